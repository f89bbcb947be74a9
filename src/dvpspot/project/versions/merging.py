"""The three-way merge of one record's versions. It knows no file and no clock.

A record's head depends only on which edits are known, not on the order in which they came, so copies
that know the same edits agree.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple
from uuid import UUID

from dvpspot.project.versions.version import CONFLICT_OF, INCIDENTAL, Clash, State, Version, derived_id


class Merged(NamedTuple):
    head: Version
    clashes: list[Clash]
    rivals: list[Version]  # of other features, which keep the losing sides


def changed_fields(before: State | None, after: State | None) -> list[str]:
    """But for the incidental ones."""
    before, after = before or {}, after or {}
    names = dict.fromkeys([*before, *after])
    return [name for name in names if before.get(name) != after.get(name) and name[:1] != INCIDENTAL]


def three_way(
    base: State | None, first: State | None, second: State | None
) -> tuple[State | None, tuple[str, ...] | None]:
    """The merged state, and the fields that clash: `first` wins those.

    An edit wins over a deletion, which is a clash in no field. With no clash, the fields are None.
    """
    if first == second or second == base:
        return first, None
    if first == base:
        return second, None
    if first is None or second is None:
        kept = second if first is None else first
        return (kept, ()) if changed_fields(base, kept) else (None, None)
    base, merged, clashing = base or {}, {}, []
    for name in dict.fromkeys([*first, *second]):
        was, one, other = base.get(name), first.get(name), second.get(name)
        if (value := other if one == was else one) is not None:
            merged[name] = value
        if one != other and was not in (one, other) and name[:1] != INCIDENTAL:
            clashing.append(name)
    return merged, tuple(sorted(clashing)) or None


class History:
    """All the versions of one record, parents first."""

    def __init__(self, versions: Iterable[Version]) -> None:
        self._versions = {each.id: each for each in versions}
        self._ancestries: dict[str, frozenset[str]] = {}
        self._states: dict[frozenset[str], State | None] = {}

    def merged(self) -> Merged:
        tips = self._tips(self._versions)
        if len(tips) == 1:
            return Merged(tips[0], [], [])
        found: list[Clash] = []
        state = self._fold(tips, found)
        # By pairs, so that a third side's arriving first or last makes no difference to what is kept.
        clashes = [clash for pair in combinations(tips, 2) for clash in self._clashes(pair)]
        clashes += [each for each in found if each.loser.id not in {clash.loser.id for clash in clashes}]
        parents, last = tuple(each.id for each in tips), max(tips, key=_moment)
        head = Version(
            derived_id("merge", *parents), last.kind, last.key, parents, last.author, last.time, state
        )
        lost = [clash for clash in clashes if clash.fields and head.kind == "feature"]
        return Merged(head, clashes, [version for clash in lost for version in self._rival(clash)])

    def _clashes(self, tips: Sequence[Version]) -> list[Clash]:
        clashes: list[Clash] = []
        self._fold(tips, clashes)
        return clashes

    def _fold(self, tips: Sequence[Version], clashes: list[Clash]) -> State | None:
        first = tips[0]
        state, seen = first.state, self._ancestry(first)
        for tip in tips[1:]:
            was_deleted = state is None
            state, fields = three_way(self._state_of(seen & self._ancestry(tip)), state, tip.state)
            seen |= self._ancestry(tip)
            if fields is not None:
                clashes.append(Clash(tip, first, fields) if was_deleted else Clash(first, tip, fields))
            if fields == () and state is not None and tip.kind == "feature":
                state = {CONFLICT_OF: tip.key, **state}
        return state

    def _state_of(self, ids: frozenset[str]) -> State | None:
        """What a copy would hold that knew just these. After a criss-cross, that is itself a merge."""
        if ids not in self._states:
            self._states[ids] = self._fold(self._tips(ids), []) if ids else None
        return self._states[ids]

    def _tips(self, ids: Iterable[str]) -> list[Version]:
        """The edits that no other builds on. The side that parted from the others first comes first.

        So whoever holds a uuid keeps it, however long both sides go on editing.
        """
        edits = [self._versions[each] for each in ids if len(self._versions[each].parents) < 2]
        passed = self._reached(parent for each in edits for parent in each.parents)
        tips = [each for each in edits if each.id not in passed]
        return sorted(
            tips, key=lambda tip: sorted(_moment(self._versions[each]) for each in self._ancestry(tip))
        )

    def _ancestry(self, version: Version) -> frozenset[str]:
        """The edits that it builds on, and itself."""
        if version.id not in self._ancestries:
            reached = self._reached([version.id])
            self._ancestries[version.id] = frozenset(i for i in reached if len(self._versions[i].parents) < 2)
        return self._ancestries[version.id]

    def _reached(self, ids: Iterable[str]) -> set[str]:
        reached, waiting = set(), list(ids)
        while waiting:
            if (each := waiting.pop()) not in reached:
                reached.add(each)
                waiting += self._versions[each].parents
        return reached

    def _rival(self, clash: Clash) -> list[Version]:
        """The losing side's versions, as those of a second feature. Later edits on that side extend it."""
        own = self._ancestry(clash.loser) - self._ancestry(clash.winner)
        starts = [
            each for each in map(self._versions.__getitem__, own) if not own & self._reached(each.parents)
        ]
        start, line = min(starts, key=_moment), self._reached([clash.loser.id])
        key = str(UUID(derived_id("rival", start.key, start.id), version=4))
        copies: dict[str, Version] = {}
        for each in self._versions.values():
            if each.id in line and (each is start or copies.keys() & each.parents):
                copies[each.id] = _copied(each, key, copies)
        return list(copies.values())


def _copied(version: Version, key: str, copies: Mapping[str, Version]) -> Version:
    return version._replace(
        id=derived_id(key, version.id),
        key=key,
        parents=tuple(copies[each].id for each in version.parents if each in copies),
        state=None if version.state is None else {**version.state, CONFLICT_OF: version.key},
    )


def _moment(version: Version) -> tuple[str, str]:
    return version.time, version.id
