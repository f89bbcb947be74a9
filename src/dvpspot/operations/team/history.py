"""A feature's earlier states: seeing them, and bringing one back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions.merging import changed_fields
from dvpspot.project.versions.states import ATTRIBUTE
from dvpspot.project.versions.version import CONFLICT_OF, SHAPE, Record, State, Version

_WORDS = {SHAPE: "geometry", "code": "class"}


@dataclass(frozen=True)
class Revision:
    """One state of a feature."""

    uuid: str
    id: str  # the same in every copy
    author: str
    time: str  # UTC, as ISO 8601; empty if it is not known
    change: str  # such as "made", "changed geometry, name" or "deleted"
    code: str  # of its class; for a deletion, the one that it had
    deleted: bool

    @property
    def when(self) -> str:
        return local_time(self.time)


def revisions(project: ProjectStore, uuid: str) -> list[Revision]:
    """In the order in which this copy came to know them."""
    _catch_up(project)
    versions = {each.id: each for each in project.versions.history("feature", uuid)}
    code = next((each.state["code"] for each in versions.values() if each.state), "")
    listed = []
    for each in versions.values():
        code = each.state["code"] if each.state else code
        listed.append(
            Revision(uuid, each.id, each.author, each.time, _change(each, versions), code, not each.state)
        )
    return listed


def deleted_features(project: ProjectStore) -> list[Revision]:
    """The deletion of each feature that is gone, the latest first. `restore` takes its id."""
    _catch_up(project)
    gone = [each for each in project.versions.heads("feature").values() if not each.state]
    return [
        Revision(each.key, each.id, each.author, each.time, "deleted", state["code"], True)
        for each in sorted(gone, key=lambda each: each.time, reverse=True)
        if (state := _living(project, each))
    ]


def feature_at(project: ProjectStore, revision: str) -> Feature:
    """By a revision's id. That of a deletion gives what was deleted."""
    return project.feature_states.feature(_named(project, revision)[1])


def restore(project: ProjectStore, revision: str) -> str:
    """Make `feature_at` the feature's state, as an undoable edit. Returns its uuid."""
    with project.transaction():
        _catch_up(project)
        uuid, state = _named(project, revision)
        head, listed = (
            project.versions.head("feature", uuid),
            project.versions.history("class", state["code"]),
        )
        mark = head.state.get(CONFLICT_OF) if head and head.state else None  # only choosing settles it
        states = {Record("feature", uuid): unmarked(state) | ({CONFLICT_OF: mark} if mark else {})}
        if listed and not listed[-1].state and (kept := _living(project, listed[-1])):
            states[listed[-1].record] = dict(kept)
        edit(project, "restoring", states)
    return uuid


def restore_numbered(project: ProjectStore, start: str, number: int | None) -> None:
    """By the start of a uuid, and a place among its `revisions`, from 1. None is the last."""
    listed = revisions(project, find(project, start))
    if number is not None and not 1 <= number <= len(listed):
        raise DvpspotError(f"That feature has states 1 to {len(listed)}, and no state {number}.")
    restore(project, listed[(number or 0) - 1].id)


def find(project: ProjectStore, start: str) -> str:
    """The uuid of a feature, living or deleted, that starts so."""
    _catch_up(project)
    wanted = start.strip("{} ").lower()
    found = [key for key in project.versions.heads("feature") if key.startswith(wanted)] if wanted else []
    if len(found) != 1:
        cause = f"{len(found)} features whose uuids start" if found else "no feature whose uuid starts"
        raise DvpspotError(f"{project.path} has {cause} with '{start}'.")
    return found[0]


def edit(project: ProjectStore, label: str, states: Mapping[Record, State | None]) -> None:
    with project.transaction():
        if moves := project.versions.apply(states):
            project.steps.push(label, moves)


def unmarked(state: State) -> dict[str, object]:
    return {name: value for name, value in state.items() if name != CONFLICT_OF}


def field_words(fields: Iterable[str]) -> list[str]:
    named = (_WORDS.get(name) or name.removeprefix(ATTRIBUTE) for name in fields if name != CONFLICT_OF)
    return list(dict.fromkeys(named))


def local_time(time: str) -> str:
    try:
        return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M:%S}"
    except (ValueError, OverflowError, OSError):
        return "unknown"


def _catch_up(project: ProjectStore) -> None:
    project.features.refresh()


def _change(version: Version, versions: Mapping[str, Version]) -> str:
    if not version.state:
        return "deleted"
    if len(version.parents) != 1:
        return "merged" if version.parents else "made"
    if not (before := versions[version.parents[0]].state):
        return "restored"
    words = field_words(changed_fields(before, version.state))
    return f"changed {', '.join(words)}" if words else "kept in a conflict"


def _named(project: ProjectStore, revision: str) -> tuple[str, State]:
    version = project.versions.named([revision]).get(revision)
    if not version or version.kind != "feature" or not (state := _living(project, version)):
        raise DvpspotError(f"{project.path} holds no such state of the feature.")
    return version.key, state


def _living(project: ProjectStore, version: Version) -> State | None:
    """Its state, or the last before it."""
    waiting = [version]
    for each in waiting:
        if each.state:
            return each.state
        waiting += project.versions.named(each.parents).values()
    return None
