"""The stereo output, and how the images are shown."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QFormLayout, QSlider, QWidget

from dvpspot.gui.commands import Command
from dvpspot.gui.layouts import row_of
from dvpspot.gui.preferences import Preferences
from dvpspot.gui.session import Session
from dvpspot.gui.widgets import panel_button, plain_label
from dvpspot.render.outputs import StereoMode

MODES = {
    StereoMode.QUAD_BUFFER: ("Shutter glasses", "Quad-buffered OpenGL."),
    StereoMode.ANAGLYPH: ("Anaglyph", "Red over the left eye, cyan over the right."),
    StereoMode.INTERLEAVED: ("Row-interleaved", "For a polarizing monitor."),
    StereoMode.SIDE_BY_SIDE: ("Side by side", "For a mirror stereoscope."),
    StereoMode.LEFT: ("Left image", "Mono."),
    StereoMode.RIGHT: ("Right image", "Mono."),
}
_NO_QUAD_BUFFER = "The driver grants no quad buffers for shutter glasses."
_PARALLAX_STEP_PX, _MAX_PARALLAX_PX = 4, 200

COMMANDS = (
    *(
        Command(f"mode_{mode}", title, "View/mode", (f"Ctrl+{number}",), checkable=True)
        for number, (mode, (title, _)) in enumerate(MODES.items(), 1)
    ),
    Command("swap", "Swap the eyes", "View/stereo", ("X",), "swap-horizontal", checkable=True, toolbar=True),
    Command("nearer", "Shift the model nearer", "View/stereo", ("[",)),
    Command("farther", "Shift the model away", "View/stereo", ("]",)),
    Command("stretch", "Fit the contrast to the view", "View/stereo", ("A",), "contrast-box", toolbar=True),
)


def offered_modes(quad_buffer: bool) -> list[StereoMode]:
    return [mode for mode in MODES if quad_buffer or mode is not StereoMode.QUAD_BUFFER]


def recalled_mode(preferences: Preferences, quad_buffer: bool) -> StereoMode:
    wanted, modes = preferences.get("stereo_mode", ""), offered_modes(quad_buffer)
    return StereoMode(wanted) if wanted in modes else modes[0]


def remember_mode(preferences: Preferences, mode: StereoMode) -> None:
    if mode not in (StereoMode.LEFT, StereoMode.RIGHT):  # mono is a glance, not a set-up
        preferences.set("stereo_mode", mode.value)


class DisplayPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        plotter, viewport, preferences = session.plotter, session.viewport, session.preferences
        self._modes = offered_modes(viewport.quad_buffer)
        self.mode = QComboBox()
        self.mode.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.mode.addItems(MODES[mode][0] for mode in self._modes)
        self.mode.activated.connect(lambda index: self._choose(self._modes[index]))
        self.note = plain_label(muted=True, wrap=True)
        self.note.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.brightness, self.contrast = _slider(100, self._set_levels), _slider(100, self._set_levels)
        self.parallax = _slider(_MAX_PARALLAX_PX, plotter.set_x_parallax)
        fit, reset = panel_button("Fit contrast", plotter.stretch_to_view), panel_button("Reset", self._reset)
        form = QFormLayout(self)
        form.addRow("Stereo", self.mode)
        form.addRow(self.note)
        form.addRow("Brightness", self.brightness)
        form.addRow("Contrast", self.contrast)
        form.addRow("X-parallax", self.parallax)
        form.addRow(row_of([fit, reset]))
        for mode in self._modes:
            session.bind(f"mode_{mode}", partial(self._choose, mode))
        session.bind("swap", self._swap, checked=preferences.get("swapped", False))
        session.bind("nearer", lambda: self.parallax.setValue(self.parallax.value() - _PARALLAX_STEP_PX))
        session.bind("farther", lambda: self.parallax.setValue(self.parallax.value() + _PARALLAX_STEP_PX))
        session.bind("stretch", plotter.stretch_to_view)
        plotter.set_swapped(session.actions["swap"].isChecked())
        self._show(recalled_mode(preferences, viewport.quad_buffer))
        chosen = preferences.get("stereo_mode", "") in self._modes
        if not (chosen or viewport.quad_buffer or preferences.get("told_anaglyph", False)):
            preferences.set("told_anaglyph", True)  # from now on the panel says it, and the line is free
            session.say(f"{_NO_QUAD_BUFFER} Anaglyph is shown instead: red over the left eye.")

    def _choose(self, mode: StereoMode, checked: bool = True) -> None:
        remember_mode(self._session.preferences, mode)
        self._show(mode)

    def _show(self, mode: StereoMode) -> None:
        viewport = self._session.viewport
        viewport.set_mode(mode)
        self.mode.setCurrentIndex(self._modes.index(mode))
        fallback = mode is StereoMode.ANAGLYPH and not viewport.quad_buffer
        self.note.setText(_NO_QUAD_BUFFER if fallback else MODES[mode][1])
        for each in MODES:
            self._session.actions[f"mode_{each}"].setChecked(each is mode)

    def _swap(self, swapped: bool) -> None:
        self._session.preferences.set("swapped", swapped)
        self._session.plotter.set_swapped(swapped)

    def _set_levels(self, _: int) -> None:
        self._session.plotter.set_levels(self.brightness.value() / 100, self.contrast.value() / 100)

    def _reset(self) -> None:
        plotter = self._session.plotter
        plotter.tones = plotter.setup.tones
        for slider in (self.brightness, self.contrast, self.parallax):
            slider.setValue(0)
        plotter.changed.emit()


def _slider(limit: int, moved: Callable[[int], object]) -> QSlider:
    slider = QSlider(Qt.Orientation.Horizontal)
    slider.setRange(-limit, limit)
    slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    slider.valueChanged.connect(moved)
    return slider


def install(session: Session) -> None:
    panel = DisplayPanel(session)
    panel.setFixedHeight(panel.sizeHint().height())
    session.add_dock("Display", panel, Qt.DockWidgetArea.LeftDockWidgetArea)
