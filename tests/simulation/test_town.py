"""The town's truth against solid geometry, and its pictures against its truth."""

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.features import geometry_mask

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.sensors.viewing import project
from dvpspot.simulation.town.scenery import Scenery
from dvpspot.simulation.town.scenes import TownSpec


def test_the_scenes_hold_every_kind_of_building(town):
    (tower,) = (each for each in town.buildings if each["name"] == "B1")
    near = [each for each in town.buildings if each["outline"].distance(tower["outline"]) < 85]
    assert {each["roof"] for each in near} == {"flat", "shed", "gabled", "hipped"}
    assert {each["use"] for each in near} == {"house", "flats", "courtyard", "hall", "tower"}
    assert any(each["outline"].interiors for each in near)
    assert any(len(each["outline"].exterior.coords) == 7 for each in near)


def test_volumes_and_rasters_agree_with_the_outlines(town):
    with rasterio.open(town.truth("dem")) as file:
        surface, transform, bounds = file.read(1), file.transform, shapely.box(*file.bounds)
    terrain, classes = (town.truth_on(name, town.truth("dem")) for name in ("terrain", "classes"))
    built = geometry_mask([each["outline"] for each in town.buildings], surface.shape, transform, invert=True)
    assert np.mean(built != (classes == 6)) < 1e-4
    assert ((surface == terrain) == (classes == 2)).mean() > 0.9999
    boxes = [each for each in town.buildings if each["outline"].within(bounds)]
    boxes = [each for each in boxes if len(shapely.get_coordinates(each["outline"])) == 5]
    assert len(boxes) > 20
    for each in boxes:
        width, length = sorted(np.hypot(*np.diff(shapely.get_coordinates(each["outline"])[:3], axis=0).T))
        share = 1 / 2 - width / length / 6 if each["roof"] == "hipped" else 1 / 2
        height = each["eave_z"] - each["base_z"] + share * (each["ridge_z"] - each["eave_z"])
        assert each["volume_m3"] == pytest.approx(width * length * height, rel=0.025)


def test_the_tower_hides_the_ground_behind_it_and_casts_its_shadow():
    scenery = Scenery(100, 1, later=False)
    tower, lean = scenery.buildings[0], np.array([[0.3, -0.2]])
    middle, top = np.array(tower.outline.centroid.coords), scenery.bases_m[0] + tower.walls_m
    heights, solids, faces = scenery.meet(middle - lean * [[top], [top / 2]], lean)
    assert solids.tolist() == [0, 0] and heights[0] == pytest.approx(top)
    assert faces[0] >= 4 > faces[1] >= 0

    behind, plumb = middle - lean * 0.9 * top, np.zeros((1, 2))
    suns = np.array([[0.3, -0.2, 1], [-0.05, 0.03, 1]])
    shaded, lit = (scenery.radiance(behind, plumb, sun / np.linalg.norm(sun)) for sun in suns)
    assert (lit > 3 * shaded).all()


def test_a_roof_is_where_the_true_models_put_it(town):
    tower = town.buildings[0]
    roof = np.random.default_rng(0).uniform(-2.5, 2.5, (200, 2)) + tower["outline"].centroid.coords[0][:2]
    with dvpspot.Project.open(town.project) as opened:
        places = opened._store.ground.to_geographic(np.insert(roof, 2, tower["eave_z"], axis=1))
        for name, model in town.true_models.items():
            assert np.abs(project(opened.scenes[name].model, places) - project(model, places)).max() < 0.5
    colours = []
    for folder, model in zip(town.scenes, town.true_models.values(), strict=True):
        cols, rows = np.rint(project(model, places)).astype(int).T
        with (
            pytest.warns(rasterio.errors.NotGeoreferencedWarning),
            rasterio.open(folder / "image.tif") as file,
        ):
            red, _, blue = file.read()[:, rows, cols]
        colours.append(red / blue)
    assert np.std(colours) < 0.04  # lawn, wall or shadow would be of another hue


def test_a_year_on_some_buildings_are_gone_and_some_are_new(town, later_town):
    before, after = ({each["name"]: each for each in date.buildings} for date in (town, later_town))
    assert {before[name]["fate"] for name in before.keys() - after.keys()} == {"removed"}
    assert {after[name]["fate"] for name in after.keys() - before.keys()} == {"new"}
    assert all(before[name] == after[name] for name in before.keys() & after.keys())


@pytest.mark.parametrize("fault", [{"cols": 10}, {"views": ()}, {"position_error_m": np.nan}, {"seed": -1}])
def test_a_town_that_cannot_be_made_is_refused(fault):
    with pytest.raises(DvpspotError, match="town"):
        TownSpec(**fault)
