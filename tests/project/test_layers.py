"""Each class's layer, as GDAL reads it and after GDAL's edits."""

import sqlite3
import struct
import subprocess
from contextlib import closing
from dataclasses import replace

import fiona
import numpy as np
import pytest
import shapely

from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.feature import SIGHTINGS, Feature, Origin, unmeasured
from dvpspot.operations.vectors.catalogue_editing import Revision, remove_layer, revise, revise_class
from dvpspot.orientation.points import GroundPoint
from dvpspot.project.geometry_blobs import feature_blob, shape_of, to_blob
from dvpspot.project.store import ProjectStore
from tests.project.gis import assert_valid, in_gis, listed, rows

XYZ = np.array([[320_000, 3_317_900, 70], [320_010, 3_317_900, 71], [320_040, 3_317_950, 74.0]])


def road(shift=0, code="road", **attributes):
    vertices = unmeasured(XYZ + shift, Origin.POINTED)
    vertices[:, SIGHTINGS] = np.arange(18).reshape(3, 6)
    return Feature(code, "line", vertices, attributes, precision_m=(1.0, 2.0))


def state(project):
    return {
        key: (each.code, each.vertices.tobytes(), dict(each.attributes), each.precision_m)
        for key, each in project.features.items()
    }


@pytest.fixture
def project(giza_project):
    with closing(ProjectStore(giza_project)) as opened:
        opened.features.edit("add", add=[road(name="A1", lanes=2), road(100, name="B2")])
        yield opened


def edited(project, *statements):
    assert in_gis(project.path, *statements) == ""
    return project.features.refresh()


def test_a_layer_has_types_pick_lists_an_index_and_a_style(project):
    values = {"t": "é", "i": 2**40, "r": 1.5, "b": True, "d": "2024-02-29", "dt": "2024-02-29T14:30:00+00:00"}
    types = ("text", "integer", "real", "boolean", "date", "datetime")
    fields = (*map(Field, values, types), Field("surface", choices=("paved", "o'gravel")))
    revise_class(project, replace(project.classes["road"], fields=fields))
    [key] = project.features.edit("add", add=[road(5, **values)])
    assert (
        rows(project.path, "road")[-1].items() >= (values | {"uuid": key, "other_attributes": None}).items()
    )
    told = subprocess.run(
        ["ogrinfo", "-ro", "-so", project.path, "road"], capture_output=True, text=True, check=True
    ).stdout
    [domain] = [line.split("domain name=")[1] for line in told.splitlines() if line.startswith("surface:")]
    told = subprocess.run(
        ["ogrinfo", "-ro", project.path, "-fielddomain", domain], capture_output=True
    ).stdout
    assert b"o'gravel" in told and b"paved" in told
    with fiona.open(project.path, layer="road") as layer:
        assert [each.id for each in layer.filter(bbox=(320_090, 3_317_990, 320_200, 3_318_100))] == ["2"]
    [style] = [each for each in rows(project.path, "layer_styles") if each["f_table_name"] == "road"]
    assert style["useAsDefault"] and "255,112,67" in style["styleQML"]
    assert_valid(project.path)


def test_no_internal_table_is_listed(project, reopen):
    others = {"feature_classes", "footprints", "control_points", "layer_styles"}
    assert listed(project.path) == {*project.classes, *others}
    assert in_gis(project.path, "VACUUM") == ""
    reopen(project.path)
    assert listed(project.path) == {*project.classes, *others}
    with closing(sqlite3.connect(project.path)) as older:  # which looks here, and then says to upgrade
        assert older.execute("SELECT * FROM dvpspot_settings").fetchall() == [("format_version", "2")]


def test_who_made_and_changed_a_feature_and_undo_after_closing(project, monkeypatch, reopen):
    monkeypatch.setenv("DVPSPOT_USER", "second")
    before, key = state(project), next(iter(project.features))
    project.features.edit("move", {key: road(7)})
    row = rows(project.path, "road")[0]
    assert row["changed_by"] == "second" != row["created_by"] and row["changed_at"] > row["created_at"]
    again = reopen(project.path)
    assert again.features.undo_label == "move"
    again.features.undo()
    assert state(again) == before and rows(project.path, "road")[0]["name"] == "A1"


def test_any_code_and_field_name_stays_text(project, reopen):
    codes = ["Road", 'a"; DROP TABLE road; --', "select", "gpkg_contents", "points", "footprints", "é|'x"]
    codes += ["sqlite_master", "rtree_road_geom", "layer_styles", "dvpspot_settings"]
    names = ["fid", "geom", "uuid", "Name", "name", 'x"y', "order", "ce90_m", "a;b", "rowid"]
    classes = [FeatureClass(code, code, "line", "#123456", fields=tuple(map(Field, names))) for code in codes]
    added = [road(code=code, **{name: f"{code}/{name}" for name in names}) for code in codes]
    keys = project.features.edit("add", add=added, classes=[*project.classes.values(), *classes])
    tables = {table for table, _ in project.layers.rows(keys).values()}
    assert len(tables) == len(codes) and {"points", "select", "Road_2"} <= tables <= listed(project.path)
    assert rows(project.path, "select")[0]["uuid_2"] == "select/uuid"
    assert edited(project, """UPDATE "select" SET fid_2 = 'new'""") == {keys[2]}
    assert project.features[keys[2]].attributes == {**added[2].attributes, "fid": "new"}
    assert state(reopen(project.path)) == state(project)
    assert_valid(project.path)


def test_attributes_that_fit_no_column_outlast_a_gis_edit(project):
    odd = {"lanes": "two", "name": 7, "width": 3.5, "big": 10**30, "nul": "a\0b"}
    [key] = project.features.edit("add", add=[road(5, **odd)])
    assert edited(project, "UPDATE road SET surface = 'paved' WHERE fid = 3") == {key}
    assert project.features[key].attributes == odd | {"surface": "paved"}
    assert project.features[key].precision_m == (1, 2)


def test_a_column_that_a_gis_adds_renames_or_drops(project, reopen):
    first, second = project.features
    edited(project, "ALTER TABLE road ADD COLUMN width REAL", "UPDATE road SET width = 6.5 WHERE fid = 1")
    assert project.classes["road"].fields[-1] == Field("width", "real")
    edited(project, "ALTER TABLE road RENAME COLUMN name TO label")
    assert project.features[second].attributes == {"label": "B2"}
    edited(project, "ALTER TABLE road DROP COLUMN lanes")
    edited(project, "ALTER TABLE road DROP COLUMN uuid")
    again = reopen(project.path)
    assert [each.name for each in again.classes["road"].fields] == ["label", "surface", "width"]
    assert again.features[first].attributes == {"label": "A1", "lanes": 2, "width": 6.5}
    assert [each["uuid"] for each in rows(project.path, "road")] == [first, second]
    assert_valid(project.path)


def test_binary_cells_outlast_a_renaming(project):
    edited(project, "ALTER TABLE road ADD COLUMN photo BLOB", "UPDATE road SET photo = X'00ff' WHERE fid = 1")
    key = next(iter(project.features))
    project.features.edit("move", {key: replace(project.features[key], vertices=road(3).vertices)})
    assert rows(project.path, "road")[0]["photo"] == b"\0\xff" and project.features.caveat is None
    revise(project, [Revision(replace(c, code=c.code + "s"), c.code) for c in project.classes.values()])
    assert rows(project.path, "roads")[0]["photo"] == "AP8="


def test_a_row_moved_to_another_layer_is_the_same_feature(project):
    first, second = project.features
    move = "INSERT INTO railway (geom, uuid, name, ce90_m, le90_m) SELECT geom, uuid, name, 1, 2 FROM road"
    assert len(edited(project, move, "DELETE FROM road WHERE fid = 1")) == 2
    assert project.features[first].code == "railway" and project.features[second].code == "road"
    assert project.features[first].vertices.tolist() == road().vertices.tolist()
    assert len(project.features) == 3
    assert edited(project, "DELETE FROM road") == {second} and second not in project.features
    assert project.versions.history("feature", second)[-1].state is None


def test_a_layer_replaced_wholesale_is_compared_row_by_row(project, tmp_path):
    first, second = project.features
    before, copy = state(project), tmp_path / "out.geojson"
    subprocess.run(["ogr2ogr", copy, project.path, "road", "-where", "fid = 2"], check=True)
    subprocess.run(["ogr2ogr", "-overwrite", "-nln", "road", project.path, copy], check=True)
    assert project.features.refresh() == {first}
    assert state(project) == {second: before[second]}
    assert edited(project, "UPDATE road SET name = 'again'") == {second}
    assert_valid(project.path)


def test_edits_made_with_a_trigger_gone_are_found(project):
    [(trigger,)] = project.database.query("SELECT name FROM sqlite_master WHERE name GLOB 'dvp*_1_update'")
    assert len(edited(project, f"DROP TRIGGER {trigger}", "UPDATE road SET lanes = 4")) == 2


def test_a_layer_dropped_renamed_added_or_put_in_another_crs_loses_nothing(project, tmp_path):
    before, copy = state(project), tmp_path / "out.gpkg"
    subprocess.run(["ogr2ogr", "-t_srs", "EPSG:4326", copy, project.path, "road"], check=True)
    assert not edited(project, "DELLAYER:road") and "removed the layer road" in project.features.caveat
    assert not edited(project, "ALTER TABLE road RENAME TO streets")
    assert len(rows(project.path, "streets")) == 2 and "road" not in listed(project.path)
    for name in ("streets", "fence"):
        subprocess.run(["ogr2ogr", "-overwrite", "-nln", name, project.path, copy], check=True)
    assert not project.features.refresh() and state(project) == before
    project.features.edit("add", add=[road(code="fence")])
    counts = [len(rows(project.path, name)) for name in ("streets", "streets_2", "fence", "fence_2")]
    assert counts == [2, 2, 2, 1]
    assert_valid(project.path)


def test_layers_follow_the_catalogue_and_its_undoing(project):
    edited(project, "INSERT INTO road (name) VALUES ('no geometry yet')")
    first, kind = rows(project.path, "road"), project.classes["road"]
    revise_class(project, replace(kind, fields=(Field("lanes", "real"), Field("ref"), Field("name"))))
    assert [(each["fid"], each["lanes"], each["name"]) for each in rows(project.path, "road")] == [
        (1, 2.0, "A1"),
        (2, None, "B2"),
        (3, None, "no geometry yet"),
    ]
    assert isinstance(rows(project.path, "road")[0]["lanes"], float)
    edited(project, "DELETE FROM road WHERE fid = 3")
    revise(project, [Revision(replace(c, code=c.code.upper()), c.code) for c in project.classes.values()])
    assert {"ROAD", "LAKE"} <= listed(project.path) and len(rows(project.path, "ROAD")) == 2
    remove_layer(project, "ROAD")
    assert not {"road", "ROAD"} & listed(project.path)
    assert_valid(project.path)
    for _ in range(3):
        project.features.undo()
    kept = ("uuid", "name", "lanes", "surface", "created_at")
    assert [[row[name] for name in kept] for row in rows(project.path, "road")] == [
        [row[name] for name in kept] for row in first[:2]
    ]


def test_a_bad_cell_in_the_catalogue_takes_no_field_away(project):
    fields = project.classes["road"].fields
    edited(project, "UPDATE feature_classes SET fields = 'oops', colour = '#010203' WHERE code = 'road'")
    assert project.classes["road"].fields == fields and "stays as it was" in project.features.caveat
    assert any("1,2,3,255" in each["styleQML"] for each in rows(project.path, "layer_styles"))


@pytest.mark.parametrize(
    "wkt",
    [
        "CIRCULARSTRING Z (0 0 5, 10 10 6, 20 0 7)",
        "COMPOUNDCURVE (CIRCULARSTRING (0 0, 10 -10, 20 0, 23 4, 29 1), (29 1, 40 40))",
        "MULTISURFACE Z (CURVEPOLYGON Z (CIRCULARSTRING Z (0 0 9, 20 0 9, 0 0 9), "
        "(5 0 9, 9 1 9, 9 0 9, 5 0 9)))",
        "MULTICURVE ZM ((0 0 1 2, 3 4 1 2), CIRCULARSTRING ZM (0 0 5 1, 10 10 6 1, 20 0 7 1))",
    ],
)
def test_curves_are_read_as_gdal_reads_them(wkt):
    program = (
        "import sys; from osgeo import ogr; curve = ogr.CreateGeometryFromWkt(sys.argv[1]);"
        "print(curve.ExportToIsoWkb().hex()); line = curve.GetLinearGeometry(0.5); line.FlattenTo2D();"
        "print(line.ExportToIsoWkb().hex())"
    )
    done = subprocess.run(
        ["/usr/bin/python3", "-c", program, wkt], capture_output=True, text=True, check=True
    )
    curve, theirs = map(bytes.fromhex, done.stdout.split())
    feature = Feature.from_shape("", shape_of(struct.pack("<2sBBi", b"GP", 0, 1, 0) + curve))
    ours = replace(feature, vertices=np.nan_to_num(feature.vertices)).shape()
    assert shapely.hausdorff_distance(ours, shapely.from_wkb(theirs)) < 0.01


@pytest.mark.parametrize(
    "wkt",
    [
        "MULTIPOINT Z (1 2 3, 4 5 6)",
        "MULTILINESTRING Z ((1 2 3, 4 5 6), (7 8 9, 1 1 9))",
        "MULTIPOLYGON Z (((0 0 7, 9 0 7, 9 9 7, 0 0 7), (5 1 7, 8 1 7, 8 3 7, 5 1 7)), "
        "((0 5 8, 1 9 8, 0 9 8, 0 5 8)))",
    ],
)
def test_parts_and_holes_go_both_ways(project, wkt):
    shape = shapely.from_wkt(wkt)
    blob = to_blob(shape, 32636)
    [key] = edited(project, f"INSERT INTO lake (geom) VALUES (X'{blob.hex()}')")
    assert feature_blob(project.features[key], 32636, multi=True) == blob
    [row] = rows(project.path, project.layers.rows([key])[key][0])
    assert shapely.equals_identical(shapely.geometry.shape(row["geom"]), shape)


def test_control_and_footprints_follow_and_refuse_a_gis(project):
    points = [GroundPoint("a", x=320_000, y=3_317_900, z=70), GroundPoint("b", "check", z=80)]
    project.points.edit("add", project.points.current.adding(points))
    a, b = rows(project.path, "control_points")
    assert (a["geom"].coordinates, b["geom"], b["role"], b["z"]) == (
        (320_000, 3_317_900, 70),
        None,
        "check",
        80,
    )
    assert "read-only" in in_gis(project.path, "UPDATE control_points SET x = 0")
    assert "read-only" in in_gis(project.path, "DELETE FROM footprints")
    before = rows(project.path, "footprints")
    model = project.scenes.current["img1"].model
    project.scenes.orient({"img1": model.cropped((20, 0), (1, 1), model.cols, model.rows)})
    after = rows(project.path, "footprints")
    moved_m = [
        np.linalg.norm(np.subtract(one["geom"].coordinates, other["geom"].coordinates), axis=-1).mean()
        for one, other in zip(before, after, strict=True)
    ]
    assert moved_m == pytest.approx([20 * 0.55, 0], abs=1.5) and after[0]["oriented"]
    project.points.undo()
    assert rows(project.path, "control_points") == []


def test_a_read_only_project_shows_a_gis_edit_that_was_never_taken_up(project, monkeypatch, reopen):
    in_gis(project.path, "UPDATE road SET name = 'theirs'")
    before = project.path.read_bytes()
    monkeypatch.setattr("os.access", lambda *_: False)  # no permission binds root
    assert [each.attributes["name"] for each in reopen(project.path).features.values()] == ["theirs"] * 2
    assert project.path.read_bytes() == before
