"""scripts/launch.py's choice of a Python. The stand-ins for others are this one, misstating its version."""

import importlib.util
import sys
from pathlib import Path

import pytest
from other_systems import posix_only

ROOT = Path(__file__).resolve().parents[1]
shell_scripts = posix_only("shell for the stand-ins")


def stand_in(path, minor):
    path.parent.mkdir(parents=True, exist_ok=True)
    claims = f"import sys; sys.version_info = (3, {minor}, 0); sys._base_executable = '{path}'"
    path.write_text(f'#!/bin/sh\nexec "{sys.executable}" -S -c "{claims}\n$3"\n')
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """In a checkout of its own, with nothing on PATH but the stand-ins."""
    (tmp_path / "pyproject.toml").write_bytes((ROOT / "pyproject.toml").read_bytes())
    (tmp_path / "scripts").mkdir()
    (copy := tmp_path / "scripts/launch.py").write_bytes((ROOT / "scripts/launch.py").read_bytes())
    spec = importlib.util.spec_from_file_location("launch", copy)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.sys = type("sys", (), vars(sys) | {"executable": "too-new"})
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.delenv("PYTHON", raising=False)
    return module


@shell_scripts
def test_it_passes_over_pythons_that_have_no_wheels_or_says_which_to_install(launch, tmp_path, monkeypatch):
    too_new = stand_in(tmp_path / "bin/python3", 14)
    stand_in(tmp_path / "bin/python", 10)
    with pytest.raises(SystemExit, match=r"3\.11, 3\.12 or 3\.13: install Python 3\.13"):
        launch.find_python()
    older = stand_in(tmp_path / "bin/python3.11", 11)
    assert stand_in(tmp_path / "bin/python3.12", 12) == launch.find_python()
    monkeypatch.setenv("PYTHON", older)
    assert launch.find_python() == older
    monkeypatch.setenv("PYTHON", too_new)
    with pytest.raises(SystemExit, match="which is not one"):
        launch.find_python()


@shell_scripts
@pytest.mark.parametrize(("minor", "made_again"), [(14, True), (13, False)])
def test_a_venv_of_such_a_python_is_made_again(launch, tmp_path, monkeypatch, minor, made_again):
    stand_in(launch.VENV_PYTHON, minor)
    good, calls = stand_in(tmp_path / "bin/python3", 12), []
    file, content = launch.stamp("")
    file.write_bytes(content)
    monkeypatch.setattr(launch.subprocess, "call", lambda words, **_: calls.append(words))
    launch.set_up("")
    assert calls == [[good, "-m", "venv", "--clear", str(launch.VENV)]] * made_again


def test_paths_for_pytest_are_made_absolute_and_other_words_left(launch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["scripts/launch.py::test_a[b/c]", "-k", "scripts", "tests/gui", "-x"]
    assert list(launch.from_anywhere(words)) == [f"{tmp_path / 'scripts/launch.py'}::test_a[b/c]", *words[1:]]


def test_batch_files_have_the_line_ends_that_cmd_needs():
    files = [*ROOT.glob("scripts/*.cmd"), *ROOT.glob("packaging/windows/*.cmd")]
    assert files and [file for file in files if b"\n" in file.read_bytes().replace(b"\r\n", b"")] == []
