"""What the scripts do on every system: choose a Python, keep .venv up to date, and run something in it.

Any Python 3.6 or later can run this, so that it can say which one to install. Messages go to standard error.
"""

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
WINDOWS = sys.platform == "win32"
PROGRAMS = VENV / ("Scripts" if WINDOWS else "bin")
VENV_PYTHON = PROGRAMS / ("python.exe" if WINDOWS else "python")
PROJECT = (ROOT / "pyproject.toml").read_bytes()
OLDEST, TOO_NEW = map(int, re.search(rb'requires-python = ">=3\.(\d+),<3\.(\d+)"', PROJECT).groups())
MINORS = range(TOO_NEW - 1, OLDEST - 1, -1)

# The wheels are for 64-bit CPython with its GIL, and on Windows for x86-64 alone. It prints the Python that
# an environment was made from, since the environment itself may be the one that is about to be cleared.
PROBE = f"""
import os, sys, sysconfig
assert (3, {OLDEST}) <= sys.version_info < (3, {TOO_NEW}) and sys.implementation.name == "cpython"
assert sys.maxsize > 2**32 and not sysconfig.get_config_var("Py_GIL_DISABLED")
assert sys.platform != "win32" or sysconfig.get_platform() == "win-amd64"
sys.stdout.buffer.write(os.fsencode(sys._base_executable))
"""


def say(text):
    print(text, file=sys.stderr, flush=True)


def output_of(*words):
    """None if the program fails, or is not there."""
    try:
        return subprocess.check_output([str(word) for word in words], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return None


def suitable(*command):
    """The path of the Python that the command starts, if dvpspot can be installed in it."""
    return os.fsdecode(output_of(*command, "-I", "-c", PROBE) or b"")


def find_python():
    versions = ", ".join(f"3.{minor}" for minor in reversed(MINORS[1:])) + f" or 3.{MINORS[0]}"
    needed = f"dvpspot needs a 64-bit Python {versions}"
    named = os.environ.get("PYTHON")
    if named:
        return suitable(named) or sys.exit(f"{needed}, and PYTHON names {named}, which is not one.")
    commands = [[sys.executable], ["python3"], ["python"]]
    commands += [["py", f"-3.{minor}"] if WINDOWS else [f"python3.{minor}"] for minor in MINORS]
    found = next(filter(None, (suitable(*command) for command in commands)), None)
    source = " for x86-64 from python.org" if WINDOWS else ""
    return found or sys.exit(f"{needed}: install Python 3.{MINORS[0]}{source}, or set PYTHON to its path.")


def stamp(extra):
    """It holds what was installed from, and the path, which an editable install depends on."""
    file = VENV / (f"installed-{extra}" if extra else "installed")
    return file, hashlib.sha256(PROJECT).hexdigest().encode() + b" " + os.fsencode(ROOT)


def is_installed(extra):
    file, wanted = stamp(extra)
    return file.is_file() and file.read_bytes() == wanted


def venv_works():
    """Running pip's own script also finds a .venv that was moved, or whose making was interrupted."""
    return suitable(VENV_PYTHON) and (is_installed("") or output_of(PROGRAMS / "pip", "--version"))


def set_up(extra):
    if not venv_works():
        python = find_python()
        say(f"Making {VENV} with {python}")
        if subprocess.call([python, "-m", "venv", "--clear", str(VENV)], stdout=sys.stderr):
            sys.exit(f"{python} could not make a virtual environment in {VENV}: see its message above.")
    if not is_installed(extra):
        extras = f"[{extra}]" if extra else ""
        say(f"Installing dvpspot{extras} and its Python packages into {VENV}")
        pip = [str(VENV_PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        if subprocess.call([*pip, "--editable", f".{extras}"], cwd=str(ROOT), stdout=sys.stderr):
            sys.exit("pip could not install them: see its message above.")
        for file, content in (stamp(extra), stamp("")):
            file.write_bytes(content)
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"


def become(*words):
    words = [str(word) for word in words]
    if not WINDOWS:
        os.execvp(words[0], words)
    # There, exec would give the prompt back at once. Ctrl+C reaches the child too, and is left to it.
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call(words))


def from_anywhere(arguments):
    """pytest runs in the project's folder, so paths given from elsewhere are made absolute."""
    for index, argument in enumerate(arguments):
        is_value = index and arguments[index - 1] in ("-k", "-m", "-n", "-p")
        is_path = argument and not is_value and os.path.lexists(argument.split("::")[0])
        path, *test = argument.split("::")
        yield "::".join([str(Path(path).absolute()), *test]) if is_path else argument


def test(arguments):
    pytest = [VENV_PYTHON, "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
    pytest += from_anywhere(arguments)
    if os.environ.get("DVPSPOT_TEST_DATA"):
        os.environ["DVPSPOT_TEST_DATA"] = str(Path(os.environ["DVPSPOT_TEST_DATA"]).absolute())
    os.chdir(ROOT)
    if WINDOWS:
        os.environ.setdefault("PYTHONUTF8", "1")  # the tests' own files name no encoding
    if not shutil.which("xvfb-run"):
        say("There is no Xvfb, so the tests' windows will open on this screen.")
        become(*pytest)
    os.environ.pop("WAYLAND_DISPLAY", None)
    os.environ["QT_QPA_PLATFORM"] = "xcb"
    # Without -noreset the server restarts whenever its last client leaves, and refuses the next one.
    become("xvfb-run", "--auto-servernum", "--server-args=-screen 0 2560x1440x24 -noreset", *pytest)


def main(task, *arguments):
    if task == "which-python":  # for setup.sh, which installs what that one lacks
        print(VENV_PYTHON if venv_works() else find_python())
        return
    set_up("" if task == "demo" else "dev")
    if task == "demo":
        become(PROGRAMS / "dvpspot", "demo", *arguments)
    elif task == "test":
        test(arguments)
    elif task == "build-windows":
        become(VENV_PYTHON, ROOT / "packaging/windows/build.py", *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
