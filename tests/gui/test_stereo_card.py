"""The test card as the driver draws it, and the doctor's dialog."""

import numpy as np
import pytest
from PyQt6.QtGui import QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from rendered import parallax

from dvpspot.gui.card_window import CardWindow
from dvpspot.orientation.pair import Eye
from dvpspot.render.outputs import StereoMode
from dvpspot.render.stereo_card import card_for


def cards():
    shown = [each for each in QApplication.topLevelWidgets() if isinstance(each, CardWindow)]
    return sorted((each for each in shown if each.isVisible()), key=lambda each: each.view.eye or 0)


def press(qtbot, *keys):
    for key in keys:
        window = cards()[0]
        window.activateWindow()
        qtbot.waitUntil(window.isActiveWindow)
        combination = QKeySequence(key)[0]
        QTest.keyClick(window.windowHandle(), combination.key(), combination.keyboardModifiers())
        QApplication.processEvents()


def seen(window):
    image = window.view.grabFramebuffer()
    image = image.convertToFormat(image.Format.Format_RGBX8888)
    data = image.constBits().asstring(image.sizeInBytes())
    return np.frombuffer(data, np.uint8).reshape(image.height(), image.width(), 4)


def expected(picture, eye):
    return card_for(eye, picture.shape[::-1])


def test_depth_needs_both_eyes_and_each_letter_one(qapp):
    left, right = (card_for(eye, (800, 800)) for eye in Eye)
    pair = [np.dstack([each] * 3) for each in (left, right)]
    disc, between, square = (parallax(*pair, col, 376, reach=(20, 3)) for col in (238, 400, 562))
    assert np.array([disc, between, square]) == pytest.approx(np.array([[8, 0], [0, 0], [-8, 0]]), abs=0.1)
    for card in (left, right):  # in one picture no dot tells of another, nor a shape by its brightness
        dots = np.sign(card[200:552:4, 32:768:4] - 125.0)
        assert max(abs((dots * np.roll(dots, shift, 1)).mean()) for shift in range(1, 9)) < 0.03
        assert max(abs(part.mean()) for part in np.array_split(dots, 6, axis=1)) < 0.06
    for own, other, cols in ((left, right, np.s_[32:190]), (right, left, np.s_[610:768])):
        assert (own[:190, cols] > 200).sum() > 2000 and not other[:190, cols].any()
        assert not own[720:750, cols].any() and other[720:750, cols].min() == 255  # the ghost's bar
    assert (left[696, 65:368:67] / 255) ** 2.2 == pytest.approx([0.01, 0.02, 0.04, 0.08, 0.16], rel=0.05)


def test_each_mode_gives_each_eye_its_card_with_no_project(operator, qtbot, monkeypatch):
    operator.window.commands["stereo_card"].trigger()
    (window,) = cards()
    window.resize(901, 450)
    for eyes in (list(Eye), list(Eye)[::-1]):
        press(qtbot, "Ctrl+2")
        for eye, picture in zip(eyes, seen(window).transpose(2, 0, 1), strict=False):
            assert np.array_equal(picture, expected(picture, eye))
        press(qtbot, "Ctrl+3")
        picture = seen(window)[..., 0]
        rows = window.view.mapToGlobal(window.view.rect().topLeft()).y() + np.arange(len(picture))
        for parity, eye in enumerate(eyes):
            assert np.array_equal(picture[rows % 2 == parity], expected(picture, eye)[rows % 2 == parity])
        press(qtbot, "Ctrl+4")
        picture, half = seen(window)[..., 0], window.view.width() // 2
        for eye, part in zip(eyes, (picture[:, :half], picture[:, -half:]), strict=True):
            assert np.array_equal(part, expected(part, eye))
        window.view.set_mode(StereoMode.QUAD_BUFFER)
        for eye, buffer in zip(eyes, window.view.TargetBuffer, strict=True):
            monkeypatch.setattr(window.view, "currentTargetBuffer", lambda buffer=buffer: buffer)
            picture = seen(window)[..., 0]
            assert np.array_equal(picture, expected(picture, eye))
        press(qtbot, "X")
    press(qtbot, "Shift+F11")
    left, right = (seen(each)[..., 0] for each in cards())
    assert np.array_equal(left, expected(left, Eye.LEFT))
    assert np.array_equal(right[:, ::-1], expected(right, Eye.RIGHT))
    press(qtbot, "F11", "Esc")
    assert not cards()


def test_what_is_set_on_the_card_is_set_for_the_plotter(operator, qtbot, giza_project):
    commands = operator.window.commands
    commands.rebind({"swap": ["F9"]})
    commands["stereo_card"].trigger()
    press(qtbot, "F9", "Ctrl+4")
    operator.open(giza_project)
    assert operator.viewport.mode is StereoMode.SIDE_BY_SIDE
    assert operator.plotter.view.scene_for(Eye.LEFT) is Eye.RIGHT
    press(qtbot, "F9", "Ctrl+2")
    assert operator.viewport.mode is StereoMode.ANAGLYPH
    assert operator.plotter.view.scene_for(Eye.LEFT) is Eye.LEFT
    operator.window.close()
    assert not cards()


def test_the_doctors_report_is_copied_with_no_project(operator, qtbot):
    assert operator.window.commands["doctor"] in operator.window.menus["Help"].actions()
    operator.window.commands["doctor"].trigger()
    dialog = operator.dialog()
    qtbot.waitUntil(dialog.copy.isEnabled, timeout=90_000)
    operator.push(dialog.copy)
    text = QApplication.clipboard().text()
    assert text.startswith("The plotter can run here.") and "Quad buffers" in text
    operator.push(dialog.card)
    assert len(cards()) == 1
