"""Real QGIS opens, styles, edits and saves a project and a server's layers, and dvpspot shows what it did."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import shapely
from operator_desk import seated
from postgres import running

import dvpspot
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.feature import Feature, Origin
from dvpspot.project.store import ProjectStore

CORNER = np.array([320000.0, 3317900.0, 70.0])
CODES = [each.code for each in TOPOGRAPHIC]
SQUARE = [(0, 0, 1), (90, 0, 2), (90, 90, 3), (0, 90, 4), (0, 0, 1)]


def at(*offsets):
    return (CORNER + offsets).tolist()


def line(*offsets):
    return shapely.LineString(at(*offsets))


def measure(path):
    """Three roads, a forest and a spot height, with sightings."""
    shapes = {name: line((0, y, 1), (50, y, 2), (99, y, 3)) for name, y in (("A", 0), ("B", 20), ("C", 40))}
    features = [replace(Feature.from_shape("road", s), attributes={"name": n}) for n, s in shapes.items()]
    features.append(
        replace(Feature.from_shape("forest", shapely.Polygon(at(*SQUARE))), attributes={"cover": "F"})
    )
    features.append(Feature.from_shape("spot_height", shapely.Point(at((5, 5, 5))[0])))
    for each in features:
        each.vertices[:, 3:] = 1, 10.5, 20.5, 2, 30.5, 40.5, Origin.POINTED
    with closing(ProjectStore(path)) as project:
        return project.features.edit("capture", add=features)


def edit_in(qgis):
    qgis.change("road", "name = 'A'", surface="gravel", lanes=3)
    qgis.move_vertex("road", "name = 'A'", 1, *at((50, -8, 7)))
    qgis.delete("road", "name = 'B'")
    qgis.add_part("road", "name = 'C'", at((0, 60, 5), (30, 60, 6)))
    qgis.add("road", line((0, 70, 8), (40, 75, 9)).wkt, name='Rue de l’Été; "D"')
    qgis.add("road", shapely.force_2d(line((0, 80, 0), (40, 85, 0))).wkt, name="pasted")
    qgis.add_hole("forest", at((20, 20, 2), (40, 20, 2), (40, 40, 3), (20, 20, 2)))
    assert qgis.save("road") == qgis.save("forest") == ""
    qgis.add_column("road", "width_m")
    qgis.change("road", "name = 'C'", width_m=7.5)
    assert qgis.save("road") == ""


def check_edits(project, keys):
    a, b, c, forest, _ = map(project.features.get, keys)
    assert (a.attributes, b) == ({"name": "A", "surface": "gravel", "lanes": 3}, None)
    assert a.xyz.tolist() == at((0, 0, 1), (50, -8, 7), (99, 0, 3))
    assert a.origins.tolist() == [Origin.POINTED, Origin.IMPORTED, Origin.POINTED]
    assert np.isfinite(a.vertices[:, 4]).tolist() == [True, False, True]  # only the moved one lost its pixels
    assert (c.attributes, c.parts) == ({"name": "C", "width_m": 7.5}, (3,))
    assert c.xyz[3:].tolist() == at((0, 60, 5), (30, 60, 6))
    assert (forest.holes, forest.shape().area) == ((4,), 90 * 90 - 200)
    new = {each.attributes["name"]: each for key, each in project.features.items() if key not in keys}
    assert set(new) == {'Rue de l’Été; "D"', "pasted"}
    assert new['Rue de l’Été; "D"'].xyz.tolist() == at((0, 70, 8), (40, 75, 9))
    assert not new["pasted"].has_heights
    assert {field.name: field.type for field in project.classes["road"].fields}["width_m"] == "real"


def check_styles(qgis, source, provider):
    types = {"point": "MultiPointZ", "line": "MultiLineStringZ", "polygon": "MultiPolygonZ"}
    for each in TOPOGRAPHIC:
        loaded = qgis.load(each.code, source(each.code), provider)
        assert loaded["crs"] == "EPSG:32636"
        assert loaded["type"].removeprefix("Multi") == types[each.geometry].removeprefix("Multi")
        assert qgis.style(each.code)["colour"] == each.colour, each.code
        if each.code in ("road", "forest", "spot_height"):
            assert each.colour in qgis.drawn(each.code), each.code
    road = qgis.style("road")
    assert road["choices"] == {"surface": ["(none)", "paved", "gravel"]}
    assert [road["types"][name] for name in ("name", "lanes", "changed_at")] == [
        "QString",
        "qlonglong",
        "QDateTime",
    ]


def load(qgis, path, *names):
    for name in names:
        qgis.load(name, f"{path}|layername={name}")


def test_a_project_offers_its_classes_each_in_its_style(qgis, site):
    keys = measure(site)
    assert sorted(qgis.offered(site)) == sorted([*CODES, "footprints", "control_points", "feature_classes"])
    check_styles(qgis, lambda code: f"{site}|layername={code}", "ogr")
    assert [(row["uuid"], row["name"]) for row in qgis.rows("road")] == list(zip(keys, "ABC", strict=False))
    load(qgis, site, "footprints")
    assert sorted(row["name"] for row in qgis.rows("footprints")) == ["img1", "img2"]
    assert qgis.drawn("footprints")


def test_edits_to_a_closed_project(qgis, site):
    keys = measure(site)
    load(qgis, site, "road", "forest")
    edit_in(qgis)
    qgis.close()
    with closing(ProjectStore(site)) as project:
        check_edits(project, keys)


def test_a_split_road_is_two_features(qgis, site):
    keys = measure(site)
    load(qgis, site, "road")
    qgis.split("road", [xyz[:2] for xyz in at((70, -5, 0), (70, 5, 0))])
    assert qgis.save("road") == ""
    with closing(ProjectStore(site)) as project:
        pieces = {key: each for key, each in project.features.items() if each.attributes.get("name") == "A"}
    assert keys[0] in pieces
    assert sorted(each.shape().length for each in pieces.values()) == pytest.approx([29, 70])
    assert len({row["uuid"] for row in qgis.rows("road")}) == 4


def test_edits_while_the_plotter_is_open_go_both_ways(qgis, site, qtbot, tmp_path):
    keys = measure(site)
    operator = seated(qtbot, tmp_path).open(site)
    project = operator.session.project
    load(qgis, site, "road", "forest")
    edit_in(qgis)
    qtbot.waitUntil(lambda: "width_m" in project.features[keys[2]].attributes, timeout=30_000)
    check_edits(project, keys)
    assert any("no heights" in each for each in operator.complaints)
    qgis.change("road", "name = 'A'", lanes=4)  # and is not saved yet
    project.features.edit("rename", {keys[2]: replace(project.features[keys[2]], attributes={"name": "C2"})})
    assert qgis.save("road") == ""
    assert {row["name"]: row["lanes"] for row in qgis.rows("road")}.items() >= {("A", 4), ("C2", None)}
    qtbot.waitUntil(lambda: project.features[keys[0]].attributes["lanes"] == 4, timeout=30_000)


def test_a_server_s_layers(qgis, site):
    keys = measure(site)
    with running() as server, dvpspot.Project.open(site) as project:
        url = server.new_database()
        project.share(url)
        uri = f"dbname='{url.rpartition('/')[2]}' host=127.0.0.1 port={server.port} user='postgres'"
        assert sorted(qgis.offered_on_server(uri, "dvpspot")) == sorted(CODES)
        check_styles(qgis, lambda code: f'{uri} key=\'fid\' table="dvpspot"."{code}" (geom)', "postgres")
        edit_in(qgis)
        project.sync()
        with closing(ProjectStore(site)) as store:
            check_edits(store, keys)
            store.features.edit(
                "rename", {keys[2]: replace(store.features[keys[2]], attributes={"name": "C2"})}
            )
        qgis.split("road", [xyz[:2] for xyz in at((70, -9, 0), (70, 5, 0))])
        assert qgis.save("road") == ""
        project.sync()
        rows = qgis.rows("road")
        assert {row["uuid"]: row["name"] for row in rows}[keys[2]] == "C2"
        with closing(ProjectStore(site)) as store:
            assert {key for key, each in store.features.items() if each.code == "road"} == {
                r["uuid"] for r in rows
            }
            assert len(rows) == 5
        qgis.close()


def test_a_qgis_project_of_the_first_release_still_draws(qgis, released, tmp_path):
    names = ["lines", "points", "polygons"]
    load(qgis, released, *names)
    before = {name: qgis.rows(name) for name in names}
    qgis.write_project(tmp_path / "map.qgs")
    qgis.close()
    with closing(ProjectStore(released)) as project:
        project.features.edit("capture", add=[Feature.from_shape("creek", line((0, 0, 1), (50, 0, 2)))])
    assert "road" in qgis.offered(released)
    assert qgis.read_project(tmp_path / "map.qgs") == names
    after = {name: qgis.rows(name) for name in names}
    assert after["lines"].pop()["code"] == "creek"
    assert after == before
    assert all(qgis.drawn(name) for name in names)
    qgis.change("lines", "code = 'road'", code="railway")
    assert "edit the layer of the class" in qgis.save("lines")
