"""The three-way merge of one record's versions. It knows no file and no clock.

A record's head depends only on which edits are known, not on the order in which they came, so copies
that know the same edits agree.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import combinations
from operator import or_
from typing import NamedTuple
from uuid import UUID

from dvpspot.features.solids import OF_SOLID
from dvpspot.project.versions.rules import whole_choice
from dvpspot.project.versions.version import CONFLICT_OF, INCIDENTAL, SHAPE, Clash, State, Version, derived_id

_OF_SOLID = {f".{name}" for name in OF_SOLID}


class Merged(NamedTuple):
    head: Version
    clashes: list[Clash]
    rivals: list[Version]  # of other records, which keep the losing sides


def changed_fields(before: State | None, after: State | None) -> list[str]:
    """But for the incidental ones."""
    before, after = before or {}, after or {}
    names = dict.fromkeys([*before, *after])
    return [name for name in names if before.get(name) != after.get(name) and name[:1] != INCIDENTAL]


def three_way(
    base: State | None, first: State | None, second: State | None, kind: str = ""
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
    if whole := whole_choice(kind, base, first, second):
        return whole[0], tuple(changed_fields(first, second)) if whole[1] else None
    if first.get(SHAPE) != second.get(SHAPE) and any(
        each.keys() >= _OF_SOLID for each in (base, first, second)
    ):
        shaper = second if first[SHAPE] == base.get(SHAPE) else first
        first, second = (_telling_of(shaper, each) for each in (first, second))
        base = _telling_of(shaper, base)
    for name in dict.fromkeys([*first, *second]):
        was, one, other = base.get(name), first.get(name), second.get(name)
        if (value := other if one == was else one) is not None:
            merged[name] = value
        if one != other and was not in (one, other) and name[:1] != INCIDENTAL:
            clashing.append(name)
    return merged, tuple(sorted(clashing)) or None


def _telling_of(shaper: State, state: State) -> State:
    """A building's heights and volume are those of the shape that is kept, and are never mixed."""
    rest = {name: value for name, value in state.items() if name not in _OF_SOLID}
    return rest | {name: value for name, value in shaper.items() if name in _OF_SOLID}


class History:
    """All the versions of one record, parents first.

    It has several first versions if copies gave out its key apart. `are_one` says whether two of those are
    the same thing: if not, one keeps the key, and the other goes on under a new one.
    """

    def __init__(
        self,
        versions: Iterable[Version],
        are_one: Callable[[Version, Version], bool],
        is_same_measurement: Callable[[str, str], bool],
    ) -> None:
        self._is_same_measurement = is_same_measurement  # of two shapes' ids
        self._versions = {each.id: each for each in versions}
        self._families = self._sorted_out(are_one)  # of each version: the id of the thing's first
        depths: dict[str, int] = {}  # no clock decides anything: one may be wrong
        for each in self._versions.values():
            depths[each.id] = max((depths[parent] + 1 for parent in each.parents), default=0)
        # A set of edits is the bits of a number, since a record may have thousands.
        self._edits = sorted(
            (each for each in self._versions.values() if len(each.parents) < 2),
            key=lambda each: (depths[each.id], each.id),
        )
        self._ancestries = {each.id: 1 << place for place, each in enumerate(self._edits)}
        self._members: dict[str, int] = defaultdict(int)  # of each family
        for each in self._edits:
            self._members[self._families[each.id]] |= self._ancestries[each.id]
        for each in self._versions.values():
            own = self._ancestries.get(each.id, 0)
            self._ancestries[each.id] = reduce(or_, map(self._ancestries.__getitem__, each.parents), own)
        self._states: dict[int, State | None] = {0: None}

    def merged(self) -> Merged:
        family = min(self._members)
        tips = self._tips(self._members[family])
        strays = [
            each for each in self._tips(sum(self._members.values())) if self._families[each.id] != family
        ]
        if len(tips) == 1 and not strays:
            return Merged(tips[0], [], [])
        found: list[Clash] = []
        state = self._fold(tips, found)
        # By pairs, so that a third side's arriving first or last makes no difference to what is kept.
        clashes = [clash for pair in combinations(tips, 2) for clash in self._clashes(pair)]
        clashes += [each for each in found if each.loser.id not in {clash.loser.id for clash in clashes}]
        parents, last = tuple(each.id for each in (*tips, *strays)), max(tips, key=lambda tip: tip.time)
        head = last._replace(id=derived_id("merge", *parents), parents=parents, state=state)
        lost = [clash for clash in clashes if clash.fields and head.kind == "feature"]
        rivals = [version for clash in lost for version in self._rival(clash)]
        return Merged(head, clashes, rivals + [version for tip in strays for version in self._stray(tip)])

    def _sorted_out(self, are_one: Callable[[Version, Version], bool]) -> dict[str, str]:
        firsts = sorted(each for each in self._versions.values() if not each.parents)
        living = [each for each in firsts if each.state]
        families = {each.id: (living or firsts)[0].id for each in firsts}
        for place, each in enumerate(living[1:], 1):
            families[each.id] = next((families[o.id] for o in living[:place] if are_one(o, each)), each.id)
        for each in self._versions.values():
            if each.parents:
                families[each.id] = families[each.parents[0]]
        return families

    def _clashes(self, tips: Sequence[Version]) -> list[Clash]:
        clashes: list[Clash] = []
        self._fold(tips, clashes)
        return clashes

    def _fold(self, tips: Sequence[Version], clashes: list[Clash]) -> State | None:
        first = tips[0]
        state, seen = first.state, self._ancestry(first)
        for tip in tips[1:]:
            before, common = state, seen & self._ancestry(tip)
            base = self._state_of(common)
            state, fields = three_way(base, state, tip.state, tip.kind)
            if base and fields is not None and (SHAPE in fields or not fields) and SHAPE in base:
                # Moving with an orientation is nobody's work, and gives way to an edit or a deletion.
                if (second := self._unmoved(base, tip.state)) != tip.state:
                    state, fields = three_way(base, before, second)
                else:
                    state, fields = three_way(base, self._unmoved(base, before), second)
            if tip.kind == "feature" and not common and (before is None) != (tip.state is None):
                fields = ()  # nothing tells whether it was edited before the other side deleted it
            seen |= self._ancestry(tip)
            if fields is not None:
                overruled = before is None or (tip.kind == "orientation" and state == tip.state)
                clashes.append(Clash(tip, first, fields) if overruled else Clash(first, tip, fields))
            if fields == () and state is not None and tip.kind == "feature":
                state = {CONFLICT_OF: tip.key, **state}
        return state

    def _unmoved(self, base: State, state: State | None) -> State | None:
        if state and state[SHAPE] != base[SHAPE] and self._is_same_measurement(base[SHAPE], state[SHAPE]):
            return {**(_telling_of(base, state) if base.keys() >= _OF_SOLID else state), SHAPE: base[SHAPE]}
        return state

    def _state_of(self, edits: int) -> State | None:
        """What a copy would hold that knew just these. After a criss-cross, that is itself a merge."""
        if edits not in self._states:
            tips = self._tips(edits)
            made = self._versions.get(derived_id("merge", *(each.id for each in tips)))
            self._states[edits] = made.state if made else self._fold(tips, [])
        return self._states[edits]

    def _tips(self, edits: int) -> list[Version]:
        """Those that no other builds on, in the order of the edits by which their sides parted.

        So whoever holds a uuid keeps it, however long both sides go on editing.
        """
        tips = []
        while edits:
            tips.append(self._edits[edits.bit_length() - 1])
            edits &= ~self._ancestries[tips[-1].id]
        return sorted(tips, key=lambda tip: f"{self._ancestry(tip):b}"[::-1], reverse=True)

    def _ancestry(self, version: Version) -> int:
        """The edits of the same thing that it builds on, and itself."""
        return self._ancestries[version.id] & self._members[self._families[version.id]]

    def _reached(self, tip: Version) -> set[str]:
        reached, waiting = set(), [tip.id]
        while waiting:
            if (each := waiting.pop()) not in reached:
                reached.add(each)
                waiting += self._versions[each].parents
        return reached

    def _rival(self, clash: Clash) -> list[Version]:
        """The losing side's versions, as those of a second feature. Later edits on that side extend it."""
        own = self._ancestry(clash.loser) & ~self._ancestry(clash.winner)
        start = self._edits[(own & -own).bit_length() - 1]
        return self._copied(start.id, clash.loser, {CONFLICT_OF: clash.loser.key})

    def _stray(self, tip: Version) -> list[Version]:
        return self._copied(self._families[tip.id], tip, {})

    def _copied(self, start: str, tip: Version, mark: State) -> list[Version]:
        """From `start` to `tip`, under a key that every copy works out alike."""
        name, line = derived_id("rival", tip.key, start), self._reached(tip)
        key = str(UUID(name, version=4)) if tip.kind == "feature" else f"{tip.key}-{name[:4]}"
        copies: dict[str, Version] = {}
        for each in self._versions.values():
            follows = each.id == start or copies.keys() & each.parents or not (mark or each.parents)
            if follows and each.id in line and self._families[each.id] == self._families[tip.id]:
                copies[each.id] = each._replace(
                    id=copy_id(key, each),
                    key=key,
                    parents=tuple(copies[i].id for i in each.parents if i in copies),
                    state=each.state and {**each.state, **mark},
                )
        return list(copies.values())


def copy_id(key: str, version: Version) -> str:
    return derived_id(key, version.id)
