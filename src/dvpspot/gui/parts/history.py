"""A feature's earlier states, or the deleted features: seen in stereo, and restored."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

from dvpspot.errors import Refusal
from dvpspot.features.values import shown
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.place_list import Place, PlaceList
from dvpspot.gui.session import Session
from dvpspot.operations.team.history import Revision, deleted_features, feature_at, restore, revisions
from dvpspot.plotter.comparison import Comparison

TITLE = "History"
COMMANDS = (
    Command("history", "History of the feature", "Edit/history", ("Ctrl+H",), "history"),
    Command("deleted", "Deleted features", "Edit/history", ("Ctrl+Shift+H",)),
    Command("restore", "Restore the state shown", "Edit/history"),
)
_HEIGHT_PX = 190
_SETTLING_MS = 150


class HistoryPanel:
    def __init__(self, session: Session) -> None:
        self._session, self._project, self._selection = session, session.project, session.plotter.selection
        self.comparison = Comparison(session.plotter)
        self.list = PlaceList(("When", "Who", "What", "Class", "Attributes"))
        self._of_deleted = False
        self._in_hand: Revision | None = None
        self._show_dock = session.add_results_dock(TITLE, self.list, _HEIGHT_PX)
        self._dock, self._settling = session.docks[TITLE], Delay(self.list, _SETTLING_MS, self._list)
        self.list.add_button("Restore", session.bind("restore", self._restore).trigger)
        session.bind("history", partial(self._open, False))
        session.bind("deleted", partial(self._open, True))
        self._dock.visibilityChanged.connect(self._list)
        session.closing.connect(lambda: self._dock.visibilityChanged.disconnect(self._list))
        session.on_close(self._settling.stop)
        self._selection.changed.connect(self._selected)
        self._project.features.changed.connect(self._changed)

    def _open(self, of_deleted: bool) -> None:
        self._of_deleted = of_deleted
        if self._dock.isVisible():
            self._list()
        self._show_dock()

    def _selected(self) -> None:
        if self._dock.isVisible() and not self._of_deleted:
            self._take(None)  # at once: Restore must not reach the feature that was left
            self._settling.soon()

    def _changed(self, keys: Iterable[str]) -> None:
        if self._dock.isVisible() and (
            self._of_deleted or not set(keys).isdisjoint(self._selection.keys[:1])
        ):
            self._settling.soon()

    def _list(self, *_: object) -> None:
        if not self._dock.isVisible():
            self._take(None)
            return
        if self._of_deleted:
            listed = deleted_features(self._project)
            summary = f"{len(listed):,} deleted feature(s)." + " Click one to see it." * bool(listed)
        elif len(self._selection.keys) == 1:
            listed = revisions(self._project, self._selection.keys[0])[::-1]
            summary = "Click a state to see it beaded, beside today's solid one."
        else:
            listed, summary = [], "Select one feature to see its history."
        places = [Place(_Cells(self._session, each), partial(self._visit, each)) for each in listed]
        self.list.show_places(places, summary)
        if self._in_hand in listed:
            self.list.point_at(listed.index(self._in_hand))
        self._take(self._in_hand if self._in_hand in listed else None)

    def _take(self, revision: Revision | None) -> None:
        self._in_hand = revision
        if revision:
            self.comparison.show(
                self._project.features.get(revision.uuid), feature_at(self._project, revision.id)
            )
        else:
            self.comparison.show()

    def _visit(self, revision: Revision) -> None:
        self._take(revision)
        self.comparison.drive()

    def _restore(self) -> None:
        if not (revision := self._in_hand):
            raise Refusal("Pick a state first: {history} lists a feature's, and {deleted} what was deleted.")
        uuid = restore(self._project, revision.id)
        self._take(None)
        self._session.plotter.layers.show(revision.code)
        self._selection.set([uuid])
        self._list()
        self._session.say("Restored. {undo} takes it back.")


class _Cells(Sequence[str]):
    """A state is read only when its row is seen: a deleted layer may list a hundred thousand."""

    def __init__(self, session: Session, revision: Revision) -> None:
        self._project, self._revision = session.project, revision

    @cached_property
    def _words(self) -> tuple[str, ...]:
        each, classes = self._revision, self._project.classes
        values = feature_at(self._project, each.id).attributes
        name = classes[each.code].name if each.code in classes else each.code
        attributes = ";  ".join(f"{field}: {shown(value)}" for field, value in values.items())
        return each.when, each.author, each.change, name, attributes

    def __getitem__(self, column: Any) -> Any:
        return self._words[column]

    def __len__(self) -> int:
        return len(self._words)


def install(session: Session) -> None:
    HistoryPanel(session)
