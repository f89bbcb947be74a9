"""The open conflicts: the mark is driven to each, and one key chooses."""

from collections.abc import Iterable
from functools import partial

from dvpspot.errors import Refusal
from dvpspot.features.values import shown
from dvpspot.gui.commands import Command
from dvpspot.gui.place_list import Place, PlaceList
from dvpspot.gui.session import Session
from dvpspot.gui.theme import WARNING
from dvpspot.operations.team.conflicts import Conflict, Keep, Side, choose, conflicts
from dvpspot.plotter.comparison import Comparison

TITLE = "Conflicts"
COMMANDS = (
    Command("next_conflict", "Next conflict", "Team/conflicts", ("Ctrl+F3",), "source-branch"),
    Command("keep_first", "Keep the solid version", "Team/conflicts", ("Alt+1",)),
    Command("keep_second", "Keep the beaded version", "Team/conflicts", ("Alt+2",)),
    Command("keep_both", "Keep both versions", "Team/conflicts", ("Alt+3",)),
)
_CHOICES: dict[Keep, str] = {"first": "Keep solid", "second": "Keep beaded", "both": "Keep both"}
_HEIGHT_PX = 190


class ConflictReview:
    def __init__(self, session: Session) -> None:
        self._session, self._project = session, session.project
        self.comparison = Comparison(session.plotter)
        self.list = PlaceList(("Class", "━■━ Solid", "•◇• Beaded", "Differences (solid | beaded)"))
        self._in_hand: str | None = None
        # Each marked feature, and its rival. What they differ in is worked out only for a list that is seen.
        self._marked: dict[str, str] = {}
        self._known: dict[str, Conflict] = {}
        self._listed: list[Conflict] = []
        self._show_dock = session.add_results_dock(TITLE, self.list, _HEIGHT_PX)
        self._dock = session.docks[TITLE]
        for keep, words in _CHOICES.items():
            action = session.bind(f"keep_{keep}", partial(self._keep, keep))
            self.list.add_button(words, action.trigger)
        session.bind("next_conflict", self._next)
        self._dock.visibilityChanged.connect(self._shown)
        session.closing.connect(lambda: self._dock.visibilityChanged.disconnect(self._shown))
        self._project.features.changed.connect(self._note)
        self._note(self._project.features)

    def _note(self, keys: Iterable[str]) -> None:
        keys, features = set(keys), self._project.features
        stale = {key for key, rival in self._marked.items() if key in keys or rival in keys}
        marked = {key: each.conflict_of for key in keys if (each := features.get(key)) and each.conflict_of}
        if not (stale or marked):
            return
        self._marked = {key: rival for key, rival in self._marked.items() if key not in keys} | marked
        self._known = {key: each for key, each in self._known.items() if key not in stale}
        count = len(self._marked)
        tip = self._session.actions.worded("Both versions are in the map. {next_conflict} drives to each.")
        text = f"{count:,} CONFLICT{'S' * (count > 1)}" if count else None
        self._session.messages.set_badge("conflicts", text, WARNING, tip)
        if self._dock.isVisible():
            self._list()

    def _shown(self, visible: bool) -> None:
        if visible:
            self._list()
        else:
            self._take(None)

    def _list(self) -> None:
        new = self._marked.keys() - self._known.keys()
        self._known |= {each.uuid: each for each in conflicts(self._project, new)}
        self._listed = sorted(self._known.values(), key=lambda each: (each.code, each.uuid))
        places = [Place(self._cells(each), partial(self._visit, each)) for each in self._listed]
        summary = "{keep_first} keeps the solid version, {keep_second} the beaded one, {keep_both} both."
        self.list.show_places(
            places, self._session.actions.worded(summary) if places else "No conflict is open."
        )
        self._take(self._known.get(self._in_hand or ""))

    def _cells(self, conflict: Conflict) -> tuple[str, ...]:
        name = self._project.classes[conflict.code].name
        return name, _signed(conflict.first), _signed(conflict.second), differences(conflict)

    def _take(self, conflict: Conflict | None) -> None:
        self._in_hand = conflict.uuid if conflict else None
        if conflict:
            self.list.point_at(self._listed.index(conflict))
            self.comparison.show(conflict.first.feature, conflict.second.feature)
        else:
            self.comparison.show()

    def _visit(self, conflict: Conflict) -> None:
        self._take(conflict)
        first, second = conflict.first, conflict.second
        verb = "keeps {}'s (solid)" if first.feature else "deletes it, as {} did"
        self._session.say(
            f"{{keep_first}} {verb.format(first.author)}; {{keep_second}} keeps {second.author}'s (beaded)"
            + ("; {keep_both} both." if first.feature else ".")
        )
        self.comparison.drive()

    def _next(self) -> None:
        if not self._marked:
            raise Refusal("No conflict is open.")
        self._show_dock()
        self.list.step(1)

    def _keep(self, keep: Keep) -> None:
        if not self._in_hand:
            raise Refusal("No conflict is in hand: {next_conflict} drives to one.")
        row = self._listed.index(self._known[self._in_hand])
        choose(self._project, self._in_hand, keep)
        if self._listed:
            self.list.visit(row % len(self._listed))
        else:
            self._dock.hide()
            self._session.say("That was the last conflict. {undo} takes the choice back.")


def _signed(side: Side) -> str:
    return f"{side.author}, {side.when}"


def differences(conflict: Conflict) -> str:
    first, second = conflict.first.feature, conflict.second.feature
    if not (first and second):
        return "deleted | edited"
    words = []
    for name in conflict.fields:
        one, other = first.attributes.get(name), second.attributes.get(name)
        if one != other:
            words.append(f"{name}: {shown(one) or 'empty'} | {shown(other) or 'empty'}")
        elif name == "class":
            words.append(f"class: {first.code} | {second.code}")
        else:
            words.append(f"{name}: {len(first.vertices)} | {len(second.vertices)} vertices")
    return ";  ".join(words) or "None any more"


def install(session: Session) -> None:
    ConflictReview(session)
