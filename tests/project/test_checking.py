"""The check before delivery: overlaps, gaps, empty fields, drafts, solids, and heights that count."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from buildings import building

from dvpspot.features.catalogue import Field
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.formats.catalogue_file import read_catalogue, write_catalogue
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.operations.vectors.catalogue_editing import revise_class
from dvpspot.operations.vectors.checking import Limits, check_features
from dvpspot.project.store import ProjectStore


@pytest.fixture
def store(demo_copy):
    with closing(ProjectStore(demo_copy)) as store:
        yield store


def area(*corners, code="building", origin=Origin.POINTED, **attributes):
    """Askew, and far from the origin, so that shared edges are only shared to rounding."""
    if np.isscalar(corners[0]):
        left, bottom, right, top = corners
        corners = (left, bottom), (right, bottom), (right, top), (left, top)
    plan = np.array(corners) @ [1, 1j] * np.exp(0.3j) + (612_345 + 4_123_456j)
    xyz = np.column_stack([plan.real, plan.imag, np.full(len(plan), 500)])
    return Feature(code, "polygon", unmeasured(xyz, origin), attributes)


def found(store, *features, only=None):
    result = check_features(store, dict(enumerate(features)), Limits(1.5, 1, None), only)
    return [(key, fault.kind, fault.remark) for key, fault in result.faults]


def test_overlaps_and_slivers_are_listed_but_not_party_walls_or_alleys(store):
    house = area(0, 0, 10, 10)
    for innocent in (
        area(10, 0, 20, 10),
        area(10, 0.3, 20, 9.6),
        area(11, 0, 20, 10),
        area(10.2, 10.2, 20, 20),
        area(10, 10, 20, 20),
        area(5, 5, 15, 15, code="forest"),
    ):
        assert found(store, house, innocent) == []
    assert found(store, house, area(10, 0, 10.5, 10), area(10.5, 0, 20, 10)) == []
    assert found(store, house, area(9.9, 0, 20, 10)) == [
        (1, "Overlap", "Overlaps another building by 1.00 m²")
    ]
    assert found(store, house, area(2, 2, 5, 5), only=[0])[0][:2] == (0, "Overlap")
    assert [kind for _, kind, _ in found(store, house, house)] == ["Duplicate"]
    assert found(store, house, area(10.2, 0, 20, 10)) == [
        (1, "Gap", "Leaves a gap of about 0.20 m to another building")
    ]
    assert found(store, house, area((10, 0), (20, 0), (20, 10), (10.4, 10)))[0][1] == "Gap"
    assert found(store, area(0, 0, 10, 10, code="forest"), area(11, 0, 20, 10, code="forest"))[0][1] == "Gap"
    assert found(store, area(0, 0, 9, 9, code="bad_patch"), area(5, 5, 20, 20, code="bad_patch")) == []


def test_empty_required_fields_drafts_and_broken_solids_are_listed(store):
    fields = Field("use", required=True), Field("floors", "integer", required=True), Field("name")
    revise_class(store, replace(store.classes["building"], fields=fields))
    sunk = building(
        [(0, 0, 5), (9, 0, 5), (9, 9, 5), (0, 9, 5)], base_z=7, attributes={"use": "a", "floors": 1}
    )
    features = (
        area(0, 0, 9, 9, use="shed", floors=0),
        area(20, 0, 29, 9, use=" "),
        area(40, 0, 49, 9, automatic=1),
    )
    faults = found(store, *features, sunk)
    assert [each[:2] for each in faults] == [(1, "Missing value"), (2, "Draft"), (3, "Open solid")]
    assert "use, floors" in faults[0][2] and "above the building's base" in faults[2][2]


def test_the_class_says_whether_heights_count(store, demo_project, demo_copy, tmp_path):
    wood, lake = (area(0, 0, 9, 9, code=code, origin=Origin.HELD) for code in ("forest", "lake"))
    assert [each[:2] for each in found(store, wood, lake)] == [(1, "Held height")]
    revise_class(store, replace(store.classes["forest"], heights="checked"))
    revise_class(store, replace(store.classes["lake"], heights="ignored"))
    with closing(ProjectStore(demo_copy)) as again:
        assert [each[:2] for each in found(again, wood, lake)] == [(0, "Held height")]
    write_catalogue(tmp_path / "classes.csv", store.classes.values())
    assert read_catalogue(tmp_path / "classes.csv") == list(store.classes.values())
    store.features.undo()
    assert store.classes["lake"].heights_count
    set_project_dem(store, demo_project.parent / "truth/dem.tif")
    aloft = unmeasured(store.ground.from_geographic([*store.ground.near, 5000]) + np.eye(3)[:2] * 50)
    lines = {code: Feature(code, "line", aloft) for code in ("power_line", "railway")}
    faults = check_features(store, lines, Limits(1, 20, "dem")).faults
    assert [(key, fault.kind) for key, fault in faults] == [("railway", "Off the ground")]
