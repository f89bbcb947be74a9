import numpy as np
import pytest
from relief_site import Site, square

from dvpspot.operations.project_dem import project_dem_path, set_project_dem
from dvpspot.plotter.overlay import Symbol
from dvpspot.terrain.elevation.quality import TAGS


@pytest.fixture
def site(demo_copy):
    site = Site(demo_copy)
    with site.project:
        site.raster("dem-quality.tif", np.where(site.x < 1500, 1, 80), **TAGS)
        set_project_dem(site.store, site.raster("dem.tif", 900 + site.x / 10))
        site.add("lake", square(1500, 1500, 200, 1040))
    return site


def give(operator, command):
    operator.session.actions[command].trigger()
    operator.wait()


def test_the_dem_is_drawn_on_itself_and_its_dots_follow_the_zoom(operator, site, demo_copy):
    plotter = operator.open(demo_copy).plotter
    give(operator, "dem_dots")
    give(operator, "dem_contours")

    def drawn(kind):
        batches = [batch for each in plotter.decorations for batch in each() if batch.kind == kind]
        vertices = np.vstack([batch.vertices for batch in batches])
        xyz = plotter.space.to_ground(vertices[:, :3]) - np.append(site.origin, 0)
        assert xyz[:, 2] == pytest.approx(900 + xyz[:, 0] / 10, abs=0.01)
        return xyz, vertices[:, 7]

    gaps = []
    for zoom in (0.5, 2):
        plotter.set_zoom(zoom)
        operator.wait()
        xyz, symbols = drawn("symbols")
        assert (symbols == np.where(xyz[:, 0] < 1500, Symbol.CROSS, Symbol.DOT)).all()
        gaps.append(np.diff(np.unique((xyz[:, 0] - 2.5).round())).min())
        assert len(drawn("lines")[0])
    assert gaps[0] == 4 * gaps[1]

    give(operator, "forget_dem")
    assert "has no DEM" in operator.message
    assert not operator.session.actions["dem_dots"].isChecked()
    assert not any(len(batch.vertices) for each in plotter.decorations for batch in each())


@pytest.mark.slow
def test_each_dialog_makes_its_product_with_its_defaults(operator, site, demo_copy):
    operator.open(demo_copy)
    made = {
        "tin": "tin.tif",
        "correct_dem": "corrected-1.tif",
        "contours": "contours.gpkg",
        "mapsheet": "sheet.pdf",
    }
    for command, ending in made.items():
        give(operator, command)
        operator.push(operator.dialog().button)
        assert (site.folder / f"demo-{ending}").is_file()
        assert ending in operator.message
        operator.dismiss_notes()
    assert project_dem_path(operator.session.project).name == "demo-corrected-1.tif"


def test_a_dialog_comes_back_with_its_fault(operator, site, demo_copy):
    give(operator.open(demo_copy), "lakes")
    operator.dialog().fields["min_area"].setValue(500)
    operator.push(operator.dialog().button)
    assert "no multiband scene" in operator.dialog().fault.text()
    assert operator.dialog().fields["min_area"].value() == 500


@pytest.mark.slow
def test_the_terrain_is_made_ridden_and_forgotten(operator, site, demo_copy):
    hall = site.within(1000, 1000, 60)
    site.raster("dem.tif", 900 + 40 * hall)
    site.raster("dem-quality.tif", np.full(hall.shape, 80), **TAGS)
    plotter = operator.open(demo_copy).plotter
    give(operator, "follow_terrain")
    assert "has no terrain" in operator.message
    for command, ending in (("dtm", "terrain.tif"), ("pointcloud", "points.laz")):
        give(operator, command)
        operator.push(operator.dialog().button)
        assert ending in operator.message
        operator.dismiss_notes()
    plotter.go_to(*site.origin + 1000, 920)
    for command, z in (("follow_dem", 940), ("follow_terrain", 900)):
        give(operator, command)
        assert plotter.mark.z == pytest.approx(z, abs=1)
    give(operator, "forget_terrain")
    assert not operator.session.actions["follow_terrain"].isChecked()
