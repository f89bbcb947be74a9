"""The offer to download a missing grid, from the test's own server."""

import threading
from contextlib import closing

from grid_site import EGM96, geoid, shift
from pyproj import CRS
from PyQt6.QtWidgets import QMessageBox

from dvpspot.gui.app import report_errors_in
from dvpspot.project.database import Database


def alter_ground(path, **values):
    with closing(Database(path)) as store:
        store.settings.put("ground", store.settings.get("ground") | values)


def accept_offer(operator):
    (box,) = (each for each in operator.window.findChildren(QMessageBox) if each.isVisible())
    next(each for each in box.buttons() if each.text().startswith("Download")).click()
    operator.wait()


def test_a_new_project_goes_on_after_a_cancelled_and_a_whole_download(operator, grid_site, data, tmp_path):
    asked, go = threading.Event(), threading.Event()

    def slowly(handler):
        asked.set()
        go.wait(30)
        handler.begin(len(geoid()))
        handler.wfile.write(geoid())

    grid_site.files[EGM96] = slowly
    dialog = operator.window.new_project([data / "pleiades-giza" / f"img{i}.tif" for i in (1, 2)])
    operator.wait()
    dialog.heights.setCurrentIndex(dialog.heights.findData("egm96"))
    dialog.file.edit.setText(str(tmp_path / "site.gpkg"))
    operator.push(dialog.button)
    operator.wait()
    assert dialog.grid_offer.isVisible() and not grid_site.calls

    dialog.grid_offer.click()
    assert asked.wait(30) and dialog.grid_offer.text().startswith("Cancel")
    dialog.grid_offer.click()
    go.set()
    operator.wait()
    assert not list(grid_site.folder.iterdir()) and dialog.grid_offer.isVisible()

    dialog.grid_offer.click()
    operator.wait()
    assert not dialog.grid_offer.isVisible() and not dialog.fault.text()
    operator.push(dialog.button)
    operator.wait()
    assert operator.session.project.ground.heights.file == grid_site.folder / EGM96


def test_a_project_opens_once_its_geoid_has_come(operator, grid_site, giza_project, monkeypatch):
    monkeypatch.setattr("sys.excepthook", None)
    report_errors_in(operator.window)
    grid_site.files[EGM96] = geoid()
    alter_ground(giza_project, heights="egm96")
    operator.window.open_project(giza_project)
    operator.wait()
    assert not grid_site.calls
    accept_offer(operator)
    assert operator.session.project.ground.heights.file == grid_site.folder / EGM96
    assert not operator.complaints


def test_an_open_project_takes_up_its_datum_grid(operator, grid_site, giza_project):
    grid_site.files["uk_os_OSTN15_NTv2_OSGBtoETRS.tif"] = shift()
    alter_ground(giza_project, crs=CRS("EPSG:27700").to_wkt(), near=[-1, 52])
    operator.window.open_project(giza_project)
    operator.wait()
    accept_offer(operator)
    assert "OSTN15" in operator.session.project.ground.pipeline


def test_the_menu_offers_what_is_missing(operator, grid_site):
    grid_site.files[EGM96] = geoid()
    operator.window.commands["grids"].trigger()
    operator.wait()
    operator.push(operator.dialog().button)
    operator.wait()
    assert (grid_site.folder / EGM96).is_file() and EGM96 in operator.message
