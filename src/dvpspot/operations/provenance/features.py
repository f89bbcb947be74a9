"""What a feature's `orientation` says, and how far each feature is from where it now belongs.

It is its stamps joined by `+`. Then follows `draped` if only its heights came from them (`raised draped` if
it stands above that ground), or `traced`, a recipe's name and a checksum, for a contour of a DEM.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.converting import TRACED, checksum
from dvpspot.features.feature import SIGHTINGS, XYZ, Feature, Origin
from dvpspot.operations.project_dem import ridden_dem
from dvpspot.operations.provenance import stamps
from dvpspot.operations.provenance.rays import intersected
from dvpspot.operations.provenance.stamps import TAG, UNKNOWN, Shift
from dvpspot.progress import silent
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import project

DRAPED, RAISED = "draped", "raised"
_SAMPLES = 6  # of a feature's vertices: the shift varies slowly
_CELL_PX = 32
_AGREES_PX = 0.1
_FRESH = Shift()
_Shifts = WeakKeyDictionary[Feature, Shift]
_known: WeakKeyDictionary[ProjectStore, tuple[object, _Shifts]] = WeakKeyDictionary()


def stamps_on(feature: Feature) -> list[str]:
    return feature.orientation.split(" ")[0].split("+") if feature.orientation else []


def stamped(feature: Feature, made_under: Sequence[str], *how: str) -> Feature:
    return replace(feature, orientation=" ".join(["+".join(made_under), *how]) if made_under else None)


def traced(contour: Feature, made_under: Sequence[str], recipe: str) -> Feature:
    return stamped(contour, made_under, TRACED, recipe, checksum(contour))


def is_draped(feature: Feature) -> bool:
    return (feature.orientation or "").endswith(f" {DRAPED}")


def is_traced(feature: Feature) -> bool:
    return f" {TRACED} " in (feature.orientation or "")


def recipe_of(feature: Feature) -> str | None:
    """Of a traced contour that nobody has edited since."""
    words = (feature.orientation or "").split(" ")
    return words[2] if len(words) == 4 and words[3] == checksum(feature) else None


def captured(store: ProjectStore, feature: Feature) -> Feature:
    """Stamped, if all of it was seen under the orientation in force. Else its rays will tell."""
    if not np.isfinite(sightings := feature.vertices[:, SIGHTINGS]).all():
        return feature  # its stamp speaks for the vertices that have no rays
    if is_draped(feature):
        return feature
    if (feature.origins == Origin.DRAPED).any() and (of_dem := _dem_stamps(store)):
        return stamped(feature, list(dict.fromkeys([*stamps_on(feature), *of_dem])), DRAPED)
    models = {store.scenes.numbers[name]: scene.model for name, scene in store.scenes.current.items()}
    rays, numbers = sightings.reshape(-1, 2, 3), np.unique(sightings[:, ::3]).astype(int).tolist()
    if not set(numbers) <= models.keys():
        return feature
    stamp = stamps.stamp_for(store, numbers)
    if feature.orientation == stamp:
        return feature
    places = store.ground.to_geographic(feature.xyz)
    for number in numbers:
        vertex, eye = np.nonzero(rays[..., 0] == number)
        if not np.abs(project(models[number], places[vertex]) - rays[vertex, eye, 1:]).max() < _AGREES_PX:
            return stamped(feature, ())
    return stamped(feature, [stamp])


def shifts_of(store: ProjectStore, features: Sequence[Feature]) -> list[Shift]:
    """For any thread. Each feature is worked out once for each orientation."""
    scenes = store.scenes.current
    if store not in _known or _known[store][0] is not scenes:
        _known[store] = scenes, WeakKeyDictionary()
    known, groups = _known[store][1], defaultdict(list)
    for feature in features:
        if feature not in known:
            groups[(feature.orientation or "").split(" ")[0]].append(feature)
    for names, group in groups.items():
        known.update(zip(group, _worked_out(store, names.split("+") if names else [], group), strict=True))
    return [known[feature] for feature in features]


def are_stale(store: ProjectStore, features: Sequence[Feature]) -> list[bool]:
    limit_m = stamps.tolerance_m(store)
    return [shift.size_m > limit_m for shift in shifts_of(store, features)]


def stamps_under(store: ProjectStore, features: Sequence[Feature]) -> list[str]:
    """What a product of these features inherits."""
    found: set[str] = set()
    bare = []
    for feature, stale in zip(features, are_stale(store, features), strict=True):
        found.update(stamps_on(feature) or [UNKNOWN] * stale)
        if not (stale or feature.orientation):
            bare.append(feature.vertices[:, SIGHTINGS][:, ::3])
    if bare and (numbers := set(np.unique(np.concatenate(bare)).tolist()) & {*store.scenes.numbers.values()}):
        found.add(stamps.stamp_for(store, map(int, numbers)))
    return sorted(found)


def _dem_stamps(store: ProjectStore) -> list[str]:
    """Of the project's DEM, which the plotter follows."""
    with suppress(DvpspotError):
        names = dem.tags.get(TAG, "").split() if (dem := ridden_dem(store)) else []
        return [each for each in names if stamps.is_own(store, each)]
    return []


def _worked_out(store: ProjectStore, names: Sequence[str], features: Sequence[Feature]) -> Iterable[Shift]:
    past = [each for each in names if stamps.is_own(store, each) and not stamps.is_in_force(store, each)]
    if names and not past:
        return [_FRESH] * len(features)
    samples = [each.vertices[:: -(-len(each.vertices) // _SAMPLES)] for each in features]
    firsts = np.cumsum([0, *map(len, samples[:-1])])
    vertices = np.concatenate(samples)
    places = store.ground.to_geographic(vertices[:, XYZ])
    metres, lost = np.full((len(places), 2), np.nan), not names
    for stamp in past:
        found = _by_stamp(store, stamp, places)
        lost, metres = lost or found is None, metres if found is None else np.fmax(metres, found)
    if lost:
        metres = np.fmax(metres, _by_rays(store, vertices[:, SIGHTINGS], places))
    worst = np.fmax.reduceat(metres, firsts)
    unknown = np.isnan(worst[:, 0]) & bool(names) & lost
    return map(Shift, *np.nan_to_num(worst).T.tolist(), unknown.tolist())


def _by_stamp(store: ProjectStore, stamp: str, places: Floats) -> Floats | None:
    """One place stands for its neighbours."""
    cell_deg = _CELL_PX * 10 * stamps.tolerance_m(store) / 111e3
    _, first, same = np.unique(places[:, :2] // cell_deg @ [1, 1j], return_index=True, return_inverse=True)
    now = stamps.carried(store, stamp, places[first])
    return None if now is None else stamps.distances_m(places[first], now)[same]


def _by_rays(store: ProjectStore, sightings: Floats, places: Floats) -> Floats:
    scenes = {store.scenes.numbers[name]: each for name, each in store.scenes.current.items()}
    return stamps.distances_m(places, intersected(scenes, sightings, silent))
