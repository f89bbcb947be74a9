"""SPOT deliveries as they come, from `new` to an orientation and a picture."""

import json
from datetime import datetime, timedelta
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from vendors import edit, recased

from dvpspot import open_model, open_scene

NAMES = ("oblique", "nadir")
OPTIONAL = (
    "Dataset_Sources",
    "Production",
    "Dataset_Frame",
    "Data_Access",
    "Image_Display",
    "Data_Processing",
)


def as_bil(source, folder, bands):
    """With no optional tag. Only the rows that hold data are written, so the file is sparse."""
    folder.mkdir(parents=True)
    tree = ElementTree.parse(source / "METADATA.DIM")
    tree.getroot()[:] = [each for each in tree.getroot() if each.tag not in OPTIONAL]
    tree.find(".//NBANDS").text = str(bands)
    tree.write(folder / "METADATA.DIM")
    with rasterio.open(source / "IMAGERY.TIF") as image, (folder / "IMAGERY.BIL").open("wb") as file:
        pixels = image.read(1)
        file.truncate(pixels.size * bands)
        for row in np.flatnonzero(pixels.any(axis=1)):
            file.seek(row * image.width * bands)
            file.write(pixels[row].tobytes() * bands)


def oriented_view(run, project, block):
    run("points", "import", project, "--ground", block / "ground.csv", "--measurements", "measured.csv")
    orientation = json.loads(run("orient", project, "--json").stdout)
    run("snapshot", project, "-o", f"{project}.png", "--size", "160x120", "--mode", "left", "--no-overlay")
    return orientation, cv2.imread(f"{project}.png", cv2.IMREAD_GRAYSCALE)


@pytest.mark.slow
@pytest.mark.parametrize("bands", [1, 3])
def test_a_volume_of_bil_scenes_gives_what_the_tiffs_give(run, data, tmp_path, bands):
    block, volume = data / "spot-block", tmp_path / "Vallée de l'Ankara"
    for name in NAMES:
        as_bil(block / name, volume / name / "SCENE01", bands)
    lines = (block / "measurements.csv").read_text().splitlines(keepends=True)
    (tmp_path / "measured.csv").write_text("".join(line for line in lines if "middle" not in line))
    run("new", "bil.gpkg", recased(volume, str.lower))
    run("new", "tif.gpkg", *(block / name for name in sorted(NAMES)))
    (orientation, view), (expected, expected_view) = (
        oriented_view(run, each, block) for each in ("bil.gpkg", "tif.gpkg")
    )
    assert orientation == expected
    assert view.std() > 15
    assert np.corrcoef(view.ravel(), expected_view.ravel())[0, 1] > 0.99


def test_a_strip_of_100_000_lines(run, data, tmp_path):
    """A real SPOT 5 orbit, with the attitude held for a minute more, over a sparse file."""
    rows, cols, real = 100_000, 12_000, data / "spot-metadata/spot5-20050313.DIM"
    tree = ElementTree.parse(real)
    tree.find(".//NROWS").text, tree.find(".//INSTRUMENT").text = str(rows), "HRS"
    records = tree.find(".//Corrected_Attitudes//Angles/..")
    last = records.findall("Angles")[-1]
    for second in range(1, 60):
        records.append(later := ElementTree.fromstring(ElementTree.tostring(last)))
        later.find("TIME").text = (
            datetime.fromisoformat(last.findtext("TIME")) + timedelta(seconds=second)
        ).isoformat()
    (strip := tmp_path / "strip").mkdir()
    tree.write(strip / "METADATA.DIM")
    patch = np.random.default_rng(0).integers(1, 256, (1000, cols), np.uint8)
    with (strip / "IMAGERY.BIL").open("wb") as file:
        file.seek((rows - 1000) * cols)
        file.write(patch.tobytes())

    scene = open_scene(strip)
    assert_array_equal(scene.raster.read(0, rows - 1000, cols, 1000)[..., 0], patch)
    assert scene.model.to_ground(10, 9000, 0) == pytest.approx(
        open_model(real).to_ground(10, 9000, 0), abs=1e-9
    )
    for pixel in ((0, 0), (6000, rows - 500), (cols - 1, rows - 1)):
        assert scene.model.to_image(*scene.model.to_ground(*pixel, 0), 0) == pytest.approx(pixel, abs=1e-3)

    run("new", "p.gpkg", strip, "--crs", "EPSG:4326")
    lon, lat = scene.model.to_ground(6000, rows - 500, 0)
    run(
        "snapshot",
        "p.gpkg",
        "-o",
        "end.png",
        "--size",
        "160x120",
        "--mode",
        "left",
        "--at",
        float(lon),
        float(lat),
        0,
    )
    assert cv2.imread("end.png", cv2.IMREAD_GRAYSCALE).std() > 15


@pytest.mark.parametrize("level", ["1B", "2A"])
def test_a_resampled_level_is_refused_by_name(run, data, tmp_path, level):
    (tmp_path / "metadata.dim").write_bytes((data / "spot-block/nadir/METADATA.DIM").read_bytes())
    edit(tmp_path / "metadata.dim", "<PROCESSING_LEVEL>1A", f"<PROCESSING_LEVEL>{level}")
    assert f"level {level} product" in run("new", "p.gpkg", tmp_path, status=1).output
    assert not (tmp_path / "p.gpkg").exists()
