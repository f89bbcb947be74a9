"""A scripted operator roofs a house through the window."""

import numpy as np
from buildings import assert_whole
from operator_desk import seated

from dvpspot.operations.project_dem import TERRAIN, set_project_dem


def test_a_gabled_house_takes_two_inputs_after_its_corners(qtbot, tmp_path, town, town_copy):
    operator = seated(qtbot, tmp_path).open(town_copy)
    plotter = operator.plotter
    set_project_dem(plotter.project, town.truth("terrain"), kind=TERRAIN)
    truth = min(
        (
            each
            for each in town.buildings
            if each["roof"] == "gabled" and len(each["outline"].exterior.coords) == 5
        ),
        key=lambda each: np.hypot(*(each["outline"].centroid.coords[0] - plotter.mark.xyz[:2])),
    )
    operator.press("7")
    for x, y, *_ in truth["outline"].exterior.coords[:-1]:
        plotter.go_to(x, y, truth["eave_z"])
        operator.press("Space")
    operator.press("Ctrl+G")
    assert "on its ridge" in plotter.tool.hint
    assert "base from the terrain" in operator.message and "on its ridge" in operator.message
    plotter.go_to(*truth["outline"].centroid.coords[0], truth["ridge_z"])
    operator.press("Space")
    [house] = plotter.project.features.values()
    deeper_m = truth["base_z"] - house.solid.base_z  # ours is the lowest ground along the walls
    assert 0 <= deeper_m < 1
    assert_whole(house, truth["volume_m3"] + deeper_m * truth["outline"].area)
    assert "Gabled roof" in operator.message and "ridge" not in operator.message and not operator.complaints
