"""The stereo test card's windows. What is set here is set for the plotter."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QObject, Qt
from PyQt6.QtGui import QAction, QCloseEvent, QKeySequence
from PyQt6.QtWidgets import QCheckBox, QComboBox, QWidget

from dvpspot.gui.dialogs.monitors import Monitors
from dvpspot.gui.frame import Frame
from dvpspot.gui.layouts import FLUSH, column_of, row_of
from dvpspot.gui.parts.display import MODES, offered_modes, recalled_mode, remember_mode
from dvpspot.gui.stereo_widget import StereoWidget
from dvpspot.gui.widgets import ElidedLabel, panel_button
from dvpspot.orientation.pair import Eye
from dvpspot.render.outputs import Mirror, StereoMode, Surface
from dvpspot.render.stereo_card import CardRenderer

_HINT = "Modes: {mode_quad-buffer} to {mode_right}.  Esc closes."


class CardView(StereoWidget):
    swapped = False
    _renderer: CardRenderer | None = None

    def forget_graphics(self) -> None:
        self._renderer = None

    def paint(self, surface: Surface) -> None:
        self._renderer = self._renderer or CardRenderer()
        self._renderer.draw(self.mode, surface, self.swapped)


class CardWindow(QWidget):
    def __init__(self, view: CardView, closed: Callable[[], object]) -> None:
        super().__init__()
        self.view, self._closed = view, closed
        self.mode, self.swap = QComboBox(), QCheckBox()
        for control in (self.mode, self.swap):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWindowTitle("Stereo test card – dvpspot")
        view.setMinimumSize(320, 320)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._closed()


class StereoCard(QObject):
    """In one window, in full screen, or in a window for each eye, on the monitors that the plotter takes."""

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)  # type: ignore[arg-type]
        self._frame, self._modes = frame, offered_modes(frame.viewport.quad_buffer)
        self.windows: list[CardWindow] = []
        self._away = 0  # the number of windows that fill monitors
        self._mode, self._swapped = self._modes[0], False
        frame.commands["swap"].toggled.connect(self._show_swapped)

    def open(self, away: int = 0) -> None:
        frame = self._frame
        if not self.windows:
            self._mode = recalled_mode(frame.preferences, frame.viewport.quad_buffer)
            self._swapped = frame.preferences.get("swapped", False)
        self.close()
        self._away = away
        if away:
            for place in Monitors.recalled(frame.preferences).places(away, frame.screen()):
                place.show(self._window(place.eye, place.mirror))
        else:
            window = self._window(None, Mirror.NONE)
            window.resize(frame.size() * 0.85)
            window.show()
        self._refresh()
        self.windows[0].activateWindow()

    def close(self) -> None:
        while self.windows:
            window = self.windows.pop()
            window.view.release_graphics()
            window.hide()
            # Or Python would delete it within its own key's handler.
            window.setParent(self._frame)  # type: ignore[call-overload]
            window.deleteLater()

    def _window(self, eye: Eye | None, mirror: Mirror) -> CardWindow:
        frame = self._frame
        window = CardWindow(CardView(frame.viewport.quad_buffer, eye, mirror), self.close)
        window.view.setFormat(frame.viewport.format())
        window.setWindowIcon(frame.windowIcon())
        window.mode.addItems(MODES[mode][0] for mode in self._modes)
        window.mode.activated.connect(lambda index: self._choose(self._modes[index]))
        window.swap.setText(frame.commands.worded("Swap the eyes ({swap})"))
        window.swap.clicked.connect(self._swap)
        moves = {"full_screen": partial(self._toggle, 1), "two_windows": partial(self._toggle, 2)}
        buttons = [panel_button(frame.commands[name].text(), move) for name, move in moves.items()]
        hint = ElidedLabel(frame.commands.worded(_HINT))
        controls = [window.mode, window.swap, hint, *buttons, panel_button("Close", self.close)]
        strip = row_of(controls, [hint], (8, 4, 8, 4), spacing=8)
        window.setLayout(column_of([window.view, strip], [window.view], FLUSH, spacing=0))
        handlers: dict[str, Callable[[], object]] = {"swap": self._swap, **moves}
        handlers |= {f"mode_{mode}": partial(self._choose, mode) for mode in self._modes}
        keyed = [(frame.commands[name].shortcuts(), handler) for name, handler in handlers.items()]
        for keys, handler in [*keyed, ([QKeySequence("Esc")], self.close)]:
            action = QAction(window)
            action.setShortcuts(keys)
            action.triggered.connect(lambda _, handler=handler: handler())
            window.addAction(action)
        self.windows.append(window)
        return window

    def _toggle(self, count: int) -> None:
        self.open(0 if self._away == count or (self._away and count == 1) else count)

    def _choose(self, mode: StereoMode) -> None:
        self._mode = mode
        remember_mode(self._frame.preferences, mode)
        if mode not in (StereoMode.LEFT, StereoMode.RIGHT):
            self._tell_plotter(f"mode_{mode}")
        self._refresh()

    def _swap(self) -> None:
        self._show_swapped(not self._swapped)
        self._frame.preferences.set("swapped", self._swapped)
        if self._frame.commands["swap"].isChecked() != self._swapped:
            self._tell_plotter("swap")

    def _tell_plotter(self, command_id: str) -> None:
        if (action := self._frame.commands[command_id]).isEnabled():  # a project is open
            action.trigger()

    def _show_swapped(self, swapped: bool) -> None:
        self._swapped = swapped
        self._refresh()

    def _refresh(self) -> None:
        for window in self.windows:
            window.mode.setCurrentIndex(self._modes.index(self._mode))
            window.swap.setChecked(self._swapped)
            window.view.swapped = self._swapped
            window.view.set_mode(self._mode)
