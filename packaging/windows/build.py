"""Build a folder that runs dvpspot on Windows with a Python of its own, and an installer of it.

Nothing that is built is run, so Linux can build it. The code stays as source files, which numba's cache
and dvpspot's hold on GDAL both need.
"""

import argparse
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata, resources
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageChops, ImageDraw

import dvpspot
from dvpspot.geodesy.grids import find_grid

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
RUNTIME = "dvpspot-runtime"
PYTHON = "{}.{}".format(*sys.version_info)  # this one's, so that it can compile the other's modules
EGM96 = ("us_nga_egm96_15.tif", "egm96_15.gtx")
UNUSED_IN_PYTHON = ("Lib/test", "Lib/idlelib", "Lib/tkinter", "Lib/turtledemo", "DLLs/_tkinter.pyd")
UNUSED_IN_PACKAGES = (
    *("bin", "dvpspot-*/direct_url.json"),  # they name the builder's folders
    *(f"{name}/**/tests" for name in ("numba", "numpy", "scipy")),
    *(f"PyQt6/{name}" for name in ("bindings", "Qt6/qml", "Qt6/qsci", "Qt6/translations")),
    *(f"PyQt6/Qt6/bin/{name}*" for name in ("Qt6Quick", "Qt6Qml", "Qt6Designer", "av", "sw", "opengl32sw")),
    "cv2/*ffmpeg*",
)


def run(*words: object, **variables: str) -> None:
    if subprocess.run([str(word) for word in words], env=os.environ | variables).returncode:
        sys.exit(f"{' '.join(map(str, words[:3]))} failed: see its message above.")


def program(name: str, remedy: str) -> str:
    nsis = Path(os.environ.get("PROGRAMFILES(X86)", "/"), "NSIS")  # its installer does not put it on PATH
    return shutil.which(name) or shutil.which(name, path=nsis) or sys.exit(f"There is no {name}: {remedy}.")


def remove(*paths: Path) -> None:
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def add_python(runtime: Path, micromamba: str) -> list[str]:
    """conda-forge's Python, laid out to need no activation. Returns a line on each package's licence."""
    with TemporaryDirectory() as scratch:
        prefix = Path(scratch, "python")
        create = ["create", "--quiet", "--yes", "--platform", "win-64", "--prefix", prefix]
        channel = ["--override-channels", "--channel", "conda-forge"]
        run(
            micromamba,
            *create,
            "--root-prefix",
            scratch,
            *channel,
            f"python={PYTHON}",
            CONDA_OVERRIDE_WIN="10",
        )
        for name in ("DLLs", "Lib"):
            shutil.copytree(
                prefix / name, runtime / name, ignore=shutil.ignore_patterns("*.pdb", "site-packages")
            )
        for file in (*prefix.glob("python*.exe"), *prefix.glob("*.dll"), *prefix.glob("Library/bin/*.dll")):
            shutil.copyfile(file, runtime / file.name)
        remove(*(runtime / name for name in UNUSED_IN_PYTHON))
        lines = []
        for record in sorted(prefix.glob("conda-meta/*.json")):
            package = json.loads(record.read_bytes())
            if any(file.endswith(".dll") for file in package["files"]):
                texts, kept = Path(package["extracted_package_dir"], "info/licenses"), "no text comes with it"
                if texts.is_dir():
                    shutil.copytree(texts, runtime / (kept := f"licences/{package['name']}"))
                lines.append(f"{package['name']} {package['version']}: {package['license']} ({kept})")
    return lines


def add_packages(runtime: Path) -> list[str]:
    """dvpspot and the Windows wheels that it needs. Returns a line on each one's licence."""
    packages = runtime / "Lib/site-packages"
    install = [
        sys.executable,
        "-m",
        "uv",
        "pip",
        "install",
        "--quiet",
        "--link-mode",
        "copy",
        "--target",
        packages,
    ]
    windows = ["--python", sys.executable, "--python-platform", "x86_64-pc-windows-msvc"]
    # A source package would be built for this system. easyhid has no wheel, but is pure Python.
    wheels = ["--only-binary", ":all:", "--no-binary", "easyhid", "--no-binary", "dvpspot"]
    # uv splits the name of a file of constraints at its spaces.
    pins = [line for line in (HERE / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    ours = ["--reinstall-package", "dvpspot", f"dvpspot[spacemouse,team] @ {ROOT.as_uri()}"]
    run(*install, *windows, *wheels, *pins, *ours)
    remove(*(path for pattern in UNUSED_IN_PACKAGES for path in packages.glob(pattern)))
    lines = []
    for folder in sorted(packages.glob("*.dist-info")):
        facts = metadata.PathDistribution(folder).metadata
        classes = [each.split(" :: ")[-1] for each in facts.get_all("Classifier", []) if "License ::" in each]
        licence = (
            facts.get("License-Expression") or ", ".join(classes) or facts.get("License") or "see its text"
        )
        lines.append(
            f"{facts['Name']} {facts['Version']}: {licence.splitlines()[0]} (Lib/site-packages/{folder.name})"
        )
    return lines


def add_grid(runtime: Path) -> list[str]:
    if not find_grid(EGM96):
        dvpspot.fetch_grid("egm96")
    folder = runtime / "share/proj"
    folder.mkdir(parents=True)
    grid = Path(shutil.copy(find_grid(EGM96), folder))
    return [f"The EGM96 geoid, by the US NGA, as PROJ publishes it: public domain (share/proj/{grid.name})"]


def add_launchers(folder: Path) -> None:
    """The launchers that pip uses: a program, then the Python to start, then a zip for it to run."""
    script = io.BytesIO()
    with zipfile.ZipFile(script, "w") as archive:
        archive.write(HERE / "launcher.py", "__main__.py")
    for name, stub, python in (("dvpspot", "t64", "python"), ("dvpspot-window", "w64", "pythonw")):
        # -I, or the PYTHONHOME of a GIS's shell would give this Python another's library.
        shebang = f"#!<launcher_dir>\\{RUNTIME}\\{python}.exe -I\r\n".encode()
        start = resources.files("distlib").joinpath(f"{stub}.exe").read_bytes()
        (folder / f"{name}.exe").write_bytes(start + shebang + script.getvalue())
    shutil.copyfile(HERE / "prompt.cmd", folder / "dvpspot-prompt.cmd")
    eyes = [Image.new("RGBA", (256, 256)) for _ in range(2)]
    ImageDraw.Draw(eyes[0]).ellipse((0, 40, 175, 215), "#e03030")
    ImageDraw.Draw(eyes[1]).ellipse((80, 40, 255, 215), "#00c0d0")
    ImageChops.add(*eyes).save(folder / "dvpspot.ico")


def add_licences(folder: Path, lines: list[str]) -> None:
    shutil.copyfile(ROOT / "LICENSE", folder / "LICENSE.txt")
    heading = (
        f"dvpspot is under the GPL 3.0, and its source is in {RUNTIME}/Lib/site-packages/dvpspot.\n"
        "These come with it, less some unused files, from conda-forge and PyPI, which name their sources.\n"
        f"Each line ends with the folder, within {RUNTIME}, of the terms that came with it.\n"
    )
    launchers = f"The launchers of distlib {metadata.version('distlib')}: PSF-2.0 (licences/distlib)"
    terms = next(file for file in metadata.files("distlib") if file.name.startswith("LICENSE"))
    (folder / RUNTIME / "licences/distlib").mkdir()
    shutil.copy(terms.locate(), folder / RUNTIME / "licences/distlib")
    text = "\n".join([heading, *lines, launchers, ""])
    (folder / "THIRD-PARTY.txt").write_text(text, encoding="utf-8", newline="\r\n")


def build_folder(folder: Path, micromamba: str) -> None:
    runtime = folder / RUNTIME
    add_licences(folder, add_grid(runtime) + add_python(runtime, micromamba) + add_packages(runtime))
    add_launchers(folder)
    # Python cannot keep what it compiles in a read-only folder, and a zip does not keep the files' times.
    checked_never = compileall.py_compile.PycInvalidationMode.UNCHECKED_HASH
    compileall.compile_dir(
        runtime / "Lib", stripdir=str(folder), force=True, quiet=2, workers=0, invalidation_mode=checked_never
    )


def build_installer(folder: Path, installer: Path, makensis: str, compressed: bool) -> None:
    size_kb = sum(file.stat().st_size for file in folder.rglob("*")) // 1024
    facts = {
        "FOLDER": folder,
        "OUTPUT": installer,
        "VERSION": metadata.version("dvpspot"),
        "SIZE_KB": size_kb,
    }
    facts["COMPRESS"] = "auto" if compressed else "off"
    run(makensis, "-V2", *(f"-D{name}={value}" for name, value in facts.items()), HERE / "installer.nsi")


def main() -> None:
    parser = argparse.ArgumentParser(prog="build-windows", description=__doc__.splitlines()[0])
    parser.add_argument("output", nargs="?", type=Path, default=ROOT / "dist", help="default: dist")
    parser.add_argument("--no-installer", action="store_true", help="build only the folder")
    parser.add_argument("--uncompressed", action="store_true", help="a larger installer, sooner")
    given = parser.parse_args()
    micromamba = program("micromamba", "it fetches Python for Windows, so put it on PATH")
    makensis = None if given.no_installer else program("makensis", "install NSIS, or give --no-installer")
    name = f"dvpspot-{metadata.version('dvpspot')}-windows"
    folder = given.output.resolve() / name
    remove(folder)
    build_folder(folder, micromamba)
    print(f"Folder:    {folder}", flush=True)
    if makensis:
        build_installer(
            folder, installer := folder.with_name(f"{name}-setup.exe"), makensis, not given.uncompressed
        )
        print(f"Installer: {installer}")


if __name__ == "__main__":
    try:
        main()
    except dvpspot.DvpspotError as error:
        sys.exit(str(error))
