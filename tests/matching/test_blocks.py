"""Blocks of more than a pair, cut from the real Réunion scenes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import dvpspot
from dvpspot.matching import link_graph
from dvpspot.matching.landing import find_ground
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.operations.control.tie_notes import tie_notes
from dvpspot.operations.control.tie_search import keep_tie_points
from dvpspot.orientation.pair import StereoPair
from dvpspot.orientation.points import Measurement, joined_groups
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import locate, project


@pytest.fixture
def cut(reunion, repainted):
    """The part of either scene that shows, at 2320 m, what the first does from (col, row)."""

    def cut(name, view, col, row, side, paint=lambda grey: grey):
        scene = reunion[view]
        col, row = project(scene.model, locate(reunion[0].model, [col, row], 2320.0)).round().astype(int)
        part = repainted(scene, lambda grey: paint(grey[row : row + side, col : col + side]))
        return replace(part, name=name, model=scene.model.cropped((col, row), (1, 1), side, side))

    return cut


def scenes_by_point(measurements):
    found = {}
    for each in measurements:
        found.setdefault(each.id, set()).add(each.scene)
    return list(found.values())


@pytest.mark.slow
def test_a_stack_of_views_has_few_links_and_points_of_many_rays(cut, monkeypatch):
    scenes = [cut(str(n), n % 2, 300 + 4 * n, 300 - 4 * n, 280) for n in range(7)]
    tried, link = [], link_graph.Linker.link
    monkeypatch.setattr(
        link_graph.Linker, "link", lambda self, *given: tried.append(given) or link(self, *given)
    )
    points = scenes_by_point(find_tie_points(scenes, 48))
    assert len(tried) <= 3 * len(scenes) - 6, "of 21 pairs"
    assert sum(len(each) == len(scenes) for each in points) >= 25


def test_a_strip_is_tied_in_every_overlap_but_not_to_a_blank_scene(cut):
    strip = [cut(str(n), n % 2, 60 + 200 * n, 350, 330) for n in range(4)]
    points = scenes_by_point(find_tie_points([cut("blank", 1, 300, 350, 200, np.ones_like), *strip], 48))
    assert joined_groups(points) == [{scene.name for scene in strip}]
    for first, second in pairwise(strip):
        assert sum(each >= {first.name, second.name} for each in points) >= 20


@pytest.mark.slow
@pytest.mark.parametrize("row", [40, 330, 620])
def test_crops_that_barely_overlap_give_the_ground_or_nothing(cut, row):
    """At some height they do overlap, and there some place of one looks like a place of the other."""
    first, second = cut("a", 0, 350, row, 200), cut("b", 1, 370, row + 190, 200)
    landing = find_ground(StereoPair.of(first, second))
    assert landing is None or (2255 < landing.point[2] < 2385 and abs(landing.y_parallax_m) < 1)


def test_scenes_left_out_and_groups_that_are_not_joined_are_named(data, tmp_path):
    files = [data / "spot-block" / name for name in ("oblique", "nadir", "middle")]
    dvpspot.Project.create(tmp_path / "p.gpkg", files).close()
    store = ProjectStore(tmp_path / "p.gpkg")
    assert tie_notes(store) == []
    keep_tie_points(store, [Measurement("1", name, 3000, 3000) for name in ("oblique", "nadir")])
    [note] = tie_notes(store)
    store.close()
    assert note.startswith("No point ties middle to the other scenes.")
    assert joined_groups(["ab", "cd", "de", "fg", "gc"]) == [set("cdefg"), set("ab")]
