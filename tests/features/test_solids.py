from dataclasses import replace

import numpy as np
import pytest
from buildings import assert_closed

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.features.shell import shells
from dvpspot.features.solids import carried, described, roofed

METRES, PLACE = np.ones(2), np.array([5e5, 4e6, 100])
POINTED = np.array([(0, 0, 6.1), (20, 0, 5.9), (20, 10, 6), (0, 10, 6)])


def house(form, *ridge):
    eaves = Feature("building", "polygon", unmeasured(POINTED + PLACE))
    return roofed(eaves, unmeasured(PLACE[None])[0], form, np.reshape(ridge, (-1, 3)) + PLACE, METRES)


def changed(before, xyz, **how):
    after = described(carried(before, replace(before, vertices=unmeasured(xyz)), **how), METRES)
    (shell,) = shells(after, METRES)
    assert_closed(shell.xyz, [face.rings for face in shell.faces])
    assert len(shell.faces) == len(shells(before, METRES)[0].faces)
    return after.attributes


@pytest.mark.parametrize(
    ("form", "ridge", "height_m", "volume_m3"),
    [
        ("flat", [], 6, 1200),
        ("shed", [(7, 10, 8)], 8, 1410),
        ("gabled", [(7, 5, 9)], 9, 1500),
        ("hipped", [(7, 5, 9)], 9, 1450),
    ],
)
def test_each_form_takes_one_point_at_most(form, ridge, height_m, volume_m3):
    told = house(form, *ridge).attributes
    assert (told["roof_form"], told["base_z"], told["height_m"]) == (form, 100, height_m)
    assert told["volume_m3"] == pytest.approx(volume_m3, abs=0.1)


@pytest.mark.parametrize("form", ["gabled", "hipped"])
def test_a_roof_goes_with_its_outline(form):
    before = house(form, (7, 5, 9))
    volume_m3, (x, y, z) = before.attributes["volume_m3"], (before.xyz - PLACE).T
    turned = changed(before, np.column_stack([-y + 50, x, z]) + PLACE)
    longer = changed(before, np.column_stack([2 * x, y, z]) + PLACE)
    assert (turned["volume_m3"], longer["volume_m3"]) == pytest.approx([volume_m3, 2 * volume_m3], abs=0.1)
    raised = before.xyz + np.array([0, 0, 2])
    assert changed(before, raised)["height_m"] == 11
    assert changed(before, raised, with_base=True)["height_m"] == 9
    crooked = changed(before, before.xyz + np.outer([0, 0, 1, 0], [1.5, 1, 0]))
    assert crooked["height_m"] == pytest.approx(9, abs=0.3)
