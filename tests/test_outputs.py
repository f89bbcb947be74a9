from pathlib import Path

import pytest

from dvpspot.errors import DvpspotError
from dvpspot.outputs import staged, together


def test_an_output_is_made_in_a_folder_as_open_as_any_other(tmp_path):
    (plain := tmp_path / "plain").mkdir()
    with staged(plain / "map.txt") as scratch:
        scratch.write_bytes(b"new")
        assert scratch.parent.stat().st_mode == plain.stat().st_mode
    assert [path.name for path in plain.iterdir()] == ["map.txt"]


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    (target := tmp_path / "map.txt").write_bytes(b"old")
    with pytest.raises(DvpspotError, match="No space"), staged(target) as scratch:
        scratch.write_bytes(b"half")
        raise OSError(28, "No space left on device")
    assert list(tmp_path.iterdir()) == [target] and target.read_bytes() == b"old"


@pytest.mark.parametrize("held", ["map.shp", "map.dbf", "map.qix", "other.txt"])
def test_a_set_stays_as_it_was_if_one_old_file_is_held_open(tmp_path, monkeypatch, held):
    """Windows neither renames, replaces nor removes a file that a GIS has open."""
    names = ["map.dbf", "map.qix", "map.shp", "other.txt"]
    for name in names:
        (tmp_path / name).write_text("old")

    def write():
        with together():
            with staged(tmp_path / "map.shp", [tmp_path / "map.qix"]) as scratch:
                for suffix in (".shp", ".dbf", ".cpg"):
                    scratch.with_suffix(suffix).write_text("new")
            with staged(tmp_path / "other.txt") as scratch, staged(scratch) as inner:
                inner.write_text("new")

    def replace(source, target, real=Path.replace):
        if tmp_path / held in (source, target):
            raise PermissionError(13, "Access is denied")
        return real(source, target)

    with (
        monkeypatch.context() as windows,
        pytest.raises(DvpspotError, match=f"{held} .* No file was changed"),
    ):
        windows.setattr(Path, "replace", replace)
        write()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(names, "old")
    write()
    names[1] = "map.cpg"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(names, "new")


def test_a_set_is_taken_back_if_its_last_file_cannot_be_moved_in(tmp_path, monkeypatch):
    def replace(source, target, real=Path.replace):
        if source.read_text() == "main":
            raise OSError(5, "Input/output error")
        return real(source, target)

    (tmp_path / "map.shp").write_text("old")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(DvpspotError, match="No file was changed"), staged(tmp_path / "map.shp") as scratch:
        scratch.write_text("main")
        scratch.with_suffix(".dbf").write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
