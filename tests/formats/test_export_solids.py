"""Solids, text and symbols are read back by cjio, the CityJSON schema, trimesh, ezdxf and GDAL's programs."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import ezdxf
import jsonschema
import numpy as np
import pytest
import shapely
import trimesh
from buildings import assert_closed, building
from pyproj import CRS, Transformer
from relief_site import Site, square

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.drafts import drafted
from dvpspot.features.feature import Feature, Solid, unmeasured
from dvpspot.features.solids import roofed
from dvpspot.formats.export import write_features, write_no_features
from dvpspot.formats.vectors.reading import read_layers
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.project_dem import set_project_dem

CLASSES = {kind.code: kind for kind in TOPOGRAPHIC}
UTM = GroundSystem.parse("EPSG:32636", near=(31.13, 29.97))
AT = np.array([320000.1234, 3317000.25, 50.0])
# In a process of its own, as importing cjio makes the json module round every number.
CJIO = """import sys, cjio.cityjson
model = cjio.cityjson.reader(open(sys.argv[1]))
print(model.get_epsg(), model.remove_duplicate_vertices(), model.remove_orphan_vertices())"""


def moved(feature, change=lambda xyz: xyz + AT):
    solid = feature.solid and Solid(unmeasured(change(feature.solid.vertices[:, :3])), feature.solid.faces)
    return replace(feature, vertices=unmeasured(change(feature.xyz)), solid=solid)


def plain(code, wkt, **attributes):
    return replace(moved(Feature.from_shape(code, shapely.from_wkt(wkt))), attributes=attributes)


EAVES, RIDGE = [(0, 0, 6), (20, 0, 6), (20, 10, 6), (0, 10, 6)], [(20, 5, 9), (0, 5, 9)]
HOUSE = moved(building(EAVES, [EAVES[:2] + RIDGE, EAVES[2:] + RIDGE[::-1]], attributes={"name": "Çarşı"}))
COURT = moved(building(square(60, 0, 15, 10) + square(60, 0, 5, 10), [square(49, -11, 2, 13)], holes=(4,)))
TWINS = replace(moved(building(square(0, 60, 5, 4) + square(20, 60, 5, 8))), parts=(4,))
SOLIDS, VOLUMES = [HOUSE, COURT, TWINS], [1500, 8048, 1200]
OTHERS = [
    plain("road", "LINESTRING Z (0 -9 0, 0.0001 -9 0, -90 -99 1)", name="High Street"),
    plain("forest", "POLYGON Z ((0 90 0, 0 120 3, 30 120 0, 30 90 5, 0 90 0))", name="Wood"),
    plain("spot_height", "POINT Z (40 40 2.5)"),
    plain("contour", "LINESTRING Z (0 30 5, 90 30 5)"),
]


def export(path, features=(*SOLIDS, *OTHERS), system=UTM, target=None):
    return write_features(path, features, CLASSES, system, target)


def volumes(model, lod):
    points = np.array(model["vertices"]) * model["transform"]["scale"]
    geometries = [each for own in model["CityObjects"].values() for each in own.get("geometry", ())]
    return [assert_closed(points, each["boundaries"][0]) for each in geometries if each["lod"] == lod]


def closed_volume(triangles):
    corners = np.reshape(triangles, (-1, 3)) - np.reshape(triangles, (-1, 3))[0]
    mesh = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3))
    assert mesh.is_watertight and mesh.is_winding_consistent
    return mesh.volume


def test_cityjson_is_valid_under_the_schema(tmp_path, data):
    schema = jsonschema.Draft7Validator(json.loads((data / "cityjson-2.0.schema.json").read_text()))
    export(tmp_path / "a.city.json")
    write_no_features(tmp_path / "b.city.json", CLASSES["lake"], UTM)
    for name in "ab":
        schema.validate(json.loads((tmp_path / f"{name}.city.json").read_text()))


def test_cjio_finds_closed_solids_at_both_levels(tmp_path):
    report = export(path := tmp_path / "Town.City.JSON", target=UTM.variant(heights="egm96"))
    told = subprocess.run([sys.executable, "-c", CJIO, path], capture_output=True, text=True, check=True)
    assert told.stdout.split() == ["32636", "0", "0"] and report.count == 7
    model = json.loads(path.read_text())
    assert [part.to_epsg() for part in CRS(model["metadata"]["referenceSystemWKT"]).sub_crs_list] == [
        32636,
        5773,
    ]
    assert model["metadata"]["geographicalExtent"][2] == pytest.approx(50 - 15.46, abs=0.05)
    house, _, twins, part, *_ = objects = list(model["CityObjects"].values())
    assert [each["type"] for each in objects] == [
        *["Building"] * 3, *["BuildingPart"] * 2, "Road", "PlantCover", *["GenericCityObject"] * 2
    ]  # fmt: skip
    assert twins["children"] == ["building-3-1", "building-3-2"] and part["parents"] == ["building-3"]
    assert house["attributes"]["name"] == "Çarşı"
    for lod in "12":
        assert volumes(model, lod) == pytest.approx([1500, 8048, 400, 800], rel=1e-3)
    for solid, counts in zip(house["geometry"], ([1, 4, 1], [1, 6, 2]), strict=True):
        kinds = [solid["semantics"]["surfaces"][i]["type"] for i in solid["semantics"]["values"][0]]
        assert [kinds.count(f"{kind}Surface") for kind in ("Ground", "Wall", "Roof")] == counts
    road, forest = (each["geometry"][0]["boundaries"] for each in objects[5:7])
    assert len(road[0]) == 2 and [len(rings[0]) for rings in forest] == [3, 3]


def test_a_sliver_under_a_millimetre_leaves_the_solid_closed(tmp_path):
    corners = ([(-5, -5), (25, -5), (25, 0.0002), (-5, 0.0002)], [(5, -3), (9, 14), (2, 14)])
    house = moved(building(EAVES, [[(*xy, 7 + i) for xy in face] for i, face in enumerate(corners)]))
    export(path := tmp_path / "a.city.json", [house])
    model = json.loads(path.read_text())
    assert len(volumes(model, "2")) == 1
    rings = [
        ring for face in model["CityObjects"]["building-1"]["geometry"][1]["boundaries"][0] for ring in face
    ]
    assert all(len(set(ring)) == len(ring) > 2 for ring in rings)


@pytest.mark.parametrize(("crs", "unit_m"), [("EPSG:4326", 1), ("EPSG:2263", 0.3048006), ("EPSG:5513", 1)])
def test_solids_follow_the_crs(tmp_path, crs, unit_m):
    near = (15.0, 50.0) if crs == "EPSG:5513" else (-74.0, 40.7)  # Křovák's grid is a mirror image
    metric = GroundSystem.parse(f"+proj=tmerc +lon_0={near[0]} +lat_0={near[1]} +datum=WGS84", near=near)
    degrees = metric.variant("EPSG:4326")
    house = moved(HOUSE, lambda xyz: metric.convert(xyz - AT, degrees))
    target = degrees.variant(crs).in_unit("m" if unit_m == 1 else "us-ft")
    report = export(path := tmp_path / "a.city.json", [house], degrees, None if "4326" in crs else target)
    model, code = json.loads(path.read_text()), {"4326": 32618}.get(crs[5:9], int(crs[5:9]))
    assert model["metadata"]["referenceSystem"].endswith(f"/EPSG/0/{code}")
    assert volumes(model, "2")[0] * unit_m**3 == pytest.approx(1500, rel=2e-3)
    corner = Transformer.from_crs(4326, code, always_xy=True).transform(*near)
    xy = np.array(model["vertices"])[:, :2] / 1000 + model["transform"]["translate"][:2]
    assert np.hypot(*(xy - corner).T).min() < 2  # two datum shifts may differ so
    export(tmp_path / "a.glb", [house], degrees, report.system)
    assert closed_volume(trimesh.load_mesh(tmp_path / "a.glb").triangles) == pytest.approx(1500, rel=2e-3)


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
def test_gltf_stands_upright_about_its_origin(tmp_path, suffix):
    report = export(tmp_path / f"a{suffix}")
    scene = trimesh.load_scene(tmp_path / f"a{suffix}")
    assert [closed_volume(mesh.triangles) for mesh in scene.geometry.values()] == pytest.approx(
        VOLUMES, rel=1e-5
    )
    x, up, south = scene.bounds.T
    bounds = np.column_stack([x, -south[::-1], up]) + scene.metadata["origin"] - AT
    assert bounds == pytest.approx(np.array([[-5, -15, 0], [75, 65, 13]]), abs=1e-4)
    for mesh in scene.geometry.values():
        assert mesh.vertex_normals[mesh.faces[:, 0]] == pytest.approx(mesh.face_normals, abs=1e-5)
    assert report.count == 3 and "left out: 'road', 'forest'" in " ".join(report.notes)
    if suffix == ".gltf":
        assert json.loads(report.files[0].read_text())["nodes"][0]["extras"] == {
            "code": "building",
            "name": "Çarşı",
        }


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's programs are not installed")
def test_a_gis_gets_solids_beside_the_outlines(tmp_path):
    def listed(*source):
        return subprocess.run(["ogrinfo", "-ro", *source], capture_output=True, text=True, check=True).stdout

    export(tmp_path / "a.gpkg")
    patches = export(tmp_path / "a.shp").files[-1]
    assert patches.name == "a_solids.shp" and patches.read_bytes()[32] == 31  # the type MultiPatch
    tins = [
        line.replace("TIN", "MULTIPOLYGON") for line in listed("-al", patches).splitlines() if " Z (" in line
    ]
    triangles = [shapely.get_coordinates(shapely.from_wkt(each), include_z=True) for each in tins]
    clockwise = [-closed_volume(each.reshape(-1, 4, 3)[:, :3]) for each in triangles]
    assert clockwise == pytest.approx(VOLUMES)
    lines = [each for each in listed(tmp_path / "a.gpkg", "building_solids").splitlines() if " Z (" in each]
    for line, volume in zip(lines, VOLUMES, strict=True):
        faces = [
            [ring.coords[:-1] for ring in shapely.get_rings(each)] for each in shapely.from_wkt(line).geoms
        ]
        points = list({point for face in faces for ring in face for point in ring})
        faces = [[list(map(points.index, ring)) for ring in face] for face in faces]
        assert assert_closed(points, faces) == pytest.approx(volume)
    assert [layer.name for layer in read_layers(tmp_path / "a.gpkg")] == [
        "building",
        *(f.code for f in OTHERS),
    ]
    with pytest.raises(DvpspotError, match="read the outlines"):
        read_layers(patches)
    export(tmp_path / "a.shp", OTHERS)
    assert not list(tmp_path.glob("a_solids.*"))


def test_a_drawing_has_faces_text_and_symbols_apart_from_its_features(tmp_path):
    export(path := tmp_path / "a.dxf")
    drawing = ezdxf.readfile(path)
    space, audit = drawing.modelspace(), drawing.audit()
    assert not (audit.errors or audit.fixes)
    faces = space.query("3DFACE[layer=='building_solids']")
    assert closed_volume([face.wcs_vertices()[:3] for face in faces]) == pytest.approx(sum(VOLUMES))
    texts = {text.dxf.layer: text for text in space.query("TEXT")}
    assert {layer: text.dxf.text for layer, text in texts.items()} == {
        "building_text": "Çarşı", "road_text": "High Street", "forest_text": "Wood",
        "spot_height_text": "52.50", "contour_text": "55",
    }  # fmt: skip
    assert texts["road_text"].dxf.rotation == pytest.approx(45, abs=0.01)
    assert HOUSE.shape().contains(shapely.Point(texts["building_text"].dxf.align_point.xyz))
    (point,), (symbol,) = space.query("POINT"), space.query("INSERT")
    assert symbol.dxf.insert == point.dxf.location and len(symbol.block()) == 2
    assert {layer.name: len(layer.records()) for layer in read_layers(path)} == {
        "building": 3, **{each.code: 1 for each in OTHERS}
    }  # fmt: skip


@pytest.mark.parametrize("name", ["50%%d %%%u", r"\U+00B0 \P {a} ^J", "%<\\AcVar Date>%", "الهرم 東京"])
def test_a_name_is_no_control_code(tmp_path, name):
    export(tmp_path / "a.dxf", [replace(OTHERS[0], attributes={"name": name})])
    (text,) = ezdxf.readfile(tmp_path / "a.dxf").modelspace().query("TEXT")
    assert ezdxf.decode_dxf_unicode(text.plain_text()).replace("\u200b", "") == name
    assert "%<" not in text.dxf.text


def test_a_projects_outlines_drafts_and_levels(demo_copy):
    site = Site(demo_copy, 40)
    with site.project:
        site.add("building", square(50, 50, 5, 108), roof="tiled")
        with pytest.raises(DvpspotError, match="no building has a base"):
            site.project.export(site.folder / "a.glb")
        site.add("building", square(900, 50, 5, 108))  # off the DEM
        outline = replace(next(iter(site.store.features.values())), attributes={})
        outline = moved(outline, lambda xyz: xyz + np.array([40, 0, 0]))
        foot = unmeasured(outline.xyz[:1] * [1, 1, 0] + [0, 0, 102])[0]
        site.store.features.edit(
            "add", add=[drafted(roofed(outline, foot, "flat", np.empty((0, 3)), np.ones(2)))]
        )
        set_project_dem(site.store, site.raster("dem.tif", site.x * 0 + 100))
        report = site.project.export(path := site.folder / "a.city.json", heights="egm96")
        keys = list(site.store.features)
    model = json.loads(path.read_text())
    assert list(model["CityObjects"]) == [keys[0], keys[2]] and report.count == 2
    assert volumes(model, "1") == pytest.approx([800, 600], rel=1e-3)
    block, draft = (each["attributes"] for each in model["CityObjects"].values())
    assert (block["roof"], block["height_m"], draft["automatic"]) == ("tiled", 8, 1)
    assert block["base_z"] == pytest.approx(model["metadata"]["geographicalExtent"][2], abs=0.01)
    assert abs(block["base_z"] - 100) > 10
    for words in (
        "1 building(s) have no base",
        "1 building(s) are outlines alone",
        "1 feature(s) are drafts",
    ):
        assert words in " ".join(report.notes)
