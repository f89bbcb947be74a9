"""The check of a project's features."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features import checks, map_checks
from dvpspot.features.feature import Feature
from dvpspot.features.network import Network, unit_sizes_m
from dvpspot.operations.project_dem import project_dem
from dvpspot.operations.provenance.features import are_stale
from dvpspot.operations.provenance.sources import Sources, outdated_features, warnings_of
from dvpspot.operations.team.conflicts import warnings_of_conflicts
from dvpspot.operations.vectors.draping import ground_heights
from dvpspot.progress import Progress, part, silent
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore

_DUPLICATE_SHARE = 0.2  # of the gap
_CORRELATED = "Heights are checked by correlation instead."


@dataclass(frozen=True)
class Limits:
    gap_m: float  # a line that ends nearer than this to another was meant to meet it
    height_m: float
    ground: Literal["correlation", "dem", "terrain"] | None


@dataclass(frozen=True)
class CheckResult:
    faults: list[tuple[FeatureKey, checks.Fault]]
    features: int
    unjudged: int  # vertices under which no ground was found
    notes: tuple[str, ...] = ()


def check_features(
    store: ProjectStore,
    features: Mapping[FeatureKey, Feature],
    limits: Limits,
    only: Collection[FeatureKey] | None = None,
    progress: Progress = silent,
) -> CheckResult:
    """Reference layers, and features not among `only`, can be met but are not checked. For any thread."""
    if not features:
        return CheckResult([], 0, 0)
    keys, network = list(features), Network(list(features.values()), unit_sizes_m(store.ground))
    classes = [store.classes[feature.code] for feature in network.features]
    checked = np.array([only is None or key in only for key in keys]) & [not c.reference for c in classes]
    contours = network.are("line") & [each.rule == "level" for each in classes]
    progress(0.0, "Self-intersections")
    faults = list(checks.self_intersections(network, checked))
    progress(0.05, "Dangles")
    faults += checks.dangles(network, checked, contours, limits.gap_m)
    progress(0.1, "Duplicates")
    faults += (duplicates := list(checks.duplicates(network, checked, _DUPLICATE_SHARE * limits.gap_m)))
    progress(0.12, "Overlaps and gaps")
    areas, buildings = map_checks.Areas(network, checked), np.array([c.rule == "square" for c in classes])
    faults += areas.overlaps([fault.feature for fault in duplicates if fault.remark.startswith("Lies on")])
    faults += areas.gaps(np.where(buildings, min(limits.gap_m, map_checks.ALLEY_M), limits.gap_m))
    faults += map_checks.unfinished(network, checked, classes)
    faults += map_checks.open_solids(network, checked, part(progress, 0.15, 0.3))
    in_3d = checked & [each.heights_count for each in classes]
    faults += checks.unmeasured_heights(network, in_3d)
    unjudged, notes = 0, warnings_of_conflicts(network.features)
    if limits.ground:
        dem = None if limits.ground == "correlation" else project_dem(store, limits.ground)
        if limits.ground != "correlation" and dem is None:
            raise DvpspotError("The project has no DEM: load one from the Terrain menu.")
        # Neither a stale DEM nor a stale feature says how well a height was measured.
        judged = in_3d & ~np.array(are_stale(store, network.features))
        if dem and (outdated := Sources(store).dem(dem).outdated):
            notes += warnings_of(outdated)
            if outdated[0].is_known:
                dem, judged = None, judged & bool(store.scenes.pairs)
                notes.append(_CORRELATED if store.scenes.pairs else "Heights are not checked.")
        stale = outdated_features(store, [network.features[i] for i in np.flatnonzero(checked).tolist()])
        if stale := [each for each in stale if each.is_known]:
            notes += [*warnings_of(stale), "The heights of features that are out of date are not checked."]
        if dem and dem.caveat:
            notes.append(dem.caveat)
        chosen, above_m = judged[network.owner], np.full(len(network.z), np.nan)
        ground = ground_heights(store, network.vertices[chosen, :3], dem, part(progress, 0.3, 1.0))
        above_m[chosen] = network.z[chosen] - ground
        roofs = buildings[network.owner]
        above_m[roofs] = np.minimum(above_m[roofs], 0)
        faults += checks.floating(network, above_m, limits.height_m)
        unjudged = int(np.isnan(ground).sum())
    found = [(keys[fault.feature], fault) for fault in faults]
    return CheckResult(found, int(checked.sum()), unjudged, tuple(notes))
