"""A project as a GIS leaves it. The edits are GDAL's."""

import subprocess
from dataclasses import replace

import fiona
import numpy as np
import pytest
import shapely

from dvpspot.features.feature import ORIGIN, SIGHTINGS, Feature, Origin, unmeasured
from dvpspot.operations.products.product import features_in
from dvpspot.operations.vectors.exporting import export_features
from dvpspot.options.vectors import ExportOptions
from dvpspot.project.geometry_blobs import to_blob

XYZ = np.array([[320_000, 3_317_900, 1500], [320_010, 3_317_900, 1510], [320_040, 3_317_900, 1540.0]])


def in_gis(project, sql):
    subprocess.run(["ogrinfo", "-q", project.path, "-sql", sql], check=True, capture_output=True)
    project.features.refresh()


def reshape(project, key, xyz):
    blob = to_blob(shapely.LineString(xyz), 32636)
    in_gis(project, f"UPDATE road SET geom = X'{blob.hex()}' WHERE uuid = '{key}'")
    return project.features[key]


@pytest.fixture
def key(project):
    vertices = unmeasured(XYZ, Origin.POINTED)
    vertices[:, SIGHTINGS], vertices[2, ORIGIN] = np.arange(18).reshape(3, 6), Origin.CORRELATED
    road = Feature("road", "line", vertices, precision_m=(1.0, 2.0), orientation="a1")
    return project.features.edit("add", add=[road])[0]


def test_origins_are_stored(project, key, reopen):
    road, again = project.features[key], reopen(project.path).features[key]
    assert (again.vertices.tolist(), again.orientation) == (road.vertices.tolist(), "a1")


def test_a_changed_or_pasted_feature_loses_its_precision(project, key):
    before = project.features[key].vertices
    in_gis(project, "INSERT INTO road (geom, uuid, ce90_m, le90_m) SELECT geom, uuid, 1, 2 FROM road")
    road = reshape(project, key, XYZ + np.array([[0], [500], [0]]) * [1, 0, 0])
    assert [each.precision_m for each in project.features.values()] == [None, None]
    assert road.vertices[::2].tolist() == before[::2].tolist() and road.origins[1] == Origin.IMPORTED
    assert project.database.query("SELECT ce90_m, le90_m FROM road") == [(None, None)] * 2


@pytest.mark.parametrize("z", [0, np.nan])
def test_one_vertex_with_no_height_blocks_nothing(project, key, z, tmp_path, reopen):
    road = reshape(project, key, np.insert(XYZ, 2, [320_020, 3_317_900, z], axis=0))
    assert (road.origins[2], road.xyz[2, 2]) == (Origin.MISSING, 1520)
    report = export_features(project, ExportOptions(tmp_path / "out.gpkg"))
    assert any("vertices with no height" in note and "road 1" in note for note in report.notes)
    project.features.edit("name", {key: replace(road, attributes={"name": "A1"})})
    assert reopen(project.path).features.lacking_heights == [key]


def test_zero_is_a_height_by_the_sea(project, key):
    assert reshape(project, key, np.column_stack([XYZ[:, :2], [2, 0, 1]])).xyz[1, 2] == 0
    assert project.features.caveat is None


@pytest.mark.parametrize("xyz", [XYZ[:, :2], XYZ * [1, 1, 0]])
def test_a_line_drawn_in_plan_has_no_heights(project, key, xyz, tmp_path):
    with fiona.open(project.path, "a", layer="road") as layer:
        values = dict.fromkeys(layer.schema["properties"])
        layer.write(
            {"geometry": shapely.geometry.mapping(shapely.MultiLineString([xyz])), "properties": values}
        )
    project.features.refresh()
    report = export_features(project, ExportOptions(tmp_path / "out.gpkg"))
    assert report.count == 1 and any("no heights (road 2)" in note for note in report.notes)
    assert features_in(project, ["road"], []) == [project.features[key]]


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        *(
            ("feature_classes", "fields", text)
            for text in ("'name'", "'[1]'", '\'[["a", "float"]]\'', "'{}'")
        ),
        ("feature_classes", "colour", "'red'"),
        ("feature_classes", "geometry", "'LineString'"),
        ("feature_classes", "rule", "'flat'"),
        ("feature_classes", "hotkey", "'the R key'"),
        ("feature_classes", "reference", "'no'"),
        ("feature_classes", "name", "X'00ff'"),
        ("road", "ce90_m", "'good'"),
        ("road", "other_attributes", "X'00ff'"),
        ("road", "lanes", "'many'"),
        ("road", "name", "X'00ff'"),
    ],
)
def test_a_bad_cell_is_named_and_the_project_opens(project, key, reopen, table, column, value):
    with project.database.transaction() as connection:
        connection.execute(f"UPDATE {table} SET {column} = {value} WHERE fid = 1")
    again = reopen(project.path)
    assert f"table {table}, row 1, the column '{column}'" in again.features.caveat
    assert (again.classes["road"].geometry, again.classes["road"].reference) == ("line", False)
    assert again.features[key].xyz.tolist() == XYZ.tolist()
