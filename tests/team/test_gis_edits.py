"""What plain SQL does to the server's layers reaches every working copy."""

import threading
from contextlib import closing

import numpy as np
import psycopg
import pytest
from team_desks import LINE, add, change, features_of, map_of, road, run, server_map, sql, sync

from dvpspot.features.feature import Origin
from dvpspot.project.store import ProjectStore


def test_inserts_updates_deletes_and_truncation_reach_a_reader_too(pair, url, role):
    first, _, key = pair
    run("join", role("reader"), "-o", looker := first.with_name("looker.gpkg"))
    editor = role("writer")
    for statement, count in (
        (f"INSERT INTO dvpspot.road (geom, name) VALUES ('{LINE}', 'Lane')", 2),
        ("UPDATE dvpspot.road SET lanes = 1, geom = ST_Translate(geom, 5, 0)", 2),
        ("INSERT INTO dvpspot.road (geom, uuid, name) SELECT geom, uuid, 'Pasted' FROM dvpspot.road", 4),
        ("UPDATE dvpspot.road SET name = NULL, uuid = 'mine' WHERE name = 'Lane'", 4),
        (f"DELETE FROM dvpspot.road WHERE uuid = '{key}'", 3),
        (f"INSERT INTO dvpspot.road (geom, uuid) VALUES ('{LINE}', '{key}')", 4),
        ("TRUNCATE dvpspot.road", 0),
    ):
        sql(url if "TRUNCATE" in statement else editor, statement)
        assert "nothing sent" in sync(looker)
        assert map_of(looker) == server_map(url) and len(map_of(looker)) == count
    assert "nothing sent" in sync(first)
    with closing(ProjectStore(first)) as ours, closing(ProjectStore(looker)) as theirs:
        assert sorted(ours.versions.since()) == sorted(theirs.versions.since())
        assert ours.versions.history("feature", key)[1].author.startswith("writer")


def test_a_gis_and_an_operator_edit_one_feature(pair, url):
    first, second, key = pair
    change(first, key, name="Ours", lanes=3)
    sql(url, "UPDATE dvpspot.road SET name = 'Theirs', surface = 'sand'")
    sync(first, second)
    assert map_of(first) == map_of(second) == server_map(url)
    assert {each[2]["name"] for each in map_of(first).values()} == {"Ours", "Theirs"}
    sql(url, "UPDATE dvpspot.road SET conflict_of = NULL")
    sync(first)
    with closing(ProjectStore(first)) as project:
        assert not any("conflict_of" in head.state for head in project.versions.heads("feature").values())


def test_unmoved_vertices_keep_their_sightings_and_a_plan_has_no_heights(pair, url):
    first, second, _ = pair
    measured = road(10, name="Measured")
    measured.vertices[:, 3:] = [1, 10, 20, 2, 30, 40, Origin.POINTED]
    [key] = add(first, measured)
    sync(first)
    moved = "ST_SetPoint(ST_GeometryN(geom, 1), 0, ST_MakePoint(320001, 3318001, 85))"
    sql(url, f"UPDATE dvpspot.road SET geom = {moved} WHERE uuid = %s", key)
    flat = f"ST_Transform(ST_Force2D('SRID=32636;{LINE}'), 4326)"
    [(plan,)] = sql(url, f"INSERT INTO dvpspot.road (geom) VALUES ({flat}) RETURNING uuid")
    sync(second)
    features = features_of(second)
    np.testing.assert_array_equal(features[key].vertices[1:], measured.vertices[1:])
    assert features[key].origins[0] == Origin.IMPORTED and not features[plan].has_heights
    np.testing.assert_allclose(features[plan].xyz[0, :2], [320_000, 3_318_000], atol=1e-3, rtol=0)
    for geometry in (
        "NULL",
        "'POINT Z (1 2 3)'",
        "ST_MakeLine(ST_MakePoint(1, 1, 1), ST_MakePoint('NaN', 1, 1))",
    ):
        with pytest.raises(psycopg.Error):
            sql(url, f"INSERT INTO dvpspot.road (geom) VALUES ({geometry})")


def test_an_added_column_becomes_a_field(pair, url, role):
    first, second, key = pair
    run("join", role("reader"), "-o", looker := first.with_name("looker.gpkg"))
    sql(
        url,
        """ALTER TABLE dvpspot.road ADD "Width 100%" real DEFAULT 3, ADD owner varchar(4), ADD tags int[]""",
    )
    sync(looker)
    assert map_of(looker)[key][2]["Width 100%"] == 3.0
    sql(
        url,
        "ALTER TABLE dvpspot.road ADD seen date; UPDATE dvpspot.road SET seen = '2024-05-06', tags = '{1}'",
    )
    sync(first)
    change(first, key, owner="longer than four")
    sync(first, second, looker)
    with closing(ProjectStore(looker)) as project:
        added = [(each.name, each.type) for each in project.classes["road"].fields[3:]]
    assert added == [("Width 100%", "real"), ("owner", "text"), ("seen", "date")]
    assert map_of(looker) == map_of(second) == server_map(url)
    assert sql(url, "SELECT tags, owner, seen::text FROM dvpspot.road") == [
        ([1], "longer than four", "2024-05-06")
    ]


@pytest.mark.parametrize(
    "harm",
    [
        "DROP TABLE dvpspot.road",
        "ALTER TABLE dvpspot.road DROP lanes",
        "ALTER TABLE dvpspot.road DROP uuid",
        "ALTER TABLE dvpspot.road RENAME TO street",
        "ALTER TABLE dvpspot.road DISABLE TRIGGER USER; DELETE FROM dvpspot.road",
    ],
)
def test_a_harmed_layer_is_made_again(pair, url, harm):
    first, _, _ = pair
    before = map_of(first)
    sql(url, harm)
    assert "made again" in sync(first)
    assert map_of(first) == server_map(url) == before
    assert "made again" not in sync(first)


def test_a_slow_transaction_is_not_overtaken(pair, url):
    first, second, key = pair
    add(first, road(50))
    with psycopg.connect(url) as slow:
        slow.execute("UPDATE dvpspot.road SET lanes = 8")
        quick = threading.Thread(
            target=sql, args=(url, f"INSERT INTO dvpspot.creek (geom) VALUES ('{LINE}')")
        )
        quick.start()
        while not sql(url, "SELECT FROM pg_locks WHERE NOT granted"):
            assert quick.is_alive()
        assert "nothing received" in sync(second)
    quick.join()
    sync(first, second)
    assert map_of(second) == server_map(url) and map_of(second)[key][2]["lanes"] == 8
