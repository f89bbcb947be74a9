"""What a new orientation leaves behind: its badge, its list, and the commands that catch up."""

import numpy as np
from PyQt6.QtCore import QObject, Qt, pyqtSignal
from PyQt6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from dvpspot.features.feature import SIGHTINGS
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.layouts import column_of, row_of
from dvpspot.gui.session import Session
from dvpspot.gui.theme import WARNING
from dvpspot.gui.widgets import panel_button, plain_label
from dvpspot.operations.project_dem import dem_changed
from dvpspot.operations.provenance.recipes import products_changed
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.operations.provenance.survey import survey
from dvpspot.operations.vectors.feature_moving import FeatureMove, MovePlan

COMMANDS = (
    Command("update", "Bring everything up to date", "Orient/features", icon="update"),
    Command("outdated", "What is out of date", "Orient/features"),
    Command(
        "move_features", "Move the features with the orientation", "Orient/features", icon="transfer-right"
    ),
)
_TITLE = "Moving the features"
_SETTLE_MS = 500
_HEIGHT_PX = 190


class OutdatedList(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.table, self.summary = QTreeWidget(), plain_label(muted=True, wrap=True)
        self.table.setHeaderLabels(["What", "Made by", "Off by up to"])
        self.table.setRootIsDecorated(False)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the stereo view
        self.button = panel_button("Bring up to date", lambda: session.actions["update"].trigger())
        buttons = row_of([self.summary, self.button], [self.summary])
        self.setLayout(column_of([self.table, buttons], margins=(6, 2, 6, 4)))
        self.show_items([])

    def show_items(self, items: list[Outdated]) -> None:
        self.table.clear()
        for each in items:
            self.table.addTopLevelItem(
                QTreeWidgetItem([each.title, "" if each.count else each.kind, each.amount])
            )
        self.table.resizeColumnToContents(0)
        self.table.setColumnWidth(0, self.table.columnWidth(0) + 16)
        self.summary.setText("Made under an earlier orientation." if items else "Nothing is out of date.")
        self.button.setEnabled(bool(items))


class _Watch(QObject):
    """One survey at a time, in the background, once the changes have paused."""

    made = pyqtSignal()  # type: ignore[call-arg]  # brings a job's news to the interface thread

    def __init__(self, session: Session) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session, project = session, session.project
        self._busy = False
        self._list, self._delay = OutdatedList(session), Delay(self, _SETTLE_MS, self._look)
        session.bind("outdated", session.add_results_dock("Out of date", self._list, _HEIGHT_PX))
        self.made.connect(self._delay.once_settled)
        products_changed(project).connect(self.made.emit)
        for signal in (session.plotter.pair_changed, project.features.changed, dem_changed(project)):
            signal.connect(self._delay.once_settled)
        session.on_close(self._delay.stop)
        self._delay.start()

    def _look(self) -> None:
        if self._busy:
            return self._delay.start()
        self._busy, project = True, self._session.project
        return self._session.jobs.run(lambda: survey(project), self._show, lambda _: self._show(None))

    def _show(self, items: list[Outdated] | None) -> None:
        """None if the project could not be read just then."""
        self._busy = False
        if items is None:
            return
        self._list.show_items(items)
        off_m = max((max(each.plan_m or 0, each.height_m or 0) for each in items), default=0)
        tip = "\n".join([*(f"{e.title}: {e.amount}" for e in items), "Orient ▸ Bring everything up to date"])
        self._session.messages.set_badge(
            "outdated", f"OUT OF DATE {off_m:.1f} m" if off_m else None, WARNING, tip
        )


def install(session: Session) -> None:
    project = session.project
    scenes = project.scenes.current

    def tell(outcome: FeatureMove) -> None:
        session.say(f"{outcome}{' {undo} takes it back.' * bool(outcome.moved)}")

    def move() -> None:
        if not session.jobs.is_running(_TITLE):
            session.jobs.run_long(_TITLE, MovePlan(project).carry_out, tell)

    def remind() -> None:
        nonlocal scenes
        before, scenes = scenes, project.scenes.current
        changed = any(scene is not before.get(name) for name, scene in scenes.items())
        if changed and any(
            each.orientation or np.isfinite(each.vertices[:, SIGHTINGS]).any()
            for each in project.features.values()
        ):
            session.say("The orientation has changed and the features have not: see {update} under Orient.")

    _Watch(session)
    session.bind("update", lambda: dialogs.outdated.bring_up_to_date(session))
    session.bind("move_features", move)
    session.plotter.pair_changed.connect(remind)
