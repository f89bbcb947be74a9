"""Bringing a project's features and products up to the orientation in force."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.operations.products.contours import trace_again
from dvpspot.operations.project_dem import (
    KINDS,
    TERRAIN,
    held_path,
    is_overtaken,
    open_dem,
    open_for,
    project_dem_path,
    remember,
)
from dvpspot.operations.provenance import features as marks
from dvpspot.operations.provenance.recipes import Recipe, forget, recipes, tracing
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.operations.provenance.stamps import Shift, tolerance_m
from dvpspot.operations.provenance.survey import outdated_inputs, survey
from dvpspot.operations.vectors.feature_moving import MovePlan
from dvpspot.operations.vectors.redraping import draped_again
from dvpspot.options import pictures, relief
from dvpspot.options.change import ChangeOptions
from dvpspot.options.description import Options
from dvpspot.options.shared import OWN_DEM, OWN_GROUND
from dvpspot.progress import Progress, part, silent
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore

Work = Callable[[Progress], Any]
Steps = Generator[Work, Any, None]
_DEMS = ("dem", "dtm", "correct-dem")
# In the order of making, unless one is another's input. The modules are slow to load.
_MAKERS: dict[str, tuple[type[Options], str, str]] = {
    "dem": (relief.DemOptions, "dem", "make_dem"),
    "dtm": (relief.DtmOptions, "dtm", "make_dtm"),
    "correct-dem": (relief.CorrectionOptions, "correct_dem", "correct_dem"),
    "pointcloud": (relief.CloudOptions, "pointcloud", "make_pointcloud"),
    "contours": (relief.ContourOptions, "contours", "make_contours"),
    "tin": (relief.TinOptions, "tin", "make_tin"),
    "ortho": (pictures.OrthoOptions, "ortho", "make_ortho"),
    "mosaic": (pictures.MosaicOptions, "mosaic", "make_mosaic"),
    "stereomate": (pictures.StereomateOptions, "ortho", "make_ortho"),
    "lakes": (relief.LakeOptions, "lakes", "find_lakes"),
    "buildings": (relief.BuildingOptions, "buildings", "find_buildings"),
    "hillshade": (pictures.HillshadeOptions, "relief_views", "make_hillshade"),
    "perspective": (pictures.PerspectiveOptions, "relief_views", "make_perspective"),
    "change": (ChangeOptions, "change", "find_change"),
    "mapsheet": (relief.SheetOptions, "mapsheet", "make_sheet"),
}


@dataclass
class Update:
    """What was done, a sentence each; what the user should know; and what is still out of date."""

    done: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    outdated: list[Outdated] = field(default_factory=list)

    @property
    def sentence(self) -> str:
        if self.outdated:
            return f"Still not up to date: {', '.join(each.title for each in self.outdated)}."
        return "Everything is now up to date." if self.done else "Nothing is out of date."


def update(store: ProjectStore, progress: Progress = silent) -> Update:
    updater = Updater(store)
    steps = updater.steps()
    work: Work | None = next(steps)
    while work:
        start, end = updater.shares
        try:
            outcome = work(part(progress, start, end))
        except DvpspotError as error:
            outcome = error
        work = resumed(steps, outcome)
    return updater.result


def resumed(steps: Steps, outcome: object) -> Work | None:
    """The next slow work, given the result of the last, or its error."""
    try:
        return steps.throw(outcome) if isinstance(outcome, DvpspotError) else steps.send(outcome)
    except StopIteration:
        return None


class Updater:
    """`steps` runs on the thread that edits the project, and yields the slow work for any other.

    Each step is whole, so an update that is cancelled can be taken up by the next.
    """

    def __init__(self, store: ProjectStore) -> None:
        self._store = store
        self.result = Update()
        self.shares = (0.0, 0.0)  # of the whole, for the work in hand

    def steps(self) -> Steps:
        store, result = self._store, self.result
        if not (yield lambda _: survey(store)):
            return
        pending = yield lambda _: _pending(store)
        dems = max((i + 1 for i, each in enumerate(pending) if self._gives_heights(each)), default=0)
        tasks = [self._move(), *map(self._remake, pending[:dems]), self._drape(), self._trace()]
        tasks += map(self._remake, pending[dems:])
        for done, task in enumerate(tasks):
            self.shares = done / len(tasks), (done + 1) / len(tasks)
            try:
                yield from task
            except DvpspotError as error:  # the others may not need it
                result.notes.append(str(error))
        result.outdated = yield lambda _: survey(store)
        remembered = {str(each.path) for each in pending}
        result.notes += [
            f"The project has no record of how {each.title} was made: make it again with dvpspot {each.kind}."
            for each in result.outdated
            if each.kind in _DEMS and each.name not in remembered
        ]

    def _gives_heights(self, recipe: Recipe) -> bool:
        return recipe.kind in _DEMS or any(recipe.path == held_path(self._store, kind) for kind in KINDS)

    def _move(self) -> Steps:
        moved = yield (plan := MovePlan(self._store)).carry_out
        self._store.features.catch_up()
        if moved.moved:
            self.result.done.append(str(moved))
        if plan.off_the_ground:
            self.result.notes.append(
                f"{plan.off_the_ground:,} feature(s) keep a typed or locked height, though the ground has "
                "risen or sunk there: look at them in stereo."
            )
        if plan.edited_contours:
            self.result.notes.append(
                f"{plan.edited_contours:,} contour(s) that were edited are kept, and moved with the ground: "
                "look at how they meet the new ones."
            )

    def _remake(self, recipe: Recipe) -> Steps:
        store, (described, module, function) = self._store, _MAKERS[recipe.kind]
        if not (yield lambda _: recipe.is_as_written()):
            forget(store, recipe)
            raise DvpspotError(f"{recipe.path} has been changed since it was made, so it is left as it is.")

        def work(progress: Progress) -> Any:
            options = described.of({**recipe.given, "add": False})
            _check_inputs(store, options, recipe.shift(store))
            make = getattr(import_module(f"dvpspot.operations.products.{module}"), function)
            made = make(store, options, lambda share, step: progress(share, f"{recipe.path.name}: {step}"))
            held = [kind for kind in KINDS if recipe.path == held_path(store, kind)]
            return made, {kind: open_for(store, recipe.path, None) for kind in held}

        try:
            made, dems = yield work
        except DvpspotError as error:
            raise DvpspotError(f"{recipe.path.name} was not made again. {error}") from error
        for kind, dem in dems.items():
            remember(store, dem, kind)
        self.result.done.append(f"Made {recipe.path} again.")
        self.result.notes += [note for note in made.notes if note not in self.result.notes]

    def _drape(self) -> Steps:
        before = {key: each for key, each in self._store.features.items() if marks.is_draped(each)}
        if changes := (yield partial(draped_again, self._store, before)):
            yield from self._edit("drape again", before, changes)
            self.result.done.append(f"Draped {len(changes):,} feature(s) again.")

    def _trace(self) -> Steps:
        store = self._store
        before = {key: each for key, each in store.features.items() if marks.is_traced(each)}
        for name, (keys, shift) in (yield lambda _: _outdated_tracings(store, before)).items():
            try:
                lines = yield partial(_traced_again, store, name, shift)
                yield from self._edit("trace the contours again", before, dict.fromkeys(keys), lines)
            except DvpspotError as error:
                self.result.notes.append(f"The contour layer was not traced again. {error}")
            else:
                self.result.done.append(f"Replaced {len(keys):,} traced contours by {len(lines):,}.")

    def _edit(
        self,
        label: str,
        before: Mapping[FeatureKey, Feature],
        changes: Mapping[FeatureKey, Feature | None],
        add: Sequence[Feature] = (),
    ) -> Steps:
        features = self._store.features

        def store() -> None:
            if any(features.get(key) is not before[key] for key in changes):
                raise DvpspotError("Features were edited meanwhile, and are left as they are: update again.")
            features.edit(label, changes, add)

        yield lambda _: features.aside(store)
        features.catch_up()


def _pending(store: ProjectStore) -> list[Recipe]:
    """Each after its inputs. What others are made from is held to half the tolerance, so that they pass."""
    known, limit_m = [each for each in recipes(store) if each.kind in _MAKERS], tolerance_m(store)
    inputs = {recipe: _inputs(store, recipe) for recipe in known}
    used = {held_path(store, kind) for kind in KINDS}.union(*inputs.values())
    overtaken = _overtaken(store, known)
    waiting = [
        each
        for each in sorted(known, key=lambda recipe: list(_MAKERS).index(recipe.kind))
        if (shift := each.shift(store)).unknown
        or shift.size_m > limit_m / (1 + (each.path in used))
        or each in overtaken
    ]
    ordered = []
    while waiting:
        unmade = {each.path for each in waiting}
        ordered.append(next((each for each in waiting if not inputs[each] & unmade), waiting[0]))
        waiting.remove(ordered[-1])
    return ordered


def _overtaken(store: ProjectStore, known: Sequence[Recipe]) -> list[Recipe]:
    """What led to the project's terrain, if a new surface has left that behind."""
    by_path: dict[Path | None, Recipe] = {each.path: each for each in known}
    chain, path = [], held_path(store, TERRAIN)
    with suppress(DvpspotError), open_dem(store, OWN_GROUND) as terrain:
        behind = is_overtaken(store, terrain)
        while behind and (recipe := by_path.pop(path, None)):
            chain.append(recipe)
            path = recipe.given.get("dem") if recipe.kind == "correct-dem" else None
    return chain


def _inputs(store: ProjectStore, recipe: Recipe) -> set[Path | None]:
    found: set[Path | None] = {recipe.given.get("ortho")}
    if "dem" in recipe.given:
        usual = getattr(_MAKERS[recipe.kind][0], "dem", OWN_DEM)
        dem = recipe.given["dem"] or project_dem_path(store, usual)
        found.update(dem if isinstance(dem, tuple) else [dem])
    return found - {None, recipe.path}


def _check_inputs(store: ProjectStore, options: Options, shift: Shift) -> None:
    """Making a thing again from what is out of date would gain nothing."""
    for each in outdated_inputs(store, getattr(options, "dem", None), getattr(options, "ortho", None)):
        if each.is_known or shift.size_m <= tolerance_m(store):
            raise DvpspotError(f"It is made from {each.title}, which is not up to date.")


def _outdated_tracings(
    store: ProjectStore, contours: Mapping[FeatureKey, Feature]
) -> dict[str, tuple[list[FeatureKey], Shift]]:
    found: dict[str, tuple[list[FeatureKey], Shift]] = {}
    for (key, each), shift in zip(
        contours.items(), marks.shifts_of(store, [*contours.values()]), strict=True
    ):
        if name := marks.recipe_of(each):
            keys, worst = found.get(name, ([], shift))
            keys.append(key)
            found[name] = keys, worst | shift
    return {name: each for name, each in found.items() if Outdated.of(store, "", "", each[1])}


def _traced_again(store: ProjectStore, name: str, shift: Shift, progress: Progress) -> Sequence[Feature]:
    if (given := tracing(store, name)) is None:
        raise DvpspotError("The project has no record of its options.")
    options = relief.ContourOptions.of(given | {"output": store.path, "add": True})
    _check_inputs(store, options, shift)
    return trace_again(store, options, progress)
