"""What a surface hides from a satellite."""

import numpy as np
import pytest
import shapely

from dvpspot.terrain.products.visibility import Sight
from dvpspot.terrain.tiles.grid import Box

WHOLE = Box(0, 0, 200, 200)
TOWER = np.zeros((200, 200), np.float32)
TOWER[90:110, 85:115] = 80


@pytest.mark.parametrize("lean", [(0.7, 0.2), (-0.7, 0.3), (0.1, -0.8), (-0.5, -0.5), (0, 0.6), (0, 0)])
def test_a_tower_hides_the_ground_behind_it(lean):
    foot = shapely.box(84.5, 89.5, 114.5, 109.5)
    behind = shapely.transform(foot, lambda xy: xy - 80 * np.array(lean))
    shadow = foot.union(behind).convex_hull.difference(foot)
    rows, cols = np.indices(TOWER.shape)
    hidden = Sight(*lean).hidden(TOWER, WHOLE)
    assert hidden[shapely.contains_xy(shadow.buffer(-1.5), cols, rows)].all()
    assert not hidden[~shapely.contains_xy(shadow.buffer(1.5), cols, rows)].any()
    assert not hidden[TOWER > 0].any()


def test_a_tower_in_another_tile_hides_as_much():
    sight, padded = Sight(-0.7, 0.3), np.pad(TOWER, 100, constant_values=np.nan)
    tiled = np.zeros(TOWER.shape, bool)
    for box in WHOLE.tiles(25):
        tiled[box.slices_in(WHOLE)] = sight.hidden_in(
            box, lambda wide: padded[wide.slices_in(WHOLE.grown(100))], 80
        )
    assert np.array_equal(tiled, sight.hidden(TOWER, WHOLE))
