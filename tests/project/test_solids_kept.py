"""A building's solid is never lost or left behind."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from buildings import assert_whole, house

import dvpspot
from dvpspot.errors import Refusal
from dvpspot.features import editing
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.features.solid_edits import united, with_base, without_solid
from dvpspot.operations.project_dem import SURFACE, TERRAIN, set_project_dem
from dvpspot.operations.provenance.features import DRAPED, stamped, stamps_on
from dvpspot.operations.team.conflicts import choose
from dvpspot.operations.team.history import restore, revisions
from dvpspot.operations.vectors.bases import base_of
from dvpspot.operations.vectors.draping import draped
from dvpspot.operations.vectors.feature_moving import move_features
from dvpspot.operations.vectors.redraping import draped_again
from dvpspot.progress import silent
from tests.project.gis import in_gis


@pytest.fixture
def store(town_copy, reopen):
    return reopen(town_copy)


@pytest.fixture
def key(store, town):
    x, y = town.buildings[0]["outline"].centroid.coords[0]
    return store.features.edit("add", add=[house(round(x), round(y), 120)])[0]


def moved(feature, by):
    return replace(feature, vertices=feature.vertices + np.pad(by, (0, 7)))


def test_it_follows_its_outline_and_its_class(store, key):
    features, old = store.features, store.features[key]
    features.edit("move", {key: replace(moved(old, [30, 0, 1]), code="forest")})
    new = assert_whole(features[key], 1600)
    np.testing.assert_allclose(
        new.solid.vertices[1:, :3] - old.solid.vertices[1:, :3] - [30, 0, 1], 0, atol=1e-6
    )
    assert (new.attributes["base_z"], new.attributes["ridge_z"]) == (120, 129)
    with pytest.raises(Refusal, match="above the building's base"):
        features.edit("sink", {key: moved(new, [0, 0, -9])})
    with pytest.raises(Refusal, match="comes from its solid"):
        features.edit("type", {key: replace(new, attributes={**new.attributes, "height_m": 3.0})})
    features.edit("type", {key: replace(new, attributes={**new.attributes, "base_z": 119})})
    assert assert_whole(features[key], 1800).solid.base_z == 119
    features.edit("remove", {key: without_solid(features[key])})
    assert features[key].solid is None and not features[key].attributes
    features.edit("restore", {key: old})
    assert_whole(features[key], 1400)
    features.undo()
    features.undo()
    assert_whole(features[key], 1800)


def test_halves_keep_their_share_of_the_roof_and_join_again(store, key):
    features, old = store.features, store.features[key]
    for after in (3, 1):
        old = editing.inserted(
            old, after, unmeasured(old.xyz[[after, (after + 1) % 4]].mean(axis=0)[None])[0]
        )
    one, other = editing.split_polygon(old, 2, 5)
    [second] = features.edit("split", {key: one}, [other])
    halves = [assert_whole(features[each], 700) for each in (key, second)]
    assert [len(each.solid.faces) for each in halves] == [1, 1]
    features.edit("join", {key: united(editing.joined(halves), halves), second: None})
    assert_whole(features[key], 1400)


def test_reprojecting_and_importing_convert_it(store, key, town, tmp_path, reopen):
    old, path = store.features[key], store.path
    store.close()
    with dvpspot.Project.open(path) as project:
        project.reproject(crs="EPSG:4326", heights="EGM96")
        features, ground = project._store.features, project._store.ground
        new = features[key]
        rise = new.xyz[0, 2] - old.xyz[0, 2]
        assert abs(rise) > 10 and new.solid.base_z == pytest.approx(120 + rise, abs=0.01)
        assert new.attributes["ridge_z"] == pytest.approx(128 + rise, abs=0.02)
        assert_whole(new, 1400, ground)
        features.edit("name", {key: replace(new, attributes={**new.attributes, "name": "Mill"})})
    with dvpspot.Project.open(
        town.copy_to(tmp_path.joinpath("other").mkdir() or tmp_path / "other")
    ) as other:
        other.import_vectors(path, reference=True)
        [taken] = other._store.features.values()
        assert assert_whole(taken, 1400).attributes["base_z"] == 120
    with dvpspot.Project.open(path) as project:
        project.reproject(crs="EPSG:32630", heights="ellipsoid")
        back = project._store.features[key]
        assert back.attributes == {**old.attributes, "name": "Mill"}
        np.testing.assert_array_equal(back.solid.vertices, old.solid.vertices)
        project.reproject(heights="EGM96")
        features = project._store.features
        features.edit(
            "base", {key: with_base(features[key], features[key].solid.vertices[0] - np.eye(10)[2])}
        )
        project.reproject(heights="ellipsoid")
        assert assert_whole(project._store.features[key], 1600).attributes["base_z"] == 119


def test_a_gis_edits_the_footprint(store, key):
    def edited(statement):
        assert not in_gis(store.path, statement)
        store.features.refresh()
        return store.features[key]

    old, change = store.features[key], "UPDATE building SET geom = AsGPB(CastToMultiPolygon({}))".format
    assert assert_whole(edited("UPDATE building SET name = 'Mill'"), 1400).attributes["name"] == "Mill"
    np.testing.assert_array_equal(edited(change("ST_Reverse(geom)")).solid.vertices, old.solid.vertices)
    new = assert_whole(edited(change("ST_Translate(geom, 50, 0, 0)")), 1400)
    np.testing.assert_allclose(new.solid.vertices[:, 0], old.solid.vertices[:, 0] + 50, rtol=0, atol=1e-6)
    edited("INSERT INTO building (geom, uuid) SELECT AsGPB(ST_Translate(geom, 0, 40, 0)), uuid FROM building")
    assert [assert_whole(each, 1400).attributes["roof_form"] for each in store.features.values()] == [
        "gabled"
    ] * 2
    sunk = edited(change("ST_Translate(geom, 0, 0, -30)"))
    assert sunk.solid is None and sunk.attributes == {"name": "Mill", "roof_form": "dropped"}
    assert "dropped its roof" in store.features.caveat


def test_a_merge_never_mixes_two_solids_measures(store, key, reopen):
    old, path = store.features[key], store.path
    store.close()
    other = reopen(shutil.copy(path, path.with_name("other.gpkg")))
    other.features.edit(
        "base", {key: replace(other.features[key], attributes={"base_z": 118, "name": "Mill"})}
    )
    other.close()
    with dvpspot.Project.open(path) as project:
        project._store.features.edit("raise", {key: moved(project._store.features[key], [0, 0, 1])})
        project.merge(other.path)
        store = project._store
        both = sorted(project._store.features.values(), key=lambda each: each.solid.base_z)
        [rival] = set(store.features) - {key}
        loser = store.features[rival].solid.base_z
        choose(store, rival, "second")
        assert assert_whole(store.features[key]).attributes["base_z"] == loser
        restore(store, revisions(store, key)[0].id)
        assert assert_whole(store.features[key], 1400).attributes == old.attributes
    assert [assert_whole(each).attributes["volume_m3"] for each in both] == [1800, 1600]
    assert [each.attributes["eave_z"] for each in both] == [old.attributes["eave_z"], 127]
    assert [each.attributes["base_z"] for each in both] == [118, 120]


def test_it_moves_with_the_orientation(town_copy, open_plotter):
    plotter = open_plotter(town_copy)
    store, plain = plotter.project, house(*plotter.mark.xyz[:2].round(), 120)
    solid = replace(plain.solid, vertices=plotter.space.measured(plain.solid.vertices[:, :3]))
    old = plotter.capture.finished(replace(plain, vertices=plotter.space.measured(plain.xyz), solid=solid))
    [key] = store.features.edit("add", add=[old])
    store.scenes.orient({})
    assert move_features(store).moved == 1
    new = assert_whole(store.features[key], 1400)
    shift = (new.xyz - old.xyz).mean(axis=0)
    assert np.linalg.norm(shift) > 1
    np.testing.assert_allclose(new.solid.vertices[:, :3] - solid.vertices[:, :3] - shift, 0, atol=0.02)
    np.testing.assert_array_equal(new.solid.vertices[:, 3:], solid.vertices[:, 3:])

    ridden = stamped(replace(old, vertices=unmeasured(old.xyz, Origin.DRAPED)), stamps_on(old), DRAPED)
    risen = assert_whole(draped_again(store, {key: ridden}, silent)[key], 1400)
    assert risen.solid.base_z - 120 == pytest.approx(shift[2], abs=0.2)  # by the stamp, and not by rays


def test_draping_leaves_the_eaves_off_the_ground(store, key, town):
    held = store.features[key]
    held.vertices[:, 9] = Origin.HELD
    assert not draped(store, {key: held}, set_project_dem(store, town.truth("terrain"), kind=TERRAIN))


def test_the_base_comes_from_the_best_that_the_project_has(store, town, open_plotter):
    middle = open_plotter(store.path).mark.xyz[:2]
    near = sorted(town.buildings, key=lambda each: np.hypot(*(each["outline"].centroid.coords[0] - middle)))
    truth = next(each for each in near if each["use"] == "house")
    xy = np.array(truth["outline"].exterior.coords)[:-1, :2]
    outline = Feature("building", "polygon", unmeasured(np.insert(xy, 2, truth["eave_z"], axis=1)))
    mark = unmeasured(np.array([[*xy[0], truth["base_z"]]]))[0]
    assert base_of(store, outline, correlate=False) is None
    found = [base_of(store, outline, correlate=False, mark=mark), base_of(store, outline)]
    for name, kind in (("dem", SURFACE), ("terrain", TERRAIN)):
        set_project_dem(store, town.truth(name), kind=kind)
        found.append(base_of(store, outline))
    assert [each.source.split()[:2][-1] for each in found] == ["mark", "beside", "surface", "terrain"]
    np.testing.assert_allclose([each.foot[2] for each in found], truth["base_z"], atol=1.0)
