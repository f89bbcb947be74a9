"""Parts, pick-lists, elevations and styles, as GDAL's programs read them from an export."""

import json
import subprocess
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import ezdxf
import numpy as np
import pytest
import shapely
from shapely.geometry import shape

from dvpspot.api import Project
from dvpspot.assessment.datasets import Dataset, share_systems
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Field
from dvpspot.features.feature import Feature
from dvpspot.formats.catalogue_file import read_catalogue, write_catalogue
from dvpspot.formats.vectors.reading import read_layers
from dvpspot.operations.vectors.catalogue_editing import revise_class
from dvpspot.plotter.attribute_table import AttributeTable
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions.author import author

SHAPES = {
    "spot_height": ["MULTIPOINT Z ((0 0 1), (60 0 2))", "POINT Z (5 5 7.25)"],
    "road": ["MULTILINESTRING Z ((0 0 1, 40 0 2), (0 60 9, 40 60 8, 80 60 7))"],
    "contour": ["LINESTRING Z (0 9 10, 40 9 10)"],
    "forest": [
        "MULTIPOLYGON Z (((0 0 1, 40 0 1, 40 40 1, 0 0 1)), "
        "((80 0 5, 200 0 5, 200 90 5, 80 90 5, 80 0 5), (150 30 5, 180 30 5, 180 60 5, 150 30 5)))"
    ],
}
SURFACE = Field("surface_of_<road>", choices=("paved", "dirt & 'mud'", "a|b;c"))


@pytest.fixture
def project(demo_copy):
    with closing(ProjectStore(demo_copy)) as store:
        origin = np.append(np.mean([each.xyz[0, :2] for each in store.features.values()], axis=0).round(), 0)
        mapped = [Feature.from_shape(code, shapely.from_wkt(wkt)) for code in SHAPES for wkt in SHAPES[code]]
        for each in mapped:
            each.xyz[:] += origin
        store.features.edit("map", dict.fromkeys(store.features), mapped)
        revise_class(store, replace(store.classes["road"], fields=(SURFACE,)))
        yield store


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8", check=True)
    assert "ERROR" not in done.stderr
    return done.stdout


def records(path, *layer):
    return json.loads(run("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, *layer))["features"]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb"])
def test_gdal_reads_the_parts_elevations_and_authors(project, tmp_path, suffix, monkeypatch):
    maker = author()
    monkeypatch.setenv("DVPSPOT_USER", "Second operator")
    project.features.edit(
        "name", {k: replace(f, attributes={"name": "a"}) for k, f in project.features.items()}
    )
    files = Project(project).export(tmp_path / f"map{suffix}", crs=project.ground.crs_title).files
    sources = [(files[0], code) for code in SHAPES] if suffix == ".gpkg" else [(file,) for file in files]
    found = [record for source in sources for record in records(*source)]
    assert len(found) == len(project.features)
    for key, feature in project.features.items():
        (twin,) = (each for each in found if shape(each["geometry"]).equals(feature.shape()))
        assert shapely.get_num_geometries(shape(twin["geometry"])) == len(feature.parts) + 1
        told = twin["properties"]
        assert (told["uuid"], told["created_by"], told["changed_by"]) == (key, maker, "Second operator")
        assert datetime.fromisoformat(told["created_at"]) < datetime.fromisoformat(told["changed_at"])
        assert told.get("elevation") == (None if feature.parts else feature.xyz[0, 2])
    if suffix == ".gpkg":
        assert "Geometry: 3D Line String" in run("ogrinfo", "-so", files[0], "contour")
        listed = run("ogrinfo", "-so", files[0], "-fielddomain", f"road.{SURFACE.name}")
        assert all(choice in listed for choice in SURFACE.choices)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".csv", ".dxf"])
def test_parts_come_back_as_one_feature(project, tmp_path, suffix):
    files = Project(project).export(tmp_path / f"map{suffix}").files
    mapped = list(project.features.values())
    project.features.edit("clear", dict.fromkeys(project.features))
    back = [each for file in files for each in Project(project).import_vectors(file).features]

    def told(each):
        return (
            each.code,
            each.geometry,
            each.parts,
            each.holes,
            each.attributes,
            round(each.shape().length, 2),
        )

    assert sorted(map(told, back), key=str) == sorted(map(told, mapped), key=str)


def test_xyz_text_numbers_each_part(project, tmp_path):
    Project(project).export(tmp_path / "map.xyz", layers=["road"])
    assert np.loadtxt(tmp_path / "map.xyz", usecols=4).tolist() == [1, 1, 2, 2, 2]


def test_only_our_own_styles_are_replaced_or_removed(project, tmp_path):
    (tmp_path / "map_points.qml").write_text("mine")
    assert "map_points.qml is left" in " ".join(Project(project).export(tmp_path / "map.shp").notes)
    assert (tmp_path / "map_lines.qml").is_file()
    Project(project).export(tmp_path / "map.shp", layers=["road"])
    assert {path.name for path in tmp_path.glob("*.qml")} == {"map.qml", "map_points.qml"}
    assert (tmp_path / "map_points.qml").read_text() == "mine"


def test_a_pick_list_is_saved_and_holds_what_is_typed(project, tmp_path):
    write_catalogue(path := tmp_path / "classes.csv", project.classes.values())
    assert read_catalogue(path) == list(project.classes.values())
    path.write_text("code,geometry,fields\nroad,line,lanes:integer: 1 | 2.0 |2; use::a|b\n")
    assert read_catalogue(path)[0].fields == (
        Field("lanes", "integer", ("1", "2")),
        Field("use", choices=("a", "b")),
    )
    path.write_text("code,geometry,fields\nroad,line,lanes:integer:1|many\n")
    with pytest.raises(DvpspotError, match=r"line 2.*not 'many'"):
        read_catalogue(path)
    path.write_text("code,geometry,fields\nroad,line,surface:text:paved,dirt\n")
    with pytest.raises(DvpspotError, match="'dirt' may be a field or a choice"):
        read_catalogue(path)
    table = AttributeTable(project)
    table.layer = "road"
    table.refresh()
    column = [each.title for each in table.columns].index(SURFACE.name)
    table.enter([0], column, "PAVED ")
    with pytest.raises(DvpspotError, match="takes one of paved, "):
        table.enter([0], column, "tar")
    assert table.value(0, column) == "paved"


def test_gpx_elevations_are_heights(tmp_path):
    fixes = '<trkpt lat="1" lon="2"><ele>31.5</ele></trkpt><trkpt lat="1.1" lon="2"/>'
    (path := tmp_path / "walk.gpx").write_text(
        '<gpx version="1.1" creator="a"><wpt lat="1" lon="2"><ele>12</ele></wpt>'
        f"<trk><trkseg>{fixes}</trkseg></trk></gpx>"
    )
    layers = {layer.name: layer for layer in read_layers(path)}
    assert layers["waypoints"].parts[0].rings[0].tolist() == [[2, 1, 12]]
    assert np.array_equal(layers["tracks"].parts[0].rings[0][:, 2], [31.5, np.nan], equal_nan=True)
    assert layers["tracks"].heights == "egm96"


@pytest.mark.parametrize(("units", "scale"), [(4, 1000), (2, 1 / 0.3048), (4, 1), (2, 1), (6, 1)])
@pytest.mark.parametrize("alone", [False, True])
def test_assess_obeys_a_drawings_unit_unless_a_template_left_it(tmp_path, units, scale, alone):
    place, drawing = np.array([320000.0, 3317000.0, 75.0]), ezdxf.new(units=units)
    drawing.modelspace().add_point(place * scale)
    drawing.saveas(tmp_path / "a.dxf")
    (tmp_path / "b.csv").write_text("id,x,y,z\np,320000,3317000,75\n")
    own, other = (Dataset.read(tmp_path / name, "EPSG:32636") for name in ("a.dxf", "b.csv"))
    own.obey_units() if alone else share_systems((own, other), with_heights=True)
    geographic = own.to_geographic(own.layers[0], own.layers[0].parts[0].rings[0], with_heights=True)
    assert own.system_of(own.layers[0]).from_geographic(geographic)[0] == pytest.approx(place, abs=1e-3)
