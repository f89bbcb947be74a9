"""What is out of date: in the whole project, or among what one job would use. For any thread."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.operations.project_dem import KINDS, held_path, open_dem
from dvpspot.operations.provenance.recipes import recipes
from dvpspot.operations.provenance.sources import Outdated, Sources, outdated_features
from dvpspot.options.description import Options
from dvpspot.options.pictures import PerspectiveOptions, SnapshotOptions
from dvpspot.options.relief import (
    CORRECTING_LAYERS,
    TIN_LAYERS,
    CorrectionOptions,
    DtmOptions,
    SheetOptions,
    TinOptions,
)
from dvpspot.options.shared import OWN_DEM, OWN_GROUND, DemSource
from dvpspot.options.vectors import ExportOptions
from dvpspot.project.store import ProjectStore


def survey(store: ProjectStore) -> list[Outdated]:
    """The project's DEMs, its features, and the products that it remembers."""
    found = outdated_inputs(store, OWN_DEM, features=list(store.features.values()))
    own = [held_path(store, kind) for kind in KINDS]
    if all(own):
        found += outdated_inputs(store, OWN_GROUND)
    for recipe in recipes(store):
        if recipe.path not in own:  # whose own tags have spoken
            found += Outdated.of(store, recipe.kind, recipe.path, recipe.shift(store))
    return found


def features_used(store: ProjectStore, options: Options) -> list[Feature]:
    """Those that a job with these options reads."""
    codes: Collection[str]
    match options:
        case TinOptions():
            codes = options.layers or TIN_LAYERS
        case CorrectionOptions() | DtmOptions():
            codes = options.layers or CORRECTING_LAYERS
        case ExportOptions(layers=layers) if layers:
            codes = layers
        case ExportOptions() | SheetOptions():
            codes = [code for code, each in store.classes.items() if not each.reference]
        case PerspectiveOptions(overlay=True) | SnapshotOptions(overlay=True):
            codes = list(store.classes)
        case _:
            return []
    return [each for each in list(store.features.values()) if each.code in codes]


def outdated_for(store: ProjectStore, options: Options) -> list[Outdated]:
    dem, ortho = getattr(options, "dem", None), getattr(options, "ortho", None)
    return outdated_inputs(store, dem, ortho, features_used(store, options))


def outdated_inputs(
    store: ProjectStore,
    dem: DemSource | None = None,
    ortho: Path | None = None,
    features: list[Feature] | None = None,
) -> list[Outdated]:
    """A file that cannot be opened is left for its user to report."""
    sources = Sources(store)
    if dem is not None:
        with suppress(DvpspotError), open_dem(store, dem) as opened:
            sources.dem(opened)
    with suppress(DvpspotError):
        sources.ortho(ortho)
    return sources.outdated + outdated_features(store, features or [])
