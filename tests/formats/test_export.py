"""Every format is read back by GDAL's own programs, which are not the build that fiona writes with."""

import csv
import json
import shutil
import subprocess
from dataclasses import replace

import ezdxf
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import CRS
from shapely.geometry import shape

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.feature import ORIGIN, Feature, Origin, unmeasured
from dvpspot.formats.export import FORMATS, write_features
from dvpspot.geodesy.ground import GroundSystem

pytestmark = pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="GDAL's programs are not installed")

CLASSES = {kind.code: kind for kind in TOPOGRAPHIC}
UTM = GroundSystem.parse("EPSG:32636")
CUSTOM = GroundSystem.parse("+proj=tmerc +lon_0=31.5 +x_0=300000 +datum=WGS84")
APEX = np.array([320000.125, 3317000.25, 215.5])


def feature(code, geometry, offsets, **rest):
    return Feature(code, geometry, unmeasured(APEX + np.array(offsets, float)), **rest)


SPOT = feature("spot_height", "point", [[0, 0, 0]])
ROAD = feature(
    "road",
    "line",
    [[0, 0, -140], [100, 20, -139], [200, 90, -137.5]],
    attributes={"name": "Route d'Été الهرم", "lanes": 2, "width": 7.5},
    precision_m=(1.25, 3.5),
)
CLOCKWISE = [[0, 0, 1], [0, 90, 2], [90, 90, 3], [90, 0, 4]]
LAKE = feature("lake", "polygon", [*CLOCKWISE, [10, 10, 5], [30, 10, 6], [30, 30, 7]], holes=(4,))
ALL = [SPOT, ROAD, LAKE]
NO_DRAFTING = ["-where", "Layer IN ('spot_height', 'road', 'lake')"]  # a drawing's text and symbols are apart


def run(*command, text_in=None):
    done = subprocess.run(
        list(map(str, command)), input=text_in, capture_output=True, encoding="utf-8", check=True
    )
    assert "ERROR" not in done.stderr
    return done.stdout


def records(path, *options):
    return json.loads(run("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, *options))["features"]


def summary(path, *options):
    return run("ogrinfo", "-ro", "-so", "-al", path, *options)


def crs_of(path, *options):
    return CRS(summary(path, *options).split("Layer SRS WKT:\n")[1].split("\nData axis")[0])


def vertices(found):
    xyz = shapely.get_coordinates([shape(record["geometry"]) for record in found], include_z=True)
    return np.unique(xyz, axis=0)


def export(path, features, system=UTM, target=None):
    return write_features(path, features, CLASSES, system, target)


@pytest.mark.parametrize("suffix", [".gpkg", ".SHP", ".geojson", ".FGB", ".dxf", ".csv"])
def test_vertices_come_back_with_z(tmp_path, suffix):
    report = export(tmp_path / f"carte d'été{suffix}", ALL, target=UTM)
    layers = [[item.code] for item in ALL] if suffix == ".gpkg" else [NO_DRAFTING * (suffix == ".dxf")]
    found = [record for path in report.files for layer in layers for record in records(path, *layer)]
    assert report.count == 3
    assert vertices(found) == pytest.approx(np.unique(np.vstack([f.xyz for f in ALL]), axis=0), abs=1e-6)
    assert sorted(tmp_path.iterdir()) == sorted(report.files + report.sidecars)


@pytest.mark.parametrize("suffix", FORMATS)
def test_ogrinfo_reads_every_format(tmp_path, suffix):
    (path,) = export(tmp_path / f"map{suffix}", [ROAD], target=UTM).files
    source = [path]
    if suffix in (".xyz", ".txt"):
        axes = ("X_POSSIBLE_NAMES=#x", "Y_POSSIBLE_NAMES=y", "Z_POSSIBLE_NAMES=z")
        source = [f"CSV:{path}", *(word for axis in axes for word in ("-oo", axis))]
    listing = run("ogrinfo", "-ro", "-al", *source, *NO_DRAFTING * (suffix == ".dxf"))
    shapes = shapely.from_wkt([line.strip() for line in listing.splitlines() if " Z (" in line])
    assert shapely.get_coordinates(shapes, include_z=True) == pytest.approx(ROAD.xyz, abs=1e-6)
    assert "(String) = road" in listing


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".csv"])
def test_typed_attributes_and_compound_crs(tmp_path, suffix):
    path, egm96 = tmp_path / f"map{suffix}", GroundSystem.parse("EPSG:32636", "egm96")
    assert export(path, [ROAD], target=egm96).files == (path,)
    found = records(path)
    expected = {"code": "road", **ROAD.attributes, "ce90_m": 1.25, "le90_m": 3.5}
    assert expected.items() <= found[0]["properties"].items()
    assert "lanes: Integer" in summary(path)
    assert [part.to_epsg() for part in crs_of(path).sub_crs_list] == [32636, 5773]
    assert vertices(found)[0, 2] == pytest.approx(75.5 - 15.46, abs=0.05)  # EGM96 at Giza


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".csv"])
def test_crs_without_a_code(tmp_path, suffix):
    export(tmp_path / f"map{suffix}", [ROAD], CUSTOM, CUSTOM)
    projection = crs_of(tmp_path / f"map{suffix}").coordinate_operation
    assert {"Longitude of natural origin": 31.5, "False easting": 300000}.items() <= {
        parameter.name: parameter.value for parameter in projection.params
    }.items()


@pytest.mark.parametrize("suffix", FORMATS)
def test_ellipsoid_heights_are_stated(tmp_path, suffix):
    export(tmp_path / f"map{suffix}", [ROAD])
    holder = tmp_path / ("map.shp.xml" if suffix == ".shp" else f"map{suffix}")
    assert b"WGS 84 ellipsoid" in holder.read_bytes()


def test_geojson_follows_rfc_7946(tmp_path):
    path = tmp_path / "map.geojson"
    report = export(path, [SPOT, LAKE], GroundSystem.parse("EPSG:32636", "egm96"))
    document = json.loads(path.read_text())
    assert "crs" not in document and "converted" in report.notes[0]
    transformed = run(
        "gdaltransform", "-s_srs", "EPSG:32636", "-t_srs", "EPSG:4326", text_in="320000.125 3317000.25"
    )
    lon, lat, height = records(path)[0]["geometry"]["coordinates"]
    assert [lon, lat] == pytest.approx([float(word) for word in transformed.split()[:2]], abs=1e-9)
    assert height == pytest.approx(215.5 + 15.46, abs=0.05)
    lake = shape(document["features"][1]["geometry"])
    assert lake.exterior.is_ccw and not lake.interiors[0].is_ccw
    assert "outside RFC 7946" in export(path, [SPOT], target=UTM).notes[0]


def test_geojson_is_cut_at_the_antimeridian(tmp_path):
    line = Feature("road", "line", unmeasured(np.array([[179.9, -17, 10], [-179.7, -17, 50]])))
    export(tmp_path / "fiji.geojson", [line], GroundSystem.parse("EPSG:4326"))
    halves = np.array(records(tmp_path / "fiji.geojson")[0]["geometry"]["coordinates"])
    assert halves == pytest.approx(
        np.array([[[179.9, -17, 10], [180, -17, 20]], [[-180, -17, 20], [-179.7, -17, 50]]])
    )


def test_geopackage_layers_and_awkward_names(tmp_path):
    awkward = replace(ROAD, attributes={"FID": 7, "geom": "a", "Code": "b", "NAME": "c", "lanes": "2 or 3"})
    features = [
        awkward,
        ROAD,
        replace(SPOT, code="road"),
        replace(SPOT, code="gpkg_x"),
        replace(SPOT, code="Road"),
    ]
    report = export(tmp_path / "map.gpkg", features)
    lines = summary(tmp_path / "map.gpkg").splitlines()
    layers = {line.removeprefix("Layer name: ") for line in lines if line.startswith("Layer name")}
    assert layers == {"road", "road_points", "layer_gpkg_x", "Road_2"}
    first, second = (record["properties"] for record in records(tmp_path / "map.gpkg", "road"))
    assert {"FID_2": 7, "geom_2": "a", "Code_2": "b", "NAME_2": "c", "code": "road"}.items() <= first.items()
    assert (first["lanes"], second["lanes"]) == ("2 or 3", "2")
    assert len(report.notes) == 8


def test_shapefile_limits_are_reported(tmp_path):
    attributes = {
        "surveyed_by": "é" * 200,
        "surveyed_on": 20260101,
        "area": 1.5e12,
        "key": 2**62,
        "tiny": 1e-20,
    }
    report = export(tmp_path / "map.shp", [replace(SPOT, attributes=attributes)])
    found = records(tmp_path / "map.shp")[0]["properties"]
    expected = {"surveyed_b": "é" * 127, "surveyed_o": 20260101, "area": 1.5e12, "key": str(2**62)}
    assert expected.items() <= found.items()
    for word in ("surveyed_by", "surveyed_on", "254 bytes", "'key'", "'tiny'"):
        assert any(word in note for note in report.notes)
    export(tmp_path / "map.shp", [replace(SPOT, attributes={"elevation_min": 1, "elevation_max": 2})])
    assert {"elevation_": 1, "elevatio_2": 2}.items() <= records(tmp_path / "map.shp")[0][
        "properties"
    ].items()


@pytest.mark.parametrize("suffix", [".shp", ".fgb"])
def test_an_earlier_export_leaves_nothing_stale(tmp_path, suffix):
    path = tmp_path / f"map{suffix}"
    report = export(path, ALL)
    assert [file.stem for file in report.files] == ["map_points", "map_lines", "map_polygons"]
    own = export(tmp_path / f"map_points{suffix}", [SPOT])  # asked for by name: no longer part of "map"
    if suffix == ".shp":
        (tmp_path / "map.qix").write_text("an index of other features")
    report = export(path, [ROAD])
    assert set(tmp_path.iterdir()) == {*report.files, *report.sidecars, *own.files, *own.sidecars}


def test_a_shapefile_keeps_its_prj(tmp_path):
    export(tmp_path / "map.shp", [ROAD])
    report = export(tmp_path / "map.csv", [ROAD], target=GroundSystem.parse("EPSG:4326"))
    assert crs_of(tmp_path / "map.shp").to_epsg() == 32636
    assert "map.prj is left" in report.notes[0] and "Geometry: None" in summary(tmp_path / "map.csv")


def test_dxf_layers_colours_and_closure(tmp_path):
    report = export(tmp_path / "map.dxf", [ROAD, LAKE, replace(SPOT, code="a/b", attributes={"n": "x\ny"})])
    assert "PEN(c:#ff7043)" in run("ogrinfo", "-al", tmp_path / "map.dxf")
    drawing = ezdxf.readfile(tmp_path / "map.dxf")
    road, shore, island, spot = drawing.modelspace().query("POINT POLYLINE")
    assert [entity.dxf.layer for entity in (road, shore, island, spot)] == ["road", "lake", "lake", "a_b"]
    assert [line.is_closed for line in (road, shore, island)] == [False, True, True]
    assert {"lanes=2", "name=Route d'Été الهرم"} <= {tag.value for tag in road.get_xdata("DVPSPOT")}
    assert not drawing.audit().has_errors
    assert all(any(word in note for note in report.notes) for word in ("holes", "a_b", "one line"))


def test_xyz_for_numpy_and_gdal(tmp_path):
    path = tmp_path / "map.xyz"
    report = export(path, [ROAD, replace(SPOT, code="spot #1")])
    expected = np.c_[np.vstack([ROAD.xyz, SPOT.xyz]), [1, 1, 1, 2]]
    assert np.array_equal(np.loadtxt(path, usecols=(0, 1, 2, 4)), expected)
    axes = ["-oo", "X_POSSIBLE_NAMES=#x", "-oo", "Y_POSSIBLE_NAMES=y", "-oo", "Z_POSSIBLE_NAMES=z"]
    assert np.array_equal(vertices(records(f"CSV:{path}", *axes)), np.unique(expected[:, :3], axis=0))
    assert crs_of(f"CSV:{path}", *axes).to_epsg() == 32636
    assert "'lanes'" in report.notes[-1]


def test_csv_text_is_not_a_formula(tmp_path):
    report = export(tmp_path / "map.csv", [replace(SPOT, attributes={"name": "=1+2", "X": -3, "@a": "-4"})])
    (row,) = csv.DictReader((tmp_path / "map.csv").read_text().splitlines())
    assert {"name": "'=1+2", "X_2": "-3", "'@a": "-4", "x": "320000.125"}.items() <= row.items()
    assert "apostrophe" in report.notes[-1]


def test_the_datum_caveat_is_passed_on(tmp_path, monkeypatch):
    monkeypatch.setattr(GroundSystem, "caveat", "The datum shift is good to 2 m.")
    assert export(tmp_path / "map.gpkg", [SPOT]).notes == ("The datum shift is good to 2 m.",)


@pytest.mark.parametrize(
    ("name", "features", "cause"),
    [
        ("map.gpkg", [], "no features"),
        ("map.kml", ALL, "export format"),
        ("absent/map.gpkg", ALL, "does not exist"),
        ("map.gpkg", [feature("road", "line", [[0, 0, np.nan], [1, 1, np.nan]])], "have no heights"),
        (
            "map.gpkg",
            [ROAD, feature("road", "line", [[0, 0, 0], [1, np.nan, 1]])],
            "feature 2 .* no position",
        ),
        ("map.gpkg", [feature("road", "line", [[0, 0, 0]])], "too few vertices"),
        (
            "map.gpkg",
            [ROAD, replace(SPOT, attributes={f"a{n}": n for n in range(2100)})],
            "cannot be written",
        ),
    ],
)
def test_a_failed_export_leaves_the_folder_as_it_was(tmp_path, name, features, cause):
    (tmp_path / "map.gpkg").write_text("earlier")
    with pytest.raises(DvpspotError, match=cause):
        export(tmp_path / name, features)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_missing_heights_block_nothing_and_sources_are_stated(tmp_path):
    road = feature("road", "line", [[0, 0, 0], [10, 0, np.nan], [20, 0, 4], [30, 0, 4]], precision_m=(1, 2))
    road.vertices[:, ORIGIN] = Origin.POINTED
    pasted = Feature("creek", "line", unmeasured(ROAD.xyz * [1, 1, 0], Origin.MISSING))
    report = write_features(tmp_path / "map.csv", [road, pasted], CLASSES, UTM, sourced=True)
    rows = [record["properties"] for record in records(tmp_path / "map.csv")]
    assert [(row["z"], row["z_vertex"]) for row in rows[:2]] == [(215.5, "pointed"), (217.5, "missing")]
    assert rows[0]["z_source"] == "pointed+missing" and "le90_m" not in rows[0]
    assert report.count == 1 and "(creek) have no heights" in report.notes[1]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_national_vertical_crs_is_kept(tmp_path, suffix):
    layout = {"width": 2, "height": 2, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    place = rasterio.Affine(10, 0, -8, 0, -10, 56)
    with rasterio.open(grid := tmp_path / "grid.tif", "w", transform=place, **layout) as file:
        file.write(np.full((1, 2, 2), 45, "float32"))
    lambert = GroundSystem.parse("EPSG:2154", near=(3, 46.5))
    spot = Feature("spot_height", "point", unmeasured(np.array([[700000, 6600000, 245.0]])))
    report = export(
        path := tmp_path / f"map{suffix}", [spot], lambert, lambert.variant("EPSG:2154+5720", str(grid))
    )
    if suffix in (".gpkg", ".shp", ".geojson", ".fgb", ".csv"):
        assert [part.to_epsg() for part in crs_of(path).sub_crs_list] == [2154, 5720]
        assert vertices(records(path))[0, 2] == pytest.approx(200)
    else:
        assert CRS(path.with_suffix(".prj").read_text()).sub_crs_list[1].to_epsg() == 5720
        assert "cannot hold the vertical CRS" in report.notes[-1]
