"""What is out of date among what one job would use. For any thread."""

from collections.abc import Collection

from dvpspot.features.feature import Feature
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.operations.provenance.survey import outdated_inputs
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
from dvpspot.options.vectors import ExportOptions
from dvpspot.project.store import ProjectStore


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
