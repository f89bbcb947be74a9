"""Sharing, joining and syncing, with a real server."""

import json
import shutil
import subprocess
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pyproj import CRS
from team_desks import add, change, features_of, map_of, refusal, road, run, server_map, sql, sync

import dvpspot
from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.operations.provenance.features import captured
from dvpspot.operations.team.working_copy import WorkingCopy
from dvpspot.project.store import ProjectStore
from dvpspot.sensors import viewing


def test_a_working_copy_has_everything_and_gets_a_new_orientation(demo_copy, url, tmp_path):
    with closing(ProjectStore(demo_copy)) as ours:
        seen = next(each for each in ours.features.values() if each.geometry == "line")
        vertices, places = unmeasured(seen.xyz, Origin.POINTED), ours.ground.to_geographic(seen.xyz)
        for at, (name, scene) in zip((3, 6), ours.scenes.current.items(), strict=False):
            vertices[:, at], vertices[:, at + 1 : at + 3] = (
                ours.scenes.numbers[name],
                viewing.project(scene.model, places),
            )
        ours.features.edit("measure", add=[captured(ours, replace(seen, vertices=vertices))])
    run("share", demo_copy, url)
    with dvpspot.Project.join(url, copy := tmp_path / "copy.gpkg") as joined:
        assert joined.sync().sent == 0
    with closing(ProjectStore(demo_copy)) as ours, closing(ProjectStore(copy)) as theirs:
        assert sorted(theirs.versions.since()) == sorted(ours.versions.since())
        assert theirs.ground == ours.ground and theirs.scenes.orientation == ours.scenes.orientation
        assert list(theirs.classes.values()) == list(ours.classes.values())
        for key, feature in ours.features.items():
            np.testing.assert_array_equal(theirs.features[key].vertices, feature.vertices)
    before, after = (json.loads(run("info", path, "--json")) for path in (demo_copy, copy))
    assert after | {"project": ""} == before | {"project": ""} and after["points"] and not after["outdated"]
    assert server_map(url) == map_of(copy) != {}

    with closing(ProjectStore(demo_copy)) as ours:
        points = ours.points.current
        moved = [replace(each, x=each.x + 30) for each in points.ground.values()]
        ours.points.edit("move", points.adding(moved, ()))
    run("orient", demo_copy)
    assert seen.code in sync(demo_copy, copy)
    before, after = (json.loads(run("info", path, "--json")) for path in (demo_copy, copy))
    assert after["orientation"] == before["orientation"] and after["outdated"]


def test_edits_combine_and_a_conflict_keeps_both_sides(pair, url):
    first, second, key = pair
    [(fid,)] = sql(url, "SELECT fid FROM dvpspot.road")
    change(first, key, surface="gravel")
    change(second, key, lanes=4)
    sync(first, second, first)
    assert map_of(first)[key][2] == {"name": "High Street", "surface": "gravel", "lanes": 4}
    change(first, key, name="North")
    change(second, key, name="South")
    assert "conflict" in sync(first, second, first)
    assert map_of(first) == map_of(second) == server_map(url)
    assert {each[2]["name"] for each in map_of(first).values()} == {"North", "South"}
    assert sql(url, "SELECT conflict_of, fid = %s FROM dvpspot.road ORDER BY 1", fid) == [
        (key, False),
        (None, True),
    ]
    assert "nothing received, nothing sent" in sync(second)


def test_sharing_again_or_onto_another_project_loses_nothing(pair, url, reunion_project, tmp_path):
    first, second, _ = pair
    add(second, road(100))
    sync(second)
    run("share", first, url)
    assert len(map_of(first)) == 2
    assert "holds another project" in refusal("share", reunion_project, url)
    assert "is not shared" in refusal("sync", reunion_project)
    run("share", reunion_project, url, "--name", name := 'Île "50%"')
    assert "Île" in refusal("join", url, "-o", tmp_path / "c.gpkg", "--name", "other")
    run("join", url, "-o", tmp_path / "c.gpkg", "--name", name)
    assert map_of(tmp_path / "c.gpkg") == {} and server_map(url) == map_of(first)
    assert "exists already" in refusal("join", url, "-o", second)
    assert "holds other tables" in refusal("share", first, url, "--name", "public")

    sql(url, "DROP SCHEMA dvpspot CASCADE")
    assert "share this copy again" in refusal("sync", first)
    run("share", reunion_project, url, "--name", "dvpspot")
    assert "is another project" in refusal("sync", first)


def test_an_older_client_is_refused(pair, url, tmp_path):
    sql(url, "UPDATE dvpspot.dvpspot_project SET protocol = protocol + 1")
    for words in (("sync", pair[0]), ("share", pair[0], url), ("join", url, "-o", tmp_path / "c.gpkg")):
        assert "upgrade dvpspot" in refusal(*words)
    assert not (tmp_path / "c.gpkg").exists()


def test_a_kill_between_the_two_commits_doubles_nothing(pair, url):
    first, second, key = pair
    add(first, road(50))
    change(first, key, lanes=3)
    receive = WorkingCopy.receive

    def killed(self, news):
        if news.accepted:
            raise SystemExit
        return receive(self, news)

    with (
        pytest.MonkeyPatch.context() as patch,
        dvpspot.Project.open(first) as project,
        pytest.raises(SystemExit),
    ):
        patch.setattr(WorkingCopy, "receive", killed)
        project.sync()
    assert server_map(url) == map_of(first)
    count = sql(url, "SELECT count(*) FROM dvpspot.dvpspot_log")
    sync(first, second)
    assert sql(url, "SELECT count(*) FROM dvpspot.dvpspot_log") == count
    assert map_of(second) == map_of(first) and len(map_of(first)) == 2


def test_a_restored_server_gets_back_what_it_lost(pair, url):
    first, second, key = pair
    backup = subprocess.run(["pg_dump", "-n", "dvpspot", url], check=True, capture_output=True).stdout
    add(first, road(50))
    sql(url, "UPDATE dvpspot.road SET lanes = 6, geom = ST_Translate(geom, 1, 1)")
    sync(first)
    sql(url, "DROP SCHEMA dvpspot CASCADE")
    subprocess.run(["psql", "-v", "ON_ERROR_STOP=1", url], input=backup, check=True, capture_output=True)
    add(second, road(100), road(200), road(300))  # so that the lost numbers are in use again
    sync(second)
    assert "gone back" in sync(first)
    sync(second)
    assert map_of(first) == map_of(second) == server_map(url)
    assert len(map_of(first)) == 5 and map_of(second)[key][2]["lanes"] == 6


def test_any_name_and_value_reaches_the_server_as_it_is(pair, url):
    first, second, _ = pair
    names = [
        'x"; DROP TABLE road; --',
        "$$ %s %I \\'",
        "é" * 40 + "1",
        "é" * 40 + "2",
        "Road",
        "a\0b",
        "geometry",
    ]
    names += ["dvpspot_log", "pg_class", "xmin", "uuid", "t", "T", "excluded"]
    fields = tuple(map(Field, names))
    classes = [FeatureClass(name, name, "line", "#ffffff", fields=fields) for name in names]
    add(first, *(road(code=name, **{each: f"{each}'" for each in names}) for name in names), classes=classes)
    sync(first, second)
    assert map_of(second) == map_of(first) and len(server_map(url)) == len(names) + 1
    for table, columns in sql(
        url, "SELECT name, columns FROM dvpspot.dvpspot_layers WHERE columns::text ~ 'DROP'"
    ):
        table, column = (each.replace('"', '""') for each in (table, columns[1][0]))
        sql(url, f'UPDATE dvpspot."{table}" SET "{column}" = \'edited\'')
    sync(second)
    edited = {each: f"{each}'" for each in names} | {names[1]: "edited"}
    assert [each[2] for each in map_of(second).values() if each[0] != "road"] == [edited] * len(names)


def test_layers_follow_the_catalogue(pair, url):
    first, second, key = pair
    with closing(ProjectStore(first)) as project:
        kinds = dict(project.classes)
        fields = (Field("name"), Field("lanes", "real"), Field("open", "boolean"), Field("built", "date"))
        kinds["road"] = replace(kinds["road"], colour="#010203", fields=fields)
        del kinds["lake"]
        project.features.edit("revise", classes=list(kinds.values()))
    change(first, key, open=True, built="1999-12-31")
    square = np.array([[0, 0, 0], [9, 0, 0], [9, 9, 0], [0, 9, 0]]) + road().xyz[0]
    xyz = np.vstack([square, (square - square[0]) / 3 + square[0] + 1, square + 20])
    add(first, Feature("forest", "polygon", unmeasured(xyz), holes=(4,), parts=(8,)))
    sync(first, second)
    assert server_map(url) == map_of(second)
    assert sql(url, "SELECT pg_typeof(lanes)::text, to_regclass('dvpspot.lake') FROM dvpspot.road") == [
        ("double precision", None)
    ]
    [(qml,)] = sql(
        url, "SELECT styleqml::text FROM layer_styles WHERE f_table_name = 'road' AND useasdefault"
    )
    assert "1,2,3,255" in qml


@pytest.mark.parametrize(
    ("crs", "heights"),
    [(None, None), ("EPSG:32636", "egm96"), ("+proj=tmerc +lon_0=31.1 +lat_0=30 +datum=WGS84", None)],
)
def test_gdal_reads_a_layer_in_the_projects_crs(data, url, tmp_path, crs, heights):
    scenes = [data / "pleiades-giza/img1.tif"]
    with dvpspot.Project.create(path := tmp_path / "a.gpkg", scenes, crs=crs, heights=heights) as project:
        project.share(url)
        wanted = project._store.ground.full_crs
    add(path, road(lanes=2))
    sync(path)
    told = subprocess.run(
        ["ogrinfo", f"PG:{url}", "dvpspot.road"], check=True, capture_output=True, text=True
    ).stdout
    assert "Geometry: 3D Multi Line String" in told and "lanes (Integer64) = 2" in told
    assert CRS(told.partition("WKT:\n")[2].partition("Data axis")[0]).equals(wanted, ignore_axis_order=True)
    assert sql(url, "SELECT FROM pg_indexes WHERE tablename = 'road' AND indexdef ~ 'gist'")


def test_a_reprojected_copy_goes_on_syncing(pair, url):
    first, second, key = pair
    run("reproject", second, "--crs", "EPSG:4326")
    change(second, key, lanes=5)
    with closing(ProjectStore(second)) as project:
        [twin] = project.features.edit("copy", add=[project.features[key]])
    sync(second, first)
    np.testing.assert_allclose(features_of(first)[twin].xyz, road().xyz, atol=1e-4, rtol=0)
    assert sql(url, "SELECT DISTINCT round(ST_XMin(geom)) FROM dvpspot.road") == [(320_000,)]


def test_joining_says_how_to_find_images_that_are_elsewhere(data, url, tmp_path):
    folder = shutil.copytree(data / "pleiades-giza", tmp_path / "scenes")
    with dvpspot.Project.create(tmp_path / "a.gpkg", [folder / "img1.tif"]) as project:
        project.share(url)
    folder.rename(tmp_path / "moved")
    assert "dvpspot relink" in run("join", url, "-o", tmp_path / "b.gpkg")
    assert "Found img1" in run("relink", tmp_path / "b.gpkg", tmp_path / "moved")


@pytest.mark.parametrize(
    "spoil",
    [
        "UPDATE dvpspot.dvpspot_log SET state = '[1]' WHERE kind = 'feature'",
        """UPDATE dvpspot.dvpspot_log SET state = '{"code": 1}' WHERE kind = 'feature'""",
        """UPDATE dvpspot.dvpspot_log SET state = '{"listing": 5}' WHERE kind = 'scene'""",
        "UPDATE dvpspot.dvpspot_blobs SET content = 'x'",
        "UPDATE dvpspot.dvpspot_project SET ground = '{}'",
    ],
)
def test_nonsense_on_the_server_is_one_sentence(pair, url, tmp_path, spoil):
    sql(url, spoil)
    assert "damaged" in refusal("join", url, "-o", tmp_path / "c.gpkg")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["first.gpkg", "second.gpkg"]


@pytest.mark.parametrize("limit", ["MOST_ENTRY_BYTES", "MOST_BYTES"])
def test_what_comes_from_the_server_is_bounded(pair, url, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"dvpspot.server.entries.{limit}", 2000)
    assert "too large" in refusal("join", url, "-o", tmp_path / "c.gpkg")
