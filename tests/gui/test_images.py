import pytest
import rasterio
import shapely
from orthoimages import hills, reunion_dem

import dvpspot


@pytest.fixture
def dialog_for(operator, data, reunion_project, tmp_path):
    reunion_dem(data, tmp_path / "dem.tif", hills)
    operator.open(reunion_project)

    def dialog_for(command):
        operator.window.commands[command].trigger()
        dialog = operator.dialog()
        operator.type(dialog.fields["dem"].edit, tmp_path / "dem.tif")
        return dialog

    return dialog_for


@pytest.mark.slow
def test_each_dialog_makes_its_file(operator, dialog_for):
    for command in ("ortho", "stereomate", "hillshade", "perspective"):
        dialog = dialog_for(command)
        path = dialog.file.path
        operator.push(dialog.button)
        assert operator.message.startswith(f"Wrote {path}")
        assert path.is_file()
        operator.dismiss_notes()


def test_the_mosaics_seams_are_added_and_then_followed(operator, dialog_for):
    dialog = dialog_for("mosaic")
    dialog.project.scenes.current["img_02"].raster.obscured = shapely.box(400, 400, 600, 600)
    dialog.fields["resolution"].setValue(2)
    dialog.fields["add"].setChecked(True)
    operator.push(dialog.button)
    assert "Its seams are in" in operator.message
    operator.dismiss_notes()
    dialog = dialog_for("mosaic")
    assert dialog.fields["own_seams"].isVisible() and not dialog.fields["add"].isVisible()
    dialog.fields["resolution"].setValue(2)
    operator.type(dialog.file.edit, dialog.file.path.with_name("again.tif"))
    operator.push(dialog.button)
    assert operator.message.endswith("It follows the seams of the project's layer 'seam'.")


def test_a_fault_brings_the_dialog_back_as_it_was(operator, dialog_for):
    dialog = dialog_for("ortho")
    path = dialog.file.path
    dialog.fields["resolution"].setValue(4)
    operator.type(dialog.fields["crs"], "EPSG:1")
    operator.push(dialog.button)
    assert "not a CRS" in operator.dialog().fault.text()
    operator.type(dialog.fields["crs"], "EPSG:2975")
    operator.push(dialog.button)
    with rasterio.open(path) as file:
        assert (file.crs.to_epsg(), file.res) == (2975, (4, 4))


def test_a_cancelled_job_leaves_no_file(operator, dialog_for):
    dialog = dialog_for("ortho")
    path = dialog.file.path
    dialog.button.click()
    (job,) = operator.window.jobs.long
    job.cancelled.set()
    operator.wait()
    assert not path.exists()
    assert not operator.complaints


@pytest.mark.slow
def test_the_dialog_finds_a_bundles_colours_or_leaves_them_out(operator, data, tmp_path):
    giza = data / "pleiades-giza"
    dvpspot.Project.create(tmp_path / "bundle.gpkg", [giza / "img1.tif", giza / "colour1.tif"]).close()
    operator.open(tmp_path / "bundle.gpkg")
    for bands in (4, 1):
        operator.window.commands["ortho"].trigger()
        dialog = operator.dialog()
        operator.type(dialog.fields["dem"].edit, giza / "srtm.tif")
        operator.type(dialog.file.edit, tmp_path / f"{bands}.tif")
        dialog.fields["panchromatic"].setChecked(bands == 1)
        operator.push(dialog.button)
        operator.dismiss_notes()
        with rasterio.open(tmp_path / f"{bands}.tif") as file:
            assert file.count == bands
