"""Loading a DEM of several tiles in the window."""

from PyQt6.QtWidgets import QFileDialog

from dvpspot.gui.dialogs.tiles_field import TilesField


def test_the_field_takes_several_files_or_a_folder(qapp, tmp_path, monkeypatch):
    field, tiles = TilesField("DEM"), (tmp_path / "west.tif", tmp_path / "east one.tif")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (list(map(str, tiles)), ""))
    field._browse()
    assert field.paths == tiles
    (folder := tmp_path / "a;b").mkdir()
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
    field._browse_folder()
    assert field.paths == (folder,)
