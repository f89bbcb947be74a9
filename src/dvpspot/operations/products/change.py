"""What has changed between two DEMs or projects."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.formats.export import write_features, write_no_features
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.product import Product, check_vector_name, notes_of
from dvpspot.operations.project_dem import open_dem
from dvpspot.operations.provenance import recipes
from dvpspot.operations.provenance.sources import Sources
from dvpspot.operations.provenance.stamps import TAG
from dvpspot.options.change import ChangeOptions
from dvpspot.options.shared import OWN_DEM
from dvpspot.outputs import together
from dvpspot.progress import Progress, part, silent
from dvpspot.project.schema import is_project_file
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.change import registration
from dvpspot.terrain.change.changes import CHANGE, as_feature, least_height_m, write_difference
from dvpspot.terrain.change.difference import Difference
from dvpspot.terrain.change.epochs import REACH_M, Epoch, Epochs
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import check_name

_FEW_STABLE = 0.5
_ROUGH = 0.1  # of a volume
_BOUNDED = 0.9


@dataclass(frozen=True)
class Change(Product):
    """`features` are the polygons. `shift_m` is how far east, north and up the later surface lay."""

    shift_m: tuple[float, ...] = ()
    shown: Sequence[Feature] = field(default=(), repr=False)  # where the project at hand has them


def change(
    before: Path | str,
    after: Path | str,
    output: Path | str,
    *,
    dem_heights: str | None = None,
    dem_unit: str | None = None,
    register: bool = True,
    min_height: float | None = None,
    min_area: float | None = None,
    polygons: Path | str | None = None,
    progress: Progress = silent,
) -> Change:
    """Write `after` less `before`, each a DEM or a project. `min_height` and `min_area` are in metres."""
    return find_change(None, ChangeOptions.of(locals()), progress)


def find_change(project: ProjectStore | None, options: ChangeOptions, progress: Progress = silent) -> Change:
    check_name(options.output)
    if options.polygons:
        check_vector_name(options.polygons)
    outputs = [each for each in (options.output, options.polygons) if each]
    with ExitStack() as opened:
        stores = [_store(project, path, opened) for path in (options.before, options.after)]
        dems = _dems(stores, options, opened)
        for output in outputs:
            for store in dict.fromkeys([project, *stores]):
                guard(store, output, *dems[0].files, *dems[1].files)
        epochs = Epochs(*(Epoch(dem, opened) for dem in dems))
        found = registration.register(epochs, part(progress, 0, 0.4)) if options.register else None
        difference = Difference(epochs, found or registration.Registration())
        least_m = options.min_height_m or least_height_m(difference)
        stamps = " ".join(dict.fromkeys(each for dem in dems for each in dem.tags.get(TAG, "none").split()))
        tags = {
            TAG: stamps,
            "BEFORE": dems[0].name,
            "AFTER": dems[1].name,
            "REGISTRATION": _told(difference, options),
        }
        system, notes = (
            epochs.frame.grid.system,
            [*_doubts(difference, options), *(dem.caveat for dem in dems)],
        )
        files = [options.output]
        with together():
            regions = write_difference(
                options.output, difference, least_m, options.min_area_m2, tags, part(progress, 0.45, 1)
            )
            features = [as_feature(region, difference, later=True) for region in regions]
            if options.polygons:
                report = (
                    write_features(options.polygons, features, {CHANGE.code: CHANGE}, system)
                    if features
                    else write_no_features(options.polygons, CHANGE, system)
                )
                files += [*report.files, *report.sidecars]
                notes += report.notes
        own = replace(options, before=None), replace(options, after=None)
        for store, dem, recipe in zip(stores, dems, own, strict=True):
            if store:
                sources = Sources(store).dem(dem)
                recipes.register("change", recipe, sources, files)
                notes += sources.notes
        shown = []
        if project:
            later = stores[0] is not project
            for each in (as_feature(region, difference, later, registered=False) for region in regions):
                shown.append(replace(each, vertices=unmeasured(system.convert(each.xyz, project.ground))))
    lowered, raised = (
        [each for each in features if each.attributes["change"] == word] for word in ("lowered", "raised")
    )
    sentence = (
        f"Wrote {' and '.join(map(str, outputs))}. {tags['REGISTRATION']} "
        f"By {least_m:.1f} m or more, {len(lowered):,} place(s) are lower ({_total(lowered)} m³ of cut) and "
        f"{len(raised):,} higher ({_total(raised)} m³ of fill)."
    )
    shift_m = tuple(difference.registration.values[:3].tolist())
    return Change(options.output, sentence, notes_of(*notes, *_caveats(features)), features, shift_m, shown)


def _store(project: ProjectStore | None, path: Path | None, opened: ExitStack) -> ProjectStore | None:
    """The project that a side is, if it is one."""
    if path is None and project is None:
        raise DvpspotError("Name both the earlier and the later DEM or project.")
    if path is None or (project and path.resolve() == project.path.resolve()):
        return project
    return (
        opened.enter_context(closing(ProjectStore(path)))
        if path.is_file() and is_project_file(path)
        else None
    )


def _dems(stores: Sequence[ProjectStore | None], options: ChangeOptions, opened: ExitStack) -> list[Dem]:
    """One that does not say what its heights are above is taken to be as the other."""

    def side(number: int, assumed: str) -> Dem:
        if (store := stores[number]) or not (path := (options.before, options.after)[number]):
            return opened.enter_context(open_dem(store, OWN_DEM))
        return opened.enter_context(
            Dem.open(path, options.dem_heights, assumed=assumed, unit=options.dem_unit)
        )

    if stores[0] and stores[0] is stores[1]:
        raise DvpspotError(
            f"Both dates are {stores[0].path.name}: name the DEM or project of the other date."
        )
    before = side(0, "ellipsoid")
    after = side(1, before.system.heights.name)
    return [side(0, after.system.heights.name) if before.assumed else before, after]


def _told(difference: Difference, options: ChangeOptions) -> str:
    noise = f"Stable ground agrees to {difference.noise.of_mean_m(1):.2f} m (1 sigma)."
    if not options.register:
        return noise
    east, north, up, *tilt = difference.registration.values.round(6) + 0.0
    tilted = f", rising {1000 * tilt[0]:.2f} m a km to the east and {1000 * tilt[1]:.2f} to the north" * any(
        tilt
    )
    return (
        f"The later surface was shifted by {east:.2f} m east, {north:.2f} m north and {up:.2f} m up{tilted}, "
        f"which is taken out. {noise}"
    )


def _volumes(features: Sequence[Feature]) -> tuple[Floats, Floats]:
    """And their uncertainties."""
    cut, fill, le90 = (
        np.array([each.attributes[name] for each in features], float)
        for name in ("cut_m3", "fill_m3", "le90_m3")
    )
    return cut + fill, le90


def _total(features: Sequence[Feature]) -> str:
    """A surface draws all its walls too far in, or all too far out, so their errors do not cancel."""
    volumes, le90 = _volumes(features)
    return f"{volumes.sum():,.0f} ± {le90.sum():,.0f}" if features else "0"


def _caveats(features: Sequence[Feature]) -> list[str]:
    notes, (volumes, le90) = [], _volumes(features)
    if (rough := le90 > _ROUGH * volumes).any():
        notes.append(
            f"{rough.sum():,} of the {len(features):,} volume(s) may be over {_ROUGH:.0%} out, "
            f"typically by up to {np.median(le90[rough] / volumes[rough]):.0%}: "
            "each polygon states its own uncertainty."
        )
    if short := sum(np.array([each.attributes["bounded"] for each in features], float) < _BOUNDED):
        notes.append(
            f"{short:,} place(s) reach a wide void or the edge of a surface, and may go on beyond it: "
            f"those whose `bounded` is under {_BOUNDED:g}. Their volumes are of the part that was seen."
        )
    return notes


def _doubts(difference: Difference, options: ChangeOptions) -> list[str]:
    notes = []
    if options.register and (directions := difference.registration.directions) < 2:
        notes.append(
            f"The surfaces share too little relief to fix their shift {('in plan', 'one way')[directions]}: "
            f"the ground is flat or even, or they lie over {REACH_M:g} m apart."
        )
    if (stable := difference.noise.stable) < _FEW_STABLE:
        notes.append(
            f"Only {stable:.0%} of the overlap seems unchanged: see that this is truly the stable ground."
        )
    return notes
