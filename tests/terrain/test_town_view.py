"""Solids in the perspective view."""

from dataclasses import replace

import cv2
import numpy as np
from buildings import house

import dvpspot


def test_solids_hide_each_other_whatever_their_order(town, town_copy, tmp_path):
    terrain = town.truth("terrain")
    with dvpspot.Project.open(town_copy) as project:
        store = project._store
        x, y, _ = store.ground.from_geographic(store.scenes.pair().frame.to_geographic(np.zeros(3)))

        def view(*features):
            store.features.edit("set", dict.fromkeys(store.features), add=features)
            picture, bounds = tmp_path / "view.png", (x - 40, y - 40, x + 60, y + 60)
            project.perspective(picture, dem=terrain, bounds=bounds, size=(400, 300), azimuth=180)
            return cv2.imread(str(picture)).astype(int).transpose(2, 0, 1)

        def roof(picture):
            blue, green, red = picture
            return ((red - green > 45) & (blue > green)).sum()

        building, south = house(x, y, 126), replace(house(x, y - 11, 132), code="forest")
        alone, behind = roof(view(building)), view(building, south)
        assert alone > 500 and roof(behind) < 0.3 * alone
        assert np.array_equal(behind, view(south, building))
