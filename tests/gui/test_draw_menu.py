"""The Draw menu, with keys and clicks."""

import numpy as np
import pytest

from dvpspot.features.feature import Origin


def test_the_draw_menu_serves_a_road_its_edges_and_a_courtyard(operator, town_copy):
    desk = operator.open(town_copy)
    features, home = desk.session.project.features, desk.plotter.mark.xyz

    def point(*places):
        for place in places:
            desk.plotter.go_to(*(home + np.array([*place, 0])), origin=Origin.POINTED)
            desk.press("Space")

    def answer(*values):
        desk.press("Shift+G")
        dialog = desk.dialog()
        for field, value in zip(dialog.fields.values(), values, strict=False):
            desk.type(field, value)
        desk.push(dialog.button)

    desk.press("Shift+A")
    assert "Pick a class" in desk.message and not desk.session.actions["draw_arc"].isChecked()
    desk.press("1")
    point((-60, -40))
    answer("40,0", 90)
    desk.press("Shift+A")
    point((0, -20), (-20, 0))
    desk.press("Shift+D")
    answer(8)
    road, *edges = (each.shape() for each in features.values())
    assert road.length == pytest.approx(40 + 20 * np.pi, rel=0.01)
    assert [road.distance(each) for each in edges] == pytest.approx([4, 4], abs=0.05)
    desk.press("7")
    point((10, 10), (50, 10), (50, 50))
    desk.press("Return", "H", "O")
    point((25, 30), (30, 35), (35, 30))
    assert list(features.values())[-1].shape().area == pytest.approx(1600 - 25 * np.pi, abs=3)
    assert not desk.complaints
