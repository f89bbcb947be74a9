"""Features that two operators changed in ways that do not combine, and choosing between the two."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, cast, get_args

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.feature import Feature
from dvpspot.features.values import shown
from dvpspot.operations.team.history import edit, field_words, local_time, unmarked
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions.merging import changed_fields, copy_id, three_way
from dvpspot.project.versions.version import CONFLICT_OF, Record, State, Version

Keep = Literal["first", "second", "both"]


@dataclass(frozen=True)
class Side:
    """`feature` is what choosing this side leaves, with the other side's edits where those do not clash."""

    uuid: str
    feature: Feature | None  # None is a deletion
    author: str
    time: str  # UTC, as ISO 8601; empty if it is not known

    @property
    def when(self) -> str:
        return local_time(self.time)

    def told(self, fields: Iterable[str]) -> str:
        """Its side of those of a conflict's `fields`."""
        if not (feature := self.feature):
            return "deleted"
        x, y, z = feature.xyz.mean(axis=0)
        own = {
            "geometry": f"{len(feature.xyz)} vertices about {x:.9g} {y:.9g} {z:.1f}",
            "class": feature.code,
        }
        told = (own.get(name) or f"{name} = {shown(feature.attributes.get(name))}" for name in fields)
        return "; ".join(told) or own["geometry"]


@dataclass(frozen=True)
class Conflict:
    """The first side holds the feature's uuid, or is its deletion. The second is the marked feature."""

    first: Side
    second: Side
    code: str
    fields: tuple[str, ...]  # in which they differ: "geometry", "class" or an attribute's name

    @property
    def uuid(self) -> str:
        """Names the conflict."""
        return self.second.uuid

    def is_named(self, start: str) -> bool:
        """Whether the uuid of either side starts so."""
        return any(side.uuid.startswith(start.strip("{} ").lower()) for side in (self.first, self.second))

    @property
    def sentence(self) -> str:
        one, other = (side.author or "the other side" for side in (self.first, self.second))
        if one == other:
            one, other = "one side", "the other"
        if self.first.feature is None:
            return f"{one} deleted it, and {other} has it"
        return f"{one} and {other} differ in {', '.join(self.fields) or 'nothing'}"


def conflicts(project: ProjectStore, marked: Iterable[str] | None = None) -> list[Conflict]:
    """Those that are open: all, or those of these uuids."""
    if marked is None:
        marked = [str(key) for key, feature in project.features.items() if feature.conflict_of]
    heads = project.versions.heads("feature", marked) if marked else {}
    return [
        _conflict(project, heads[key]) for key in sorted(heads) if CONFLICT_OF in (heads[key].state or {})
    ]


def choose(project: ProjectStore, uuid: str, keep: Keep) -> None:
    """Settle the conflict of that `uuid`, as an undoable edit. What is not kept stays in the history."""
    _choose(project, {uuid: keep})


def settle(project: ProjectStore, keep: str, start: str | None) -> int:
    """The conflict whose uuid starts so, or else all. `keep` may also be an author. Returns how many."""
    project.features.refresh()
    found = [each for each in conflicts(project) if start is None or each.is_named(start)]
    if start is not None and len(found) != 1:
        cause = f"{len(found)} conflicts whose uuids start" if found else "no conflict whose uuid starts"
        raise DvpspotError(f"{project.path} has {cause} with '{start}'.")
    choices = {each.uuid: side for each in found if (side := _side_named(each, keep))}
    if found and not choices:
        raise DvpspotError(f"Keep first, second, both or one side's author: '{keep}' is none of these.")
    _choose(project, choices)
    return len(choices)


def _side_named(conflict: Conflict, name: str) -> Keep | None:
    if name in get_args(Keep):
        return cast(Keep, name)
    first, second = (side.author.casefold() == name.casefold() for side in (conflict.first, conflict.second))
    return None if first == second else "first" if first else "second"


def _choose(project: ProjectStore, choices: Mapping[str, Keep]) -> None:
    with project.transaction():
        project.versions.catching_up.emit()
        states: dict[Record, State | None] = {}
        for uuid, keep in choices.items():
            marked = project.versions.head("feature", uuid)
            if not marked or not marked.state or CONFLICT_OF not in marked.state:
                raise Refusal("That conflict has been settled already.")
            holder = _holder(project, marked)
            if keep == "both" or (keep == "second" and not holder):
                states[marked.record] = unmarked(marked.state)
                continue
            states[marked.record] = None
            if keep == "second" and holder:
                states[holder.record] = _second_state(project, holder, marked)
        edit(project, "settling a conflict", states)


def warnings_of_conflicts(features: Iterable[Feature]) -> list[str]:
    if count := sum(bool(feature.conflict_of) for feature in features):
        return [f"{count} conflict(s) are open, and both sides are in the map: dvpspot conflicts lists them."]
    return []


def _holder(project: ProjectStore, marked: Version) -> Version | None:
    """The other side, unless that is a deletion."""
    key = (marked.state or {})[CONFLICT_OF]
    head = project.versions.head("feature", key)
    return head if head and head.state and key != marked.key else None


def _conflict(project: ProjectStore, marked: Version) -> Conflict:
    state, as_feature = marked.state or {}, project.feature_states.feature
    history = project.versions.history("feature", state[CONFLICT_OF])
    if not (holder := _holder(project, marked)):
        deletion = next((each for each in reversed(history) if not each.state), marked)
        edits = [
            each for each in project.versions.history(*marked.record) if each.state and not each.parents[1:]
        ]
        first = Side(state[CONFLICT_OF], None, deletion.author, deletion.time)
        return Conflict(
            first, Side(marked.key, as_feature(state), edits[-1].author, edits[-1].time), state["code"], ()
        )
    second, by_id = _second_state(project, holder, marked), {each.id: each for each in history}
    own = by_id[holder.parents[0]] if holder.parents[1:] else holder  # a merge is nobody's work
    return Conflict(
        Side(holder.key, as_feature(holder.state or {}), own.author, own.time),
        Side(marked.key, as_feature(second), marked.author, marked.time),
        state["code"],
        tuple(field_words(changed_fields(holder.state, second))),
    )


def _second_state(project: ProjectStore, holder: Version, marked: Version) -> State:
    history, first = project.versions.history(*holder.record), project.versions.history(*marked.record)[0]
    parted = next((each for each in history if copy_id(marked.key, each) == first.id), None)
    base = next((each.state for each in history if parted and each.id in parted.parents[:1]), None)
    state = unmarked(marked.state or {})
    if base:
        return three_way(unmarked(base), state, holder.state)[0] or state
    return state | {name: mark for name, mark in (holder.state or {}).items() if name == CONFLICT_OF}
