"""Copies of one simulated project are edited apart, and merged."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import dvpspot
from dvpspot.cli import cli
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.operations.vectors.checking import Limits, check_features
from dvpspot.orientation.points import GroundPoint, Measurement
from dvpspot.project.database import Database

FORMAT_1 = Path(__file__).parent / "formats" / "1"


class Copy:
    """A project, and the operator who works in it."""

    def __init__(self, path, monkeypatch):
        self.api, self.path, self._monkeypatch = dvpspot.Project.open(path), path, monkeypatch

    @property
    def store(self):
        self._monkeypatch.setenv("DVPSPOT_USER", self.path.stem)
        return self.api._store

    def of(self, code):
        return {key: each for key, each in self.store.features.items() if each.code == code}

    def one(self, code):
        [feature] = self.of(code).values()
        return feature

    def change(self, code, shift=0.0, **attributes):
        [(key, old)] = self.of(code).items()
        new = replace(shifted(old, shift), attributes={**old.attributes, **attributes})
        self.store.features.edit("edit", {key: new})
        return key

    def delete(self, code):
        self.store.features.edit("delete", dict.fromkeys(self.of(code)))

    def edit_class(self, code, **changes):
        classes = [replace(c, **changes) if c.code == code else c for c in self.store.classes.values()]
        self.store.features.edit("classes", classes=classes)

    def add_points(self, ground=(), rays=()):
        self.store.points.edit("add", self.store.points.current.adding(ground, rays))

    def merge(self, other):
        return self.api.merge(other.path)

    @property
    def content(self):
        store = self.store
        features = {
            key: (f.code, f.vertices.round(4).tobytes(), dict(f.attributes), f.conflict_of)
            for key, f in store.features.items()
        }
        return (
            features,
            dict(store.classes),
            store.points.current,
            store.scenes.orientation,
            [*self.api.scenes],
        )


def shifted(feature, east_m):
    vertices = feature.vertices.copy()
    vertices[:, 0] += east_m
    return replace(feature, vertices=vertices)


def run(*words):
    result = CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def to_blob(shape, srs):
    return b"GP\0\1" + srs.to_bytes(4, "little") + shapely.to_wkb(shape, flavor="iso")


def gis(path, statement, *values):
    with closing(Database(path)) as database:  # for the functions that a GIS has, and the index needs
        database.query(statement, values)


@pytest.fixture(scope="module")
def migrated(tmp_path_factory):
    folder = shutil.copytree(FORMAT_1, tmp_path_factory.mktemp("merge") / "site")
    dvpspot.Project.open(folder / "project.gpkg").close()
    return folder / "project.gpkg"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "site")


@pytest.fixture
def opened(monkeypatch):
    copies = []
    yield lambda path: copies.append(Copy(path, monkeypatch)) or copies[-1]
    for each in copies:
        each.api.close()


@pytest.fixture
def pair(migrated, folder, opened):
    return [opened(Path(shutil.copy(migrated, folder / f"{name}.gpkg"))) for name in ("north", "south")]


@pytest.fixture
def old_pair(folder):
    return [
        Path(shutil.copy(folder / "project.gpkg", folder / f"{name}.gpkg")) for name in ("north", "south")
    ]


def agree(north, south):
    south.merge(north)
    assert north.content == south.content
    before = north.store.versions.sequence
    assert north.merge(south).sentence.endswith("has nothing new.")
    assert north.store.versions.sequence == before


def test_additions_edits_and_deletions_come_in_and_combine(pair):
    north, south = pair
    road = north.one("road")
    north.change("road", lanes=4, surface="gravel")
    south.change("road", 5.0, name="New", surface="gravel")
    south.delete("forest")
    [added] = south.store.features.edit("add", add=[replace(shifted(road, 90), code="creek", attributes={})])
    theirs = south.path.read_bytes()
    report = north.merge(south)
    assert (report.added, report.changed, report.deleted, report.conflicts) == (*[{"feature": 1}] * 3, 0)
    assert north.one("road").attributes == {"name": "New", "lanes": 4, "surface": "gravel"}
    np.testing.assert_array_equal(north.one("road").vertices, shifted(road, 5).vertices)
    np.testing.assert_array_equal(north.store.features[added].vertices[:, 3:9], road.vertices[:, 3:9])
    assert not north.of("forest") and south.path.read_bytes() == theirs
    assert north.store.database.query("SELECT name, lanes FROM road") == [("New", 4)]
    agree(north, south)


def test_an_undone_merge_can_be_redone_or_made_again_and_deletes_nothing_of_theirs(pair):
    north, south = pair
    north.change("road", name="North")
    south.change("road", name="South")
    south.delete("forest")
    south.store.features.edit("add", add=[shifted(south.one("spot_height"), 50)])
    south.add_points([GroundPoint("new", "check", 312500.0, 5485100.0, 430.0)])
    before = north.content
    north.merge(south)
    after, features = north.content, north.store.features
    north.store.features.edit("delete", dict.fromkeys(north.of("spot_height")))
    for step, expected in ((features.undo, after), (features.undo, before), (features.redo, after)):
        step()
        assert north.content == expected
    features.undo()
    assert south.merge(north).deleted == {}
    north.merge(south)
    assert north.content == after


@pytest.mark.parametrize("keep", ["first", "second", "both"])
def test_a_conflict_keeps_both_sides_until_one_is_chosen(pair, keep, tmp_path):
    north, south = pair
    east = north.one("road").xyz[0, 0]
    key = north.change("road", 3.0, lanes=6)
    south.change("road", 7.0, surface="sand")
    assert north.merge(south).conflicts == 1
    [conflict] = north.api.conflicts()
    shifts = {side.author: side.feature.xyz[0, 0] - east for side in (conflict.first, conflict.second)}
    assert shifts == {"north": 3, "south": 7} and conflict.fields == ("geometry",)
    assert conflict.uuid in run("info", north.path) and "differ in geometry" in run("conflicts", north.path)
    checked = check_features(north.store, north.store.features, Limits(1, 1, None))
    for notes in (north.api.export(tmp_path / "map.geojson").notes, checked.notes):
        assert any("1 conflict(s) are open" in note for note in notes)
    agree(north, south)

    run("conflicts", north.path, conflict.uuid[:8], "--keep", keep)
    assert not north.api.conflicts() and len(north.of("road")) == 1 + (keep == "both")
    road = north.store.features[key]
    np.testing.assert_array_equal(
        road.xyz, (conflict.second if keep == "second" else conflict.first).feature.xyz
    )
    assert (road.attributes["lanes"], road.attributes["surface"]) == (6, "sand")
    agree(north, south)


@pytest.mark.parametrize("keep, left", [("first", 0), ("second", 1)])
def test_an_edit_against_a_deletion_stays_marked(pair, keep, left):
    north, south = pair
    north.delete("road")
    key = south.change("road", name="Kept")
    north.merge(south)
    assert north.one("road").conflict_of == key
    assert north.api.conflicts()[0].sentence == "north deleted it, and south has it"
    assert north.api.settle(keep) == 1
    assert len(north.of("road")) == left and not north.api.conflicts()
    agree(north, south)


def test_classes_merge_field_by_field_and_one_in_use_comes_back(pair):
    north, south = pair
    fields = north.store.classes["road"].fields
    north.edit_class("road", colour="#111111", name="Ways", fields=(*fields, Field("width", "real")))
    south.edit_class("road", name="Streets", fields=(*fields, Field("lit", "boolean")))
    north.store.features.edit(
        "remove", classes=[c for c in north.store.classes.values() if c.code != "creek"]
    )
    classes = [*south.store.classes.values(), FeatureClass("wall", "Walls", "line", "#222222")]
    creek, rule = replace(south.one("road"), code="creek", attributes={}), south.store.classes["creek"].rule
    south.store.features.edit("add", add=[creek], classes=classes)
    notes = " ".join(north.merge(south).notes)
    road = north.store.classes["road"]
    assert road.colour == "#111111" and {each.name for each in road.fields[len(fields) :]} == {"width", "lit"}
    assert (
        north.store.classes["creek"].rule == rule != ""
        and north.of("creek")
        and "wall" in north.store.classes
    )
    assert "class 'creek' is kept" in notes and "Ways" in notes and "Streets" in notes
    agree(north, south)


def test_points_merge_by_measurement_and_two_ties_of_one_id_stay_two(pair):
    north, south = pair
    for copy, scene, z, col in ((north, "west", 430.0, 10.0), (south, "east", 431.0, 200.0)):
        ties = [Measurement("T", each, col, 50.0) for each in ("west", "east")]
        ground = [GroundPoint("G", "control", 312500.0, 5485100.0, z)]
        copy.add_points(ground, [Measurement("G", scene, 1.0, 2.0), *ties])
    [note] = [each for each in north.merge(south).notes if "point 'G'" in each]
    assert "430" in note and "431" in note
    rays = north.store.points.current.measurements
    assert {("G", "west"), ("G", "east")} <= rays.keys()
    ties = {
        name: (each.col, rays[name, "east"].col) for (name, scene), each in rays.items() if name[0] == "T"
    }
    assert sorted(ties.values()) == [(10, 10), (200, 200)]
    agree(north, south)


def test_the_newer_orientation_comes_with_its_covariance_and_outdates_the_map(pair):
    north, south = pair
    before = north.store.scenes.orientation
    north.api.orient()
    ground = south.store.points.current.ground.values()
    south.add_points([replace(each, x=each.x + 30) for each in ground])
    south.api.orient()
    report = north.merge(south)
    assert report.reoriented and north.store.scenes.orientation == south.store.scenes.orientation != before
    np.testing.assert_array_equal(*(each.store.scenes.precision.covariance for each in pair))
    shifts = [{each.name: each.plan_m for each in copy.api.outdated()} for copy in pair]
    assert shifts[0] == shifts[1] and shifts[0]["road"] > 10
    assert any("road" in note for note in report.notes) and not north.store.settings.get("points_changed")
    assert not south.merge(north).reoriented
    north.add_points(rays=[Measurement("T", each, 5.0, 5.0) for each in ("west", "east")])
    assert not south.store.settings.get("points_changed")
    south.merge(north)
    assert south.store.settings.get("points_changed")
    south.api.update()
    assert north.merge(south).changed["feature"] and "road" not in {e.name for e in north.api.outdated()}
    agree(north, south)


def test_a_scenes_renaming_and_removal_come_in(pair):
    north, south = pair
    south.api.rename_scene("west", "left")
    north.add_points(rays=[Measurement("T", each, 5.0, 5.0) for each in ("west", "east")])
    north.merge(south)
    assert ("T", "left") in north.store.points.current.measurements
    agree(north, south)
    south.api.remove_scenes("east")
    assert north.merge(south).deleted["scene"] == 1 and [*north.api.scenes] == ["left"]
    north.store.features.undo()
    assert ("T", "east") in north.store.points.current.measurements


def test_a_scene_that_the_other_added_is_found_beside_their_copy(site, giza, tmp_path, opened):
    dvpspot.Project.create(tmp_path / "north.gpkg", giza[:1]).close()
    north, south = opened(tmp_path / "north.gpkg"), opened(Path(shutil.copy(tmp_path / "north.gpkg", site)))
    south.api.add_scenes(giza[1])
    assert north.merge(south).added == {"scene": 1}
    assert north.store.scenes.numbers == south.store.scenes.numbers
    assert north.api.scenes["img2"].raster.read(0, 0, 2, 2).any()


def test_a_gis_edits_count_on_both_sides_and_only_once(pair):
    north, south = pair
    gis(north.path, "UPDATE road SET lanes = 8")
    gis(south.path, "UPDATE road SET name = 'GIS'")
    gis(south.path, "INSERT INTO creek (geom) SELECT geom FROM road")
    south.path.chmod(0o444)
    north.merge(south)
    assert north.one("road").attributes == {"name": "GIS", "lanes": 8} and north.one("creek")
    north.change("road", name="Later")
    assert north.merge(south).sentence.endswith("has nothing new.")
    south.path.chmod(0o644)
    agree(north, south)


def test_copies_that_parted_in_format_1_lose_and_double_nothing_without_a_word(old_pair, opened):
    ours, theirs = old_pair
    north = opened(Path(shutil.copy(ours, ours.with_name("base.gpkg"))))
    road = north.one("road")
    bent = road.vertices.copy()
    bent[1, 0] += 20
    with closing(sqlite3.connect(theirs)) as connection:
        [(srs,)] = connection.execute("SELECT srs_id FROM gpkg_contents WHERE table_name = 'lines'")
    gis(theirs, "UPDATE lines SET geom = ?", to_blob(replace(road, vertices=bent).shape(), srs))
    gis(theirs, "DELETE FROM polygons WHERE code = 'forest'")
    for path, east_m in ((ours, -700), (theirs, 700)):  # they get one fid
        gis(
            path,
            "INSERT INTO lines (geom, code) VALUES (?, 'creek')",
            to_blob(shifted(road, east_m).shape(), srs),
        )
    north, untouched = opened(ours), theirs.read_bytes()
    report = north.api.merge(theirs)
    assert theirs.read_bytes() == untouched and not list(theirs.parent.glob("south.*1*"))
    assert {each.code: each.fields for each in north.api.conflicts()} == {"road": ("geometry",), "forest": ()}
    assert [each.conflict_of for each in north.of("creek").values()] == [None, None]
    assert (report.added, report.changed, report.conflicts) == ({"feature": 1}, {}, 2)
    assert "kept no history" in report.notes[0]
    agree(north, opened(theirs))
    with pytest.raises(DvpspotError, match="'nobody' is none"):
        north.api.settle("nobody")
    assert north.api.settle("south.gpkg") == 2 and not north.of("forest")
    np.testing.assert_array_equal(north.one("road").xyz, bent[:, :3])


def test_copies_migrated_apart_and_then_edited_merge_in_full(old_pair, opened):
    north, south = map(opened, old_pair)
    north.change("road", lanes=3)
    south.change("road", 2.0)
    south.delete("forest")
    report = north.merge(south)
    assert (report.changed, report.deleted, report.conflicts) == ({"feature": 1}, {"feature": 1}, 0)
    agree(north, south)


def test_what_is_no_copy_is_refused_with_the_cause(pair, folder):
    north, south = pair
    dvpspot.Project.create(folder / "other.gpkg", list(north.api.scenes.values())).close()
    south.store.settings.put("format_version", 99)
    north.api.export(folder / "map.gpkg")
    causes = {"other.gpkg": "another project", "south.gpkg": "format 99", "north.gpkg": "itself"}
    causes |= {"map.gpkg": "not a dvpspot project", "dem.tif": "not a GeoPackage", "none": "does not exist"}
    for name, cause in causes.items():
        with pytest.raises(DvpspotError, match=f"{name}.*{cause}"):
            north.api.merge(folder / name)


def test_history_lists_and_restores_even_what_is_deleted(pair):
    north, _ = pair
    first = north.one("road")
    key = north.change("road", 2.0, name="Second")
    north.delete("road")
    assert [(each.author, each.change) for each in north.api.history(key)] == [
        ("", "made"),
        ("north", "changed geometry, name"),
        ("north", "deleted"),
    ]
    assert key in run("history", north.path)
    north.api.restore(key)
    assert north.one("road").attributes["name"] == "Second"
    north.store.features.undo()
    assert not north.of("road")
    run("history", north.path, key[:8], "--restore", 1)
    north.store.features.refresh()
    np.testing.assert_array_equal(north.one("road").vertices, first.vertices)
    with pytest.raises(DvpspotError, match="no state 0"):
        north.api.restore(key, 0)


def test_a_user_sets_their_name(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setenv("WIN_PD_OVERRIDE_LOCAL_APPDATA", str(tmp_path))
    monkeypatch.setenv("LOGNAME", "login")
    monkeypatch.delenv("DVPSPOT_USER", raising=False)
    assert [run("user", *words).strip() for words in ([], ["Opérateur 2"], [], [""])] == [
        "login",
        *["Opérateur 2"] * 2,
        "login",
    ]


@pytest.mark.parametrize("name", ["project.gpkg", "south.gpkg"])
def test_a_project_of_either_format_is_imported_and_assessed(pair, folder, opened, name):
    north, _ = pair
    with pytest.raises(DvpspotError, match="so merge it"):
        north.api.import_vectors(folder / name)
    dvpspot.Project.create(folder / "other.gpkg", list(north.api.scenes.values()), crs="EPSG:3857").close()
    other, untouched = opened(folder / "other.gpkg"), (folder / name).read_bytes()
    assert other.api.import_vectors(folder / name).counts == north.api.info()["features"]
    assert (folder / name).read_bytes() == untouched
    road, theirs = other.one("road"), north.one("road")
    assert (road.attributes, road.precision_m) == (theirs.attributes, theirs.precision_m)
    assert np.isnan(road.vertices[:, 3:9]).all()
    result = dvpspot.assess_vectors(other.path, folder / name)
    assert len(result.classes) >= 3 and all(each.distance_90_m < 0.01 for each in result.classes)


def test_a_reprojected_copy_merges(pair):
    north, south = pair
    before = north.one("road").xyz, north.store.points.current.ground
    south.api.reproject(crs="EPSG:4326")
    assert north.merge(south).sentence.endswith("has nothing new.")
    north.change("road", 4.0)
    south.change("road", name="South")
    south.store.features.edit("add", add=[replace(south.one("road"), code="creek", attributes={})])
    name, point = next(iter(south.store.points.current.ground.items()))
    south.add_points([replace(point, id="again")])
    assert north.merge(south).conflicts == 0 and north.one("road").attributes["name"] == "South"
    assert north.one("road").xyz == pytest.approx(before[0] + [4, 0, 0], abs=1e-4, rel=0)
    assert north.one("creek").xyz == pytest.approx(before[0], abs=1e-4, rel=0)
    assert north.store.points.current.ground["again"].x == pytest.approx(before[1][name].x, abs=1e-4, rel=0)


def test_an_update_gives_way_to_edits_and_two_updates_do_not_conflict(pair):
    north, south = pair
    for copy, east_m in ((north, 20), (south, 40)):
        copy.add_points(
            [replace(each, x=each.x + east_m) for each in copy.store.points.current.ground.values()]
        )
        copy.api.orient()
        copy.api.update()
    [(key, road)] = north.of("road").items()
    north.store.features.edit("cut", {key: replace(road, vertices=road.vertices[:2])})
    north.delete("forest")
    assert north.merge(south).conflicts == 0
    assert len(north.one("road").vertices) == 2 and not north.of("forest")
    north.api.update()
    assert north.one("road").xyz == pytest.approx(south.one("road").xyz[:2], abs=0.01, rel=0)
    agree(north, south)


def test_one_code_given_to_two_kinds_of_class_loses_no_feature(pair):
    north, south = pair
    for copy, like in ((north, "road"), (south, "forest")):
        feature = replace(copy.one(like), code="wall", attributes={})
        classes = [*copy.store.classes.values(), FeatureClass("wall", "Walls", feature.geometry, "#222222")]
        copy.store.features.edit("add", add=[feature], classes=classes)
    assert any("class 'wall'" in note for note in north.merge(south).notes)
    assert {each.geometry for each in north.of("wall").values()} == {"line", "polygon"}
    assert north.api.export(north.path.with_name("map.gpkg"), layers=["wall"]).count == 2
    agree(north, south)
