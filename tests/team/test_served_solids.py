"""A building's solid, through a server and what a GIS does there."""

import numpy as np
from buildings import assert_whole, house
from team_desks import add, features_of, sql, sync

import dvpspot


def test_a_gis_edits_a_solid_on_the_server(pair, url):
    first, second, _ = pair
    [key] = add(first, old := house(320_000, 3_318_000, 80))
    sync(first)
    with dvpspot.Project.open(second) as project:
        project.reproject(crs="EPSG:4326")
        ground = project._store.ground
    for change, volume_m3 in (
        ("name = 'Mill'", 1400),
        ("geom = ST_Translate(geom, 30, 0, 1)", 1600),
        ("base_z = 79", 1800),
    ):
        sql(url, f"UPDATE dvpspot.building SET {change}")
        sync(first, second)
        new = assert_whole(features_of(first)[key], volume_m3)
        assert assert_whole(features_of(second)[key], volume_m3, ground).attributes == new.attributes
    np.testing.assert_allclose(new.solid.vertices[1:, 0] - old.solid.vertices[1:, 0], 30, atol=1e-4)
    sql(url, "UPDATE dvpspot.building SET geom = ST_Translate(geom, 0, 0, -30)")
    sync(first)
    assert features_of(first)[key].attributes == {"name": "Mill", "roof_form": "dropped"}
