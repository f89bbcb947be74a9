"""Copying, turning, dragging a wall, reshaping, extending and trimming, with keys and clicks."""

import numpy as np
import pytest


def test_a_block_is_edited_from_the_keyboard(operator, giza_project):
    giza = operator.open(giza_project)
    features = giza.session.project.features

    def click(*places):
        for place in places:
            giza.hover(*place)
            giza.click(*place)

    def areas():
        return np.array([each.shape().area for each in features.values()])

    giza.press("F8", "7")
    click((-200, 0), (-100, 0), (-100, 100))
    giza.right_click()
    (first,) = areas()
    giza.hover(-200, 0)
    giza.press("Shift+W")
    click((-100, 0))
    giza.press("Esc")
    click((-100, 50))
    click((-70, 60))
    assert areas() / first == pytest.approx([1.3, 0.7], abs=0.02)
    giza.hover(-180, 100)
    giza.press("Shift+I")
    click((-180, 150), (-130, 150), (-130, 100))
    assert areas() / first == pytest.approx([1.55, 0.7], abs=0.03)
    giza.press("1")
    click((150, 50), (80, 50))
    giza.right_click()
    giza.press("Shift+E")
    click((90, 50))
    assert features.undo_label == "extend"
    giza.press("Shift+X")
    click((90, 50))
    assert giza.message.startswith("Nothing that is shown crosses")
    giza.press("Esc", "Ctrl+A", "Shift+Q", "Ctrl+Shift+W")
    giza.push(giza.dialog().button)
    assert features.undo_label == "rotate" and not giza.complaints
