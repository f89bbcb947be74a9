"""Bringing in what a colleague has done in a copy of the project."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.operations.scenes.relinking import lost_scenes, relink
from dvpspot.operations.team.history import field_words
from dvpspot.progress import Progress, silent
from dvpspot.project.snapshot import snapshot
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions.log import Taken
from dvpspot.project.versions.merging import changed_fields
from dvpspot.project.versions.rules import MODELS, RAY, SOLVED
from dvpspot.project.versions.version import CONFLICT_OF, SHAPE, Clash, Kind, Move, State

_NAMED = 5  # clashes of one kind, in the notes
_NOUNS: dict[Kind, str] = {
    "feature": "feature(s)",
    "class": "class(es)",
    "point": "control, check or tie point(s)",
    "scene": "scene(s)",
}
_NO_HISTORY = (
    "These copies parted while in format 1, which kept no history, so nothing tells which side changed what "
    "before then. A feature that differs, or that one side deleted, is a conflict for you to settle. "
    "A class or a point that only one side has is kept."
)


@dataclass(frozen=True)
class MergeReport:
    """`added`, `changed` and `deleted` count by kind: feature, class, point or scene."""

    other: Path
    added: dict[str, int]
    changed: dict[str, int]
    deleted: dict[str, int]
    reoriented: bool
    conflicts: int  # of features, that this merge has opened
    notes: tuple[str, ...]

    @property
    def sentence(self) -> str:
        parts = []
        for kind, noun in _NOUNS.items():
            counts = {verb: getattr(self, verb).get(kind) for verb in ("added", "changed", "deleted")}
            if told := ", ".join(f"{count} {verb}" for verb, count in counts.items() if count):
                parts.append(f"{noun}: {told}")
        parts += ["a new orientation"] * self.reoriented
        parts += [f"{self.conflicts} conflict(s) to settle"] * bool(self.conflicts)
        return f"Merged {self.other}: {'; '.join(parts)}." if parts else f"{self.other} has nothing new."


def merge(project: ProjectStore, other: Path, progress: Progress = silent) -> MergeReport:
    """One transaction, and one undoable step. `other` is left as it is."""
    if other.is_file() and other.samefile(project.path):
        raise DvpspotError(f"{other} is the project itself: name a colleague's copy of it.")
    progress(0.0, f"Reading {other.name}")
    with snapshot(other) as (theirs, images, caveat):
        if theirs.project_id != project.project_id:
            raise DvpspotError(
                f"{other} is another project, and no copy of {project.path}: import adds its features."
            )
        versions = theirs.versions.since()
        known = project.versions.known(each.id for each in versions)
        # Format 1 named no author, but the operator must be able to tell the two sides apart.
        new = [v if v.author else v._replace(author=other.name) for v in versions if v.id not in known]
        batch = theirs.versions.batch(new)
    progress(0.5, "Merging")
    project.features.refresh()
    with project.transaction():
        try:
            taken = project.versions.take(batch)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise DvpspotError(f"The project {other} is damaged: its history was altered.") from error
        if any(move.was != move.after.state for move in taken.moves):
            project.steps.push(f"merge of {other.name}", taken.moves, taken.versions)
    notes = [*_without_history(project, taken), *clash_notes(project, taken.clashes)]
    notes += [f"Of {other.name}: {caveat}"] * bool(caveat)
    if any(move.after.kind == "scene" for move in taken.moves):
        notes += _find_images(project, images)
    return _report(project, other, taken.moves, notes)


def clash_notes(project: ProjectStore, clashes: Iterable[Clash]) -> list[str]:
    """Of all but features, whose clashes are conflicts in the map."""
    notes: dict[str, list[str]] = {}
    for clash in clashes:
        if clash.winner.kind != "feature":
            notes.setdefault(clash.winner.kind, []).append(_clash_note(project, clash))
    return [
        note
        for own in notes.values()
        for note in [*own[:_NAMED], *[f"{len(own) - _NAMED:,} more are like these."] * (len(own) > _NAMED)]
    ]


def _clash_note(project: ProjectStore, clash: Clash) -> str:
    winner, loser, fields = clash
    scenes = {str(number): name for name, number in project.scenes.numbers.items()}
    if winner.kind == "orientation":
        if not (winner.state or {}).get(SOLVED) and fields:
            return "The copies' orientations differ, and nothing tells which is the newer: orient again."
        return f"Both copies were oriented, and {winner.author}'s, the newer, is in force: orient again."
    name = f"{winner.kind} '{scenes.get(winner.key, winner.key) if winner.kind == 'scene' else winner.key}'"
    if not fields:
        return f"The {name} is kept: {loser.author} removed it, but the other side has used or changed it."
    told = [
        f"{_field_word(field, scenes)} ({_value((winner.state or {}).get(field))} is kept, "
        f"and {loser.author} had {_value((loser.state or {}).get(field))})"
        for field in fields
    ]
    return f"Both sides changed the {name}: {', '.join(told)}."


def _field_word(field: str, scenes: dict[str, str]) -> str:
    if field[0] == RAY:
        return f"its measurement in {scenes.get(field[1:], 'a removed scene')}"
    return {"ground": "its coordinates", "listing": "its name"}.get(field) or field_words([field])[0]


def _value(value: object) -> str:
    if isinstance(value, dict):
        value = (
            "removed" if "removed" in value else value.get("xyz") or value.get("name") or [*value.values()]
        )
    if isinstance(value, list):
        return " ".join(_value(each) for each in value)
    return "nothing" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _without_history(project: ProjectStore, taken: Taken) -> list[str]:
    """Only a migration gives one feature two first versions."""
    for key in {clash.winner.key for clash in taken.clashes if clash.winner.kind == "feature"}:
        if sum(not each.parents for each in project.versions.history("feature", key)) > 1:
            return [_NO_HISTORY]
    return []


def _find_images(project: ProjectStore, images: Sequence[Path]) -> list[str]:
    with suppress(DvpspotError):  # which is told next
        relink(project, [path for path in images if path.is_file()])
    return [f"{fault.rstrip('.')}; relink finds it." for fault in lost_scenes(project).values()]


def _report(project: ProjectStore, other: Path, moves: Sequence[Move], notes: list[str]) -> MergeReport:
    counts = {verb: Counter[str]() for verb in ("added", "changed", "deleted")}
    conflicts, reoriented = 0, False
    # Which side keeps a key is a matter of chance: the other's going on under a new one is no change.
    arrived = [each for move in moves if move.before is None and (each := move.after.state)]
    held, shapes = ({each.get(name) for each in arrived} - {None} for name in (CONFLICT_OF, SHAPE))
    for move in moves:
        kind, was, state = move.after.kind, _listed(move.was), _listed(move.after.state)
        if kind == "orientation":
            reoriented |= was.get(MODELS) != state.get(MODELS)
        elif CONFLICT_OF in state and CONFLICT_OF not in was:
            conflicts += 1
        elif (
            was and state and move.after.parents[1:] and (move.after.key in held or was.get(SHAPE) in shapes)
        ):
            continue
        elif changed_fields(was, state):
            counts["changed" if was and state else "added" if state else "deleted"][kind] += 1
    if conflicts:
        notes.append(
            "Both sides of each conflict are in the map: the window, or dvpspot conflicts, settles it."
        )
    if reoriented or (
        project.scenes.orientation and (counts["added"]["feature"] or counts["changed"]["feature"])
    ):
        from dvpspot.operations.provenance.sources import warnings_of
        from dvpspot.operations.provenance.survey import survey

        notes += warnings_of(survey(project))
    added, changed, deleted = map(dict, counts.values())
    return MergeReport(other, added, changed, deleted, reoriented, conflicts, tuple(notes))


def _listed(state: State | None) -> State:
    """A removed scene keeps its record."""
    return {} if not state or "removed" in state.get("listing", ()) else state
