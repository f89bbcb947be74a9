"""Drafts of buildings, against the simulated town's truth and against drawn surfaces."""

import shutil
from itertools import combinations

import fiona
import numpy as np
import pytest
import rasterio
import rasterio.features
import shapely
from buildings import assert_closed
from rasterio.transform import from_origin

import dvpspot
from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.drafts import is_draft
from dvpspot.features.feature import SIGHTINGS
from dvpspot.features.shell import shells
from dvpspot.features.solids import roofed
from dvpspot.operations.products import drafting
from dvpspot.operations.products.drafting import Drafter
from dvpspot.operations.provenance.features import stamps_on
from dvpspot.progress import silent
from dvpspot.terrain.buildings.finder import Finder
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.surface import Surface


def iou(first, second):
    return first.intersection(second).area / first.union(second).area


def on_roof(true):
    return np.array([*true["outline"].representative_point().coords[0], true["ridge_z"]])


@pytest.fixture(scope="module")
def drafted(town_dem, tmp_path_factory):
    """The project, which had no terrain, and what `buildings` made of it."""
    path = tmp_path_factory.mktemp("drafted") / "town.gpkg"
    shutil.copy(town_dem.with_name("demo.gpkg"), path)
    with dvpspot.Project.open(path) as project:
        return path, project.buildings(path.with_name("roofs.gpkg"), add=True)


@pytest.fixture(scope="module")
def seen(town, town_dem):
    """The true buildings that are wholly on the surface."""
    with rasterio.open(town_dem) as file:
        cells = file.read_masks(1)
        shapes = rasterio.features.shapes(cells, cells > 0, transform=file.transform)
        cover = shapely.multipoints([xy for each, _ in shapes for xy in each["coordinates"][0]]).convex_hull
    return [
        each
        for each in town.buildings
        if each["fate"] != "new" and cover.buffer(-8).contains(each["outline"])
    ]


def test_the_town_is_drafted_with_its_heights_and_roofs_and_no_tree(drafted, town, seen):
    drafts = drafted[1].features
    matches = [(true, max(drafts, key=lambda d: iou(d.shape(), true["outline"]))) for true in seen]
    assert len(matches) >= 20
    overlaps = [iou(draft.shape(), true["outline"]) for true, draft in matches]
    assert min(overlaps) > 0.8 and np.median(overlaps) > 0.94
    for name in ("base_z", "eave_z", "ridge_z"):
        assert np.median([abs(draft.attributes[name] - true[name]) for true, draft in matches]) < 0.4
    assert np.mean([draft.attributes["roof_form"] == true["roof"] for true, draft in matches]) > 0.8
    corners = [
        len(d.xyz) == len(shapely.get_coordinates(t["outline"])) - 1 - len(d.holes) for t, d in matches
    ]
    assert np.mean(corners) > 0.85
    assert [len(draft.holes) for true, draft in matches if true["use"] == "courtyard"] == [1]
    built = shapely.union_all([each["outline"] for each in town.buildings])
    assert all(each.shape().intersection(built).area > each.shape().area / 2 for each in drafts)
    assert all(a.shape().intersection(b.shape()).area < 0.1 for a, b in combinations(drafts, 2))
    for draft in drafts:
        (shell,) = shells(draft, np.ones(2))
        assert_closed(shell.xyz, [face.rings for face in shell.faces])


def test_the_file_has_3d_polygons_and_the_map_gets_each_draft_once(drafted, tmp_path):
    path, found = drafted
    with fiona.open(found.path, layer="building") as layer:
        assert [shapely.geometry.shape(each.geometry).has_z for each in layer] == [True] * len(found.features)
    assert any("now the project's terrain" in note for note in found.notes)
    with dvpspot.Project.open(shutil.copy(path, tmp_path)) as project:
        features = project._store.features
        assert len(features) == len(found.features)
        for each in features.values():
            assert is_draft(each) and each.solid and stamps_on(each)
            assert np.isfinite(each.vertices[:, SIGHTINGS]).all()
        key = max(features, key=lambda each: features[each].shape().area)
        bounds = features[key].shape().buffer(15).bounds
        features.edit("drop", {key: None})
        again = project.buildings(add=True, bounds=bounds)
        assert len(again.features) == 1 and len(features) == len(found.features)
        assert any("the map already has" in note for note in again.notes)
        assert not project.outdated()


def test_what_makes_no_solid_is_counted(drafted, monkeypatch):
    def refuse(*arguments):
        raise Refusal("It does not close.")

    with dvpspot.Project.open(drafted[0]) as project:
        pitched = next(each for each in drafted[1].features if each.attributes["roof_form"] != "flat")
        bounds = pitched.shape().buffer(15).bounds
        monkeypatch.setattr(
            drafting, "roofed", lambda *given: (roofed if given[2] == "flat" else refuse)(*given)
        )
        assert any("got a flat roof" in note for note in project.buildings(bounds=bounds).notes)
        monkeypatch.setattr(drafting, "roofed", refuse)
        assert any(note.startswith("Left out") for note in project.buildings(bounds=bounds).notes)


def test_a_click_gives_what_the_whole_area_did_or_says_why_not(drafted, seen):
    with dvpspot.Project.open(drafted[0]) as project, Drafter(project._store) as drafter:
        for true in seen[::6]:
            draft = drafter.at(on_roof(true))
            assert max(iou(draft.shape(), each.shape()) for each in drafted[1].features) > 0.99
            assert is_draft(draft) and iou(draft.shape(), true["outline"]) > 0.8
        (yard,) = (each for each in seen if each["use"] == "courtyard")
        street = yard["outline"].buffer(7).exterior.coords[0]
        with pytest.raises(Refusal, match="above the ground"):
            drafter.at(np.array([*street, yard["base_z"]]))


@pytest.mark.parametrize("crs", ["EPSG:4326", "+proj=utm +zone=30 +datum=WGS84 +units=ft"])
def test_a_click_needs_no_surface_and_no_metres(town_copy, seen, crs):
    true = next(each for each in seen if each["use"] == "flats")
    with dvpspot.Project.open(town_copy) as project:
        with pytest.raises(DvpspotError, match="has no surface"):
            project.buildings()
        utm = project._store.ground
        project.reproject(crs=crs)
    with dvpspot.Project.open(town_copy) as project, Drafter(project._store) as drafter:
        draft = drafter.at(utm.convert(on_roof(true), project._store.ground))
        assert iou(shapely.Polygon(project._store.ground.convert(draft.xyz, utm)), true["outline"]) > 0.85
    assert draft.attributes["volume_m3"] == pytest.approx(true["volume_m3"], rel=0.15)


def test_a_coarse_surface_and_an_empty_area_each_get_a_sentence(drafted, town_dem, tmp_path):
    with rasterio.open(town_dem) as file:
        west, north = file.bounds.left, file.bounds.top
    coarse = _raster(tmp_path / "coarse.tif", np.full((40, 40), 120.0), from_origin(west, north, 5, 5))
    with dvpspot.Project.open(shutil.copy(drafted[0], tmp_path)) as project:
        with pytest.raises(DvpspotError, match=r"5 m cells of coarse\.tif are too coarse"):
            project.buildings(dem=coarse, dem_heights="ellipsoid")
        none = project.buildings(tmp_path / "none.gpkg", min_height=500)
    assert none.sentence.startswith("Found no buildings") and not (tmp_path / "none.gpkg").exists()


def test_a_cancelled_run_leaves_nothing(town_dem, tmp_path):
    def cancel(share, step):
        if step == "Finding the buildings":
            raise KeyboardInterrupt

    with dvpspot.Project.open(shutil.copy(town_dem.with_name("demo.gpkg"), tmp_path)) as project:
        with pytest.raises(KeyboardInterrupt):
            project.buildings(tmp_path / "roofs.gpkg", add=True, progress=cancel)
        assert not project._store.features
    assert [each.name for each in tmp_path.iterdir()] == ["demo.gpkg"]


def _raster(path, z, transform):
    profile = {"count": 1, "dtype": "float32", "crs": "EPSG:32630", "transform": transform}
    with rasterio.open(path, "w", "GTiff", *z.shape[::-1], **profile) as file:
        file.write(z.astype(np.float32), 1)
    return path


@pytest.mark.parametrize("tile", [100, 1024])
def test_any_shape_comes_whole_and_once_whatever_the_tiles(tmp_path, tile):
    """With no images. Places are metres right and down from the first cell."""
    shapes = [
        (shapely.affinity.rotate(shapely.box(10, 30, 230, 45), 8), 8.0, 4),
        (shapely.Point(50, 100).buffer(16), 12.0, 24),
        (shapely.Polygon([(90, 80), (140, 80), (140, 120), (115, 120)]), 9.0, 4),
        (shapely.box(160, 85, 180, 115), 6.0, 4),
        (shapely.box(180, 85, 205, 115), 15.0, 4),
    ]
    cells, place = from_origin(-0.25, -0.25, 0.5, -0.5), from_origin(5e5, 45e5, 0.5, 0.5)
    z = rasterio.features.rasterize([each[:2] for each in shapes], (280, 500), transform=cells, dtype=float)
    z += np.random.default_rng(1).normal(0, 0.1, z.shape)
    dems = [
        Dem.open(_raster(tmp_path / f"{i}.tif", each, place), "ellipsoid")
        for i, each in enumerate((z, 0 * z))
    ]
    with Surface(dems[0], dems[0].system) as surface, Surface(dems[1], dems[0].system) as terrain:
        found = list(Finder(surface, terrain, [], 0.5).within(surface.grid.box, silent, tile))
    assert len(found) == len(shapes)
    for shape, height_m, corners in shapes:
        building = max(found, key=lambda each: iou(each.outline, shape))
        assert iou(building.outline, shape) > 0.94
        assert len(building.outline.exterior.coords) - 1 == corners
        assert building.roof.form == "flat" and building.roof.eaves[2] == pytest.approx(height_m, abs=0.1)
