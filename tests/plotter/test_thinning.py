import numpy as np
import pytest
import shapely

from dvpspot.plotter import overlay


def ends_of(batch):
    return batch.vertices[:, :3].reshape(-1, 2, 3).astype(float)


@pytest.mark.parametrize(("tolerance_m", "share"), [(0.1, 0.8), (1.0, 0.25), (20.0, 0.03)])
def test_a_thinned_line_stays_within_its_tolerance_in_plan_and_in_height(tolerance_m, share):
    random = np.random.default_rng(0)
    headings = random.normal(0, 0.2, (2000, 2)).cumsum(axis=0)
    points = np.column_stack([np.cos(headings[:, 0]), np.sin(headings[:, 0]), np.sin(headings[:, 1])]).cumsum(
        0
    )
    ends = ends_of(overlay.thinned(overlay.polyline(points, "#ffffff"), tolerance_m))
    assert len(ends) < share * len(points)
    assert np.array_equal(ends[1:, 0], ends[:-1, 1])
    assert [*ends[0, 0], *ends[-1, 1]] == pytest.approx([*points[0], *points[-1]], abs=1e-3)
    for axes in ([0, 1], [0, 2], [1, 2]):
        line = shapely.multilinestrings(ends[..., axes])
        assert shapely.distance(line, shapely.points(points[:, axes])).max() <= tolerance_m + 1e-3


def test_lines_that_only_touch_or_differ_in_colour_are_not_joined():
    ends = np.array([[0, 1], [1, 2], [2.5, 3], [3, 4]])[..., None] * [1.0, 0, 0]
    colours = np.array([[1.0, 0, 0], [0, 1, 0], [0, 1, 0], [0, 1, 0]])[:, None].repeat(2, axis=1)
    thinned = overlay.thinned(overlay.segments(ends, colours), 10)
    assert ends_of(thinned)[..., 0].tolist() == [[0, 1], [1, 2], [2.5, 4]]
