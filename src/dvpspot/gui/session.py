"""An open project in the window, and what the window's parts need to put themselves in it."""

import gc
from collections.abc import Callable, Sequence

from PyQt6.QtCore import QObject, Qt, QTimer
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QApplication, QDockWidget, QMessageBox, QToolButton, QWidget

from dvpspot.errors import Refusal
from dvpspot.gui.frame import Frame
from dvpspot.gui.pointer import Pointer
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore
from dvpspot.signals import Signal


class Session(QObject):
    """Whatever is added through it, or has it for a parent, goes when the project is closed.

    It is also the dialogs' `Host`. `reopen` loads the project afresh, for a change to its scenes or its
    ground system, and then says what it is given.
    """

    def __init__(
        self, frame: Frame, project: ProjectStore, setup: Setup, reopen: Callable[..., object]
    ) -> None:
        super().__init__(frame)  # type: ignore[arg-type]
        self._frame, self.project, self.reopen = frame, project, reopen
        self.window: QWidget = frame  # only as a parent
        self.jobs, self.actions, self.preferences = frame.jobs, frame.commands, frame.preferences
        self.viewport, self.messages = frame.viewport, frame.messages
        self.show_message, self.resize_docks = frame.show_message, frame.resizeDocks
        self.plotter = Plotter(project, setup, self.jobs.run)
        self.pointer = Pointer(self.viewport, self.plotter, self.actions, self)
        self.docks: dict[str, QDockWidget] = {}
        self.closing: Signal[[]] = Signal()  # before the layout is remembered; `on_close` comes after
        self.written: Signal[[]] = Signal()  # a job has changed the file, through a connection of its own
        self.taken_up: Signal[[]] = Signal()  # what another connection stored is now shown
        self._on_close: list[Callable[[], object]] = []
        self._status_widgets: list[QWidget] = []
        self._results: list[QDockWidget] = []
        self._wanted_pair: object = None
        self.plotter.said.connect(self.say)
        self.jobs.changed.connect(self._catch_up)
        # The collector would hold the window while it went through a whole new map, and find no garbage.
        project.features.coming.connect(lambda _: gc.freeze())
        self.on_close(gc.unfreeze)
        self.viewport.show_plotter(self.plotter)
        frame.setWindowFilePath(str(project.path.resolve()))  # the dialogs' paths start beside it
        self.on_close(lambda: frame.setWindowFilePath(""))

    @property
    def is_read_only(self) -> bool:
        return not self.project.database.is_writable

    @property
    def is_busy(self) -> bool:
        """Whether opening the project afresh would cut something short."""
        return bool(self.jobs.long or QApplication.activeModalWidget() or self.plotter.tool.is_engaged)

    def say(self, message: str) -> None:
        self.messages.say(self.actions.worded(message))

    def report(self, sentence: str, notes: Sequence[str] = ()) -> None:
        """How a job ended. Notes would not fit on the line, so they come in a box."""
        self.say(sentence)
        if notes:
            self.show_message("\n\n".join([sentence, *notes]), QMessageBox.Icon.Information)

    def bind(self, command_id: str, handler: Callable[..., object], checked: bool = False) -> QAction:
        self.on_close(lambda: self.actions.bind(command_id, None))

        def run(*state: bool) -> None:
            try:
                handler(*state)
            except Refusal as refusal:
                self.say(str(refusal))

        action = self.actions.bind(command_id, run)
        action.setChecked(checked)
        return action

    def add_dock(
        self, title: str, widget: QWidget, area: Qt.DockWidgetArea, shown: bool = True, closable: bool = True
    ) -> QDockWidget:
        """One that the operator may close is listed under Panels."""
        dock = self.docks[title] = QDockWidget(title, self.window)
        dock.setObjectName(title)
        dock.setWidget(widget)
        self._frame.addDockWidget(area, dock)
        dock.setVisible(shown)
        if closable:
            self._frame.panels_menu.addAction(dock.toggleViewAction())
        else:
            dock.setFeatures(dock.features() & ~QDockWidget.DockWidgetFeature.DockWidgetClosable)
        self.on_close(dock.deleteLater)
        # Until it is deleted, the next project's layout would find it by name, and bring it back as well.
        self.on_close(lambda: dock.setObjectName(""))
        self.on_close(lambda: self._frame.removeDockWidget(dock))
        return dock

    def add_results_dock(self, title: str, widget: QWidget, height_px: int) -> Callable[[], None]:
        """A dock under the view, for what is not kept with the project. Returns the call that shows it."""
        dock = self.add_dock(title, widget, Qt.DockWidgetArea.BottomDockWidgetArea, shown=False)
        self.closing.connect(dock.hide)
        self._results.append(dock)

        def show() -> None:
            if not dock.isVisible():
                shown = [each for each in self._results if each.isVisible() and not each.isFloating()]
                if shown and not dock.isFloating():  # side by side, neither list could be read
                    self._frame.tabifyDockWidget(shown[0], dock)
                dock.show()
                self.resize_docks([dock], [height_px], Qt.Orientation.Vertical)
            dock.raise_()

        return show

    def label_button(self, action: QAction, text: str) -> None:
        action.setIconText(text)
        if isinstance(button := self._frame.toolbar.widgetForAction(action), QToolButton):
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)

    def add_to_toolbar(self, widget: QWidget) -> None:
        action = self._frame.toolbar.addWidget(widget)
        assert action
        self.on_close(action.deleteLater)
        self.on_close(lambda: self._frame.toolbar.removeAction(action))

    def add_to_status_bar(self, widget: QWidget, stretch: int = 0) -> None:
        self._frame.status.addPermanentWidget(widget, stretch)
        self._status_widgets.append(widget)
        self.on_close(widget.deleteLater)
        self.on_close(lambda: self._frame.status.removeWidget(widget))

    def on_close(self, action: Callable[[], object]) -> None:
        self._on_close.append(action)

    def show_pair(self, names: Sequence[str], same_detail: bool = False) -> None:
        """Put a pair on the plotter, with the orientation now in force.

        The mark keeps its coordinates, or for the pair that is there already may stay on the `same_detail`.
        """
        request = self._wanted_pair = object()

        def show(setup: Setup) -> None:
            if self._wanted_pair is request:
                stays = same_detail and {*names} == {*self.plotter.view.pair.names}
                (self.plotter.reorient if stays else self.plotter.show)(setup)

        self.jobs.run(lambda: Setup.of(self.project.scenes.pair(names)), show)

    def _catch_up(self) -> None:
        """What a long job has stored aside is shown as the job ends, before its `done`."""
        if self.project.features.is_behind:
            self.project.features.catch_up()

    def close(self) -> None:
        self.jobs.changed.disconnect(self._catch_up)
        self.jobs.abandon()
        self.pointer.steer(False)
        self.viewport.removeEventFilter(self.pointer)  # type: ignore[arg-type]
        for action in reversed(self._on_close):
            action()
        self.viewport.show_plotter(None)
        # These are deleted later, and a timer that fired till then would find the project closed.
        for owner in (self, *self.docks.values(), *self._status_widgets):
            for timer in owner.findChildren(QTimer):  # type: ignore[attr-defined]
                timer.stop()
        self.project.close()
        self.deleteLater()
