"""`doctor` on this machine, sound and broken in turn, and its advice for machines that are not here."""

import json
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import dvpspot
from dvpspot.cli import cli
from dvpspot.reports import workstation
from dvpspot.reports.workstation_advice import advice

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="X and Mesa's switches stand in for faults")


@pytest.fixture(scope="module")
def sound():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QT_SCALE_FACTOR", "1.25")
        patch.setenv("LIBGL_ALWAYS_SOFTWARE", "1")
        patch.setenv("PGPASSWORD", "private")
        return json.loads(CliRunner().invoke(cli, ["doctor", "--json"], catch_exceptions=False).stdout)


def test_a_sound_machine_is_described(sound):
    assert sound["ready"] and sound["platform"] == "xcb" and not sound["quad_buffers"]
    assert sound["opengl"]["sufficient"] and sound["opengl"]["software"]
    assert sound["screens"][0]["scale"] == 1.25
    assert "keyboard" in [each["kind"] for each in sound["devices"]]
    assert sound["grids"] == {name: path and str(path) for name, path in dvpspot.list_grids().items()}
    text = workstation.report_text(sound)
    assert all(part in text for part in ("llvmpipe", "not granted", "scale 125%", "egm96", "Radeon PRO"))
    assert "private" not in json.dumps(sound)


@pytest.mark.parametrize(
    ("settings", "version", "words"),
    [
        ({"DISPLAY": "", "WAYLAND_DISPLAY": ""}, "Core Profile", ["There is no display"]),
        ({"MESA_GL_VERSION_OVERRIDE": "2.1"}, "2.1", ["needs OpenGL 3.3", "Mesa"]),
        ({"QT_QPA_PLATFORM": "absent"}, None, ["unset QT_QPA_PLATFORM", 'plugin "absent"']),
    ],
    ids=["no display", "old OpenGL", "Qt aborts"],
)
def test_a_broken_machine_is_told_what_settles_it(monkeypatch, settings, version, words):
    for key, value in (settings | {"LIBGL_ALWAYS_SOFTWARE": "1"}).items():
        monkeypatch.setenv(key, value)
    monkeypatch.delenv("PYOPENGL_PLATFORM", raising=False)
    facts = dvpspot.doctor()
    text = workstation.report_text(facts)
    assert not facts["ready"] and facts["versions"]["Qt"] and facts["grids"]
    assert version in facts["opengl"]["version"] if version else facts["opengl"] is None
    assert all(each in text for each in words), text


@pytest.mark.parametrize(("end", "words"), [("os._exit(9)", "status 9"), ("time.sleep(60)", "no answer")])
def test_a_driver_that_crashes_or_hangs_is_reported(monkeypatch, end, words):
    monkeypatch.setattr(
        workstation, "_probe_command", lambda: [sys.executable, "-Sc", f"import os, time; {end}"]
    )
    monkeypatch.setattr(workstation, "_PROBE_LIMIT_S", 0.2 if "sleep" in end else 60)
    facts = dvpspot.doctor()
    assert not facts["ready"] and words in facts["messages"][-1]


def test_a_spacemouse_without_access_and_a_blocked_folder_are_named(monkeypatch, tmp_path):
    library = SimpleNamespace(get_connected_devices_by_path=lambda: {"/dev/absent": "SpaceNavigator"})
    monkeypatch.setitem(sys.modules, "pyspacemouse", library)
    monkeypatch.setattr(workstation, "_probe_command", lambda: [str(tmp_path / "absent")])
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    text = workstation.report_text(dvpspot.doctor())
    assert all(
        each in text for each in ("SpaceNavigator", "hidraw", "file/dvpspot cannot be", "not be started")
    )


@pytest.mark.parametrize(
    ("system", "platform", "card", "words"),
    [
        ("win32", "windows", "NVIDIA Corporation Quadro P2000/PCIe/SSE2", "'Stereo - Enable'"),
        ("win32", "windows", "NVIDIA Corporation NVIDIA GeForce RTX 3060/PCIe/SSE2", "not GeForce"),
        ("linux", "xcb", "NVIDIA Corporation NVIDIA RTX A4000/PCIe/SSE2", 'Option "Stereo"'),
        ("linux", "wayland", "NVIDIA Corporation NVIDIA RTX A4000/PCIe/SSE2", "X11 session"),
        ("win32", "windows", "ATI Technologies Inc. AMD Radeon PRO W6600", "AMD's PRO driver"),
        ("win32", "windows", "Intel Intel(R) UHD Graphics 630", "Graphics settings"),
        ("darwin", "cocoa", "Apple Apple M2", "macOS"),
    ],
)
def test_advice_on_quad_buffers_fits_the_vendor_and_the_system(sound, system, platform, card, words):
    opengl = sound["opengl"] | {"vendor": "", "renderer": card, "version": "4.1", "software": False}
    facts = sound | {"platform": platform, "opengl": opengl}
    assert words in advice(facts, system)[0]
    assert words not in " ".join(advice(facts | {"quad_buffers": True}, system))
