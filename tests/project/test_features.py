"""Features in the project file: undo, and the file as GDAL reads and edits it."""

import subprocess
from dataclasses import replace

import fiona
import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import SIGHTINGS, Feature, unmeasured
from dvpspot.operations.scenes.new import create_project
from dvpspot.operations.vectors.exporting import export_features
from dvpspot.options.vectors import ExportOptions

ORIGIN = np.array([320_000.125, 3_317_900.5, 76.25])


def measured(*offsets):
    vertices = unmeasured(ORIGIN + offsets)
    vertices[:, SIGHTINGS] = np.arange(6) + np.arange(len(offsets))[:, None] / 3
    return vertices


POINT = Feature("spot_height", "point", measured((0, 0, 139)), {"name": "Khéops"}, precision_m=(0.5, 4.0))
LINE = Feature("road", "line", measured((0, 0, 0), (10, 5, 1), (20, 0, 2)), {"lanes": 2})
RINGS = [(0, 0, 0), (90, 0, 0), (90, 90, 1), (0, 90, 1), (10, 10, 0), (10, 20, 0), (20, 10, 0)]
POLYGON = Feature("lake", "polygon", measured(*RINGS, (50, 50, 0), (50, 60, 0), (60, 50, 0)), holes=(4, 7))


def state(project):
    return {
        key: (f.code, f.vertices.tobytes(), dict(f.attributes), f.holes, f.precision_m)
        for key, f in project.features.items()
    }


def in_gis(project, sql):
    subprocess.run(["ogrinfo", "-q", project.path, "-sql", sql], check=True, capture_output=True)


def test_each_action_undo_and_redo_is_on_the_disk_at_once(project, reopen):
    features, history = project.features, [{}]
    point, line, _ = features.edit("add", add=[POINT, LINE, POLYGON])
    history.append(state(project))
    features.edit("move", {line: replace(LINE, vertices=LINE.vertices + 1)})
    history.append(state(project))
    features.edit("delete", {point: None})
    history.append(state(project))
    assert [len(each) for each in history] == [0, 3, 3, 2]
    assert state(reopen(project.path)) == history[3]
    for step, expected in [(features.undo, i) for i in (2, 1, 0, 0)] + [
        (features.redo, i) for i in (1, 2, 3, 3)
    ]:
        step()
        assert state(project) == state(reopen(project.path)) == history[expected]


def test_a_new_action_ends_the_redo(project):
    project.features.edit("add point", add=[POINT])
    project.features.undo()
    assert (project.features.undo_label, project.features.redo_label) == (None, "add point")
    project.features.edit("add line", add=[LINE])
    assert (project.features.undo_label, project.features.redo_label) == ("add line", None)


@pytest.mark.parametrize("vertices", [LINE.vertices[:1], LINE.vertices * np.nan])
def test_a_refused_action_changes_nothing(project, reopen, vertices):
    with pytest.raises(DvpspotError):
        project.features.edit("add", add=[POINT, replace(LINE, vertices=vertices)])
    assert state(project) == state(reopen(project.path)) == {}


def test_a_full_disk_loses_only_the_action_that_met_it(project, reopen):
    project.features.edit("add point", add=[POINT])
    before = state(project)
    project.database.query("PRAGMA max_page_count = 1")  # SQLite keeps the pages that it has
    with pytest.raises(DvpspotError, match="the disk is full"):
        project.features.edit("add", add=[POINT, replace(LINE, vertices=np.tile(LINE.vertices, (9000, 1)))])
    assert state(project) == state(reopen(project.path)) == before
    assert project.features.undo_label == "add point"


def test_a_feature_cannot_take_the_row_of_another_type(project):
    point, _ = project.features.edit("add", add=[POINT, LINE])
    with pytest.raises(ValueError, match="geometry type"):
        project.features.edit("change", {point: LINE})


def test_a_new_code_gets_a_class(project):
    project.features.edit("add", add=[replace(LINE, code="fence")])
    assert project.classes["fence"].geometry == "line"


@pytest.mark.parametrize(("heights", "vertical"), [(None, False), ("egm96", True)])
def test_gdal_reads_the_project_as_it_is(site, giza, heights, vertical):
    project = create_project(site / "map.gpkg", giza, heights=heights)
    project.features.edit("add", add=[POINT, LINE, POLYGON])
    others = {"feature_classes", "footprints", "control_points", "layer_styles"}
    assert set(fiona.listlayers(project.path)) == {*project.classes, *others}
    for feature in (POINT, LINE, POLYGON):
        with fiona.open(project.path, layer=feature.code) as layer:
            [record] = layer
            assert "UTM zone 36N" in layer.crs_wkt
            assert ("EGM96" in layer.crs_wkt) == vertical
            assert layer.bounds == feature.shape().bounds
        assert dict(record.properties).items() >= feature.attributes.items()
        assert shapely.equals_identical(shapely.geometry.shape(record.geometry), feature.shape(multi=True))
    report = subprocess.run(["ogrinfo", "-ro", "-al", project.path], capture_output=True, check=True)
    assert report.stderr == b""
    project.close()


def test_a_feature_added_in_a_gis_is_read(project, reopen):
    with fiona.open(project.path, "a", layer="road") as layer:
        values = dict.fromkeys(layer.schema["properties"]) | {"lanes": 3, "other_attributes": "rusty"}
        layer.write({"geometry": shapely.geometry.mapping(LINE.shape(multi=True)), "properties": values})
    again = reopen(project.path)
    [(key, road)] = again.features.items()
    assert (road.code, road.attributes) == ("road", {"note": "rusty", "lanes": 3})
    assert_array_equal(road.vertices, unmeasured(LINE.xyz))
    assert again.database.query("SELECT uuid FROM road") == [(key,)]


def test_rows_that_cannot_be_plotted_are_counted_in_an_export(project, reopen, tmp_path):
    with fiona.open(project.path, "a", layer="road") as layer:
        values = dict.fromkeys(layer.schema["properties"])
        layer.writerecords({"geometry": each, "properties": values} for each in (None, None))
    again = reopen(project.path)
    again.features.edit("add", add=[LINE])
    report = export_features(again, ExportOptions(tmp_path / "out.gpkg"))
    assert report.count == 1
    assert report.notes[-1].startswith("Left out 2 row(s)")


def test_a_feature_moved_in_a_gis_loses_its_image_measurements(project, reopen):
    other = replace(LINE, vertices=LINE.vertices + 1)
    moved, kept = project.features.edit("add", add=[LINE, other])
    in_gis(project, f"UPDATE road SET geom = (SELECT geom FROM road WHERE uuid = '{kept}')")
    features = reopen(project.path).features
    assert_array_equal(features[moved].vertices, unmeasured(other.xyz))
    assert_array_equal(features[kept].vertices, other.vertices)


def test_the_index_and_a_column_added_in_a_gis_are_kept_up(project, reopen):
    [key] = project.features.edit("add", add=[POINT])
    in_gis(project, "ALTER TABLE spot_height ADD COLUMN checked TEXT")
    in_gis(project, "UPDATE spot_height SET checked = 'yes'")
    assert project.database.query("SELECT id FROM rtree_spot_height_geom") == [(project.features.fid(key),)]
    features = reopen(project.path).features
    moved = replace(features[key], vertices=POINT.vertices + 500)
    features.edit("move", {key: moved})
    with fiona.open(project.path, layer="spot_height") as layer:
        [record] = layer.filter(bbox=moved.shape().buffer(5).bounds)
    assert record.properties["checked"] == "yes"
