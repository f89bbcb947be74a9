"""A project with both a surface and a terrain, and its point cloud, on the simulated town."""

import shutil
from concurrent.futures import CancelledError
from dataclasses import replace

import fiona
import laspy
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from scipy import ndimage

import dvpspot
from dvpspot.cli import cli
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.operations.products.ortho import prepared
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.options.pictures import OrthoOptions
from dvpspot.options.shared import DemSource
from dvpspot.terrain.elevation.quality import MEASURED, quality_path
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.products.colouring import Palette, coloured

GROUND, BUILDING = 2, 6


def read(path):
    with rasterio.open(path) as file:
        return file.read(1)


def at(path, xy):
    with rasterio.open(path) as file:
        return file.read(1)[rasterio.transform.rowcol(file.transform, *np.reshape(xy, (-1, 2)).T)]


def add(project, code, geometry, xyz):
    feature = Feature(code, geometry, unmeasured(np.array(xyz, float), Origin.TYPED))
    project._store.features.edit("add", add=[feature])


@pytest.fixture(scope="module")
def made(town, town_dem, tmp_path_factory):
    folder = tmp_path_factory.mktemp("terrain")
    for file in town_dem.parent.glob("dem*.tif"):
        shutil.copy(file, folder)
    with dvpspot.Project.open(town.copy_to(folder)) as project:
        set_project_dem(project._store, folder / "dem.tif")
    result = CliRunner().invoke(cli, ["dtm", str(folder / "demo.gpkg"), "-o", str(folder / "terrain.tif")])
    assert result.exit_code == 0, result.output
    return folder


@pytest.fixture
def project(made, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    with dvpspot.Project.open(tmp_path / "demo.gpkg") as opened:
        yield opened


@pytest.fixture(scope="module")
def tower(town):
    """Its middle, and the ground's height there."""
    found = next(each for each in town.buildings if each["use"] == "tower")
    xy = np.array(found["outline"].centroid.coords[0][:2])
    return *xy, float(at(town.truth("terrain"), xy)[0])


def test_the_terrain_lies_on_the_true_ground(town, made):
    path = made / "terrain.tif"
    error, classes = np.abs(read(path) - town.truth_on("terrain", path)), town.truth_on("classes", path)
    assert np.isfinite(error[np.isfinite(read(made / "dem.tif"))]).mean() > 0.995
    assert np.nanmean(error[classes == GROUND]) < 0.4 and np.nanmean(error[classes == BUILDING]) < 0.6


def test_contours_and_draping_take_the_terrain_and_images_the_surface(project, tower, tmp_path):
    assert [project.info()[kind] for kind in ("dem", "terrain")] == [
        str(tmp_path / name) for name in ("dem.tif", "terrain.tif")
    ]
    lines = project.contours(tmp_path / "c.gpkg", interval=2)
    assert "the terrain, terrain.tif" in lines.sentence
    assert lines.features[-1].xyz[0, 2] <= np.nanmax(read(tmp_path / "terrain.tif")) < tower[2] + 20
    project.ortho(tmp_path / "o.tif", resolution=4)
    with rasterio.open(tmp_path / "o.tif") as image:
        assert image.tags()["DEM"] == "dem.tif"
    schema = {"geometry": "Point", "properties": {}}
    with fiona.open(tmp_path / "well.shp", "w", schema=schema, crs="EPSG:32630") as file:
        file.write({"geometry": {"type": "Point", "coordinates": tower[:2]}, "properties": {}})
    project.import_vectors(tmp_path / "well.shp")
    (well,) = project._store.features.values()
    assert well.xyz[0, 2] == pytest.approx(tower[2], abs=2)


def test_the_operator_overrules_it(project, tower, tmp_path):
    x, y, z = tower
    ring = np.array([[-5, -5, 0], [5, -5, 0], [5, 5, 0], [-5, 5, 0]])
    add(project, "spot_height", "point", [[x, y, z + 4]])
    add(project, "breakline", "line", [[x - 40, y - 10, z - 3], [x - 40, y + 10, z - 3]])
    add(project, "lake", "polygon", np.add(ring, (x + 40, y, z - 6)))
    assert "1 spot height(s), 1 breakline(s), 1 lake(s)" in project.dtm(tmp_path / "terrain.tif").sentence
    found = at(tmp_path / "terrain.tif", [[x, y], [x - 40, y], [x + 40, y]])
    assert found == pytest.approx([z + 4, z - 3, z - 6], abs=0.7)


def test_a_new_surface_leaves_the_corrected_terrain_behind_until_an_update(project, tower, tmp_path):
    x, y, z = tower
    add(project, "spot_height", "point", [[x, y, z + 1]])
    assert "the project's terrain" in project.correct_dem(tmp_path / "better.tif").sentence
    assert project.info()["dem"] == str(tmp_path / "dem.tif") and not project.outdated()
    with (
        rasterio.open(tmp_path / "dem.tif") as old,
        rasterio.open(tmp_path / "new.tif", "w", **old.meta) as new,
    ):
        new.write(old.read() + 5)
    set_project_dem(project._store, tmp_path / "new.tif")
    (behind,) = project.outdated()
    assert behind.sentence == "Out of date: better.tif was made from an older surface."
    assert any("older surface" in note for note in project.contours(tmp_path / "c.gpkg", interval=5).notes)
    before = read(tmp_path / "better.tif")
    assert not project.update().outdated
    assert np.nanmedian(read(tmp_path / "better.tif") - before) == pytest.approx(5, abs=0.05)
    assert project.info()["terrain"] == str(tmp_path / "better.tif")


def test_a_corrected_surface_takes_the_surfaces_place(project, tower, tmp_path):
    add(project, "lake", "polygon", np.add([[0, 0, 0], [9, 0, 0], [0, 9, 0]], tower))
    project.correct_dem(tmp_path / "roofs.tif", dem=tmp_path / "dem.tif")
    assert project.info()["dem"] == str(tmp_path / "roofs.tif")
    assert [each.title for each in project.outdated()] == ["terrain.tif"]


def test_neither_is_written_over_the_other(project, tmp_path):
    for call, name in ((project.dem, "terrain.tif"), (project.dtm, "dem.tif")):
        with pytest.raises(DvpspotError, match="one of the inputs"):
            call(tmp_path / name)


def test_the_cloud_has_the_measured_cells_with_class_and_colour(town, project, tmp_path):
    project.pointcloud(tmp_path / "p.laz")
    cloud = laspy.read(tmp_path / "p.laz")
    xy, crs = np.column_stack([cloud.x, cloud.y]), cloud.header.parse_crs()
    assert str(cloud.header.version) == "1.4" and cloud.header.are_points_compressed
    assert crs.to_2d().to_epsg() == 32630 and len(crs.axis_info) == 3
    assert len(xy) == (read(quality_path(tmp_path / "dem.tif")) >= MEASURED).sum()
    np.testing.assert_allclose(cloud.z, at(tmp_path / "dem.tif", xy), atol=0.001)
    truth, ground = at(town.truth("classes"), xy), np.array(cloud.classification) == GROUND
    assert (truth[ground] == GROUND).mean() > 0.93 and ground[truth == GROUND].mean() > 0.6
    green = np.array(cloud.green, float) - cloud.red
    assert np.median(green[truth == 5]) > np.median(green[truth == BUILDING]) + 2000


def test_ground_behind_a_tower_does_not_take_the_roofs_colour(town, project, tmp_path):
    """On the true surface. The first scene's own pixels there are the tower's."""

    def colours(name):
        options = OrthoOptions(tmp_path / "o.tif", DemSource(town.truth("dem")), name)
        with (
            prepared(project._store, options) as (image, _, _),
            Surface(image.dem, image.dem.system) as surface,
        ):
            box = surface.grid.box._replace(
                col=surface.grid.cols // 2 - 200, row=surface.grid.rows // 2 - 200, cols=400, rows=400
            )
            palette, heights = Palette(replace(image, grid=surface.grid)), surface.read(box).astype("f4")
            rgb, unseen = coloured(surface, [palette], box, np.ones((400, 400), bool))
            return rgb, unseen, palette.colours(box, heights).reshape(-1, 3)

    (first, hidden, blind), (second, also_hidden, _) = colours("view1"), colours("view2")
    behind = ndimage.binary_erosion((hidden & ~also_hidden).reshape(400, 400)).ravel()
    both = ~hidden & ~also_hidden
    assert behind.sum() > 1000 and (first[behind] == 0.5).all()
    assert np.abs(blind - second)[behind].mean() > 2 * np.abs(first - second)[both].mean()


def test_a_cloud_needs_no_terrain_follows_a_new_crs_and_can_be_cancelled(project, tmp_path):
    def cancel(share, step):
        if step == "Writing the points":
            raise CancelledError

    set_project_dem(project._store, None, kind="terrain")
    project.reproject(crs="EPSG:4326")
    with pytest.raises(CancelledError):
        project.pointcloud(tmp_path / "p.las", progress=cancel)
    assert not list(tmp_path.glob("*.las"))
    project.pointcloud(tmp_path / "p.las")
    cloud = laspy.read(tmp_path / "p.las")
    assert not cloud.header.are_points_compressed and np.ptp(cloud.x) < 0.01
    assert 0.2 < np.mean(cloud.classification == GROUND) < 0.8 and project.info()["terrain"] is None
