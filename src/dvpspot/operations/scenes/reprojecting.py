"""Putting a project in another CRS or height reference.

Everything is converted from the system that it was first given in, so that there and back is exact: PROJ's
datum shifts in plan are not each other's inverse to a millimetre, and a box would grow at each turn.
"""

import base64
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import ORIGIN, XYZ, Feature
from dvpspot.geodesy.crs_names import settled
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.project_dem import open_dem
from dvpspot.operations.provenance import recipes
from dvpspot.operations.scenes.block import area_caveat
from dvpspot.operations.scenes.new import check_metres
from dvpspot.options.control import ReprojectOptions
from dvpspot.options.shared import DemSource
from dvpspot.project import paths
from dvpspot.project.personal import DRAFT, PROFILE_GRID
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions.shapes import packed_system, unpacked_system

_FIRST = "first_"  # before a key: the system in which its value was first given, and that value
_LEVEL_M = 0.01
_A_SIDE = 21


@dataclass(frozen=True)
class Reprojection:
    sentence: str
    notes: tuple[str, ...] = ()


def reproject(store: ProjectStore, options: ReprojectOptions) -> Reprojection:
    """One transaction. If it fails, close `store`: what it holds may be converted."""
    if not (options.crs or options.heights):
        raise DvpspotError("Name the new CRS (--crs), the new height reference (--heights), or both.")
    source = store.ground
    crs, notes = settled(options.crs or None, source.near)
    target = source.variant(crs, options.heights or None)
    check_metres(target, options.crs)
    if target == source and target.vertical == source.vertical:
        return Reprojection(f"{store.path} is already in {source.title}.", tuple(notes))
    points = store.points
    with store.transaction():
        store.features.refresh()
        points.refresh()
        if xyz := [each.xyz for each in store.features.values()]:
            _finite(source.convert(np.vstack(xyz), target), "A feature", target)
        level = [key for key, each in store.features.items() if _is_level(each)]
        unplaced = {each.id for each in points.current.ground.values() if each.x is None}
        unplaced -= {name for name, _ in points.current.measurements}
        if unplaced and target.heights != source.heights:
            notes.append(
                f"{len(unplaced)} height point(s) are not measured yet, so their heights were converted "
                "with the geoid in the middle of the scenes."
            )
        _convert_work_in_hand(store, target)
        recipes.revise(store, partial(_converted_options, store, target))
        counts = f"{len(store.features):,} feature(s) and {len(points.current.ground):,} ground point(s)"
        store.change_ground(target)
    if target.heights != source.heights:
        notes += _level_notes(store, level)
    if recipes.recipes(store):
        notes.append("DEMs, orthoimages and other files keep their own system, and serve as before.")
    return Reprojection(
        f"Converted {counts} to {target.title}.",
        (*notes, *filter(None, [target.caveat, area_caveat(target)])),
    )


def _is_level(feature: Feature) -> bool:
    return feature.geometry != "point" and feature.has_heights and not np.ptp(feature.xyz[:, 2])


def _level_notes(store: ProjectStore, level: Sequence[str]) -> list[str]:
    """Levelling them again would move them off the ground that was measured."""
    if not level:
        return []
    tilt_m = max(np.ptp(store.features[key].xyz[:, 2]) for key in level)
    tilted = f" They now depart from level by up to {tilt_m:.2f} m, as the two references are not parallel."
    return [
        f"{len(level):,} level feature(s), such as lakes and contours, keep their place on the ground."
        f"{tilted * bool(tilt_m >= _LEVEL_M)} For contours at round heights, make them again."
    ]


def _as_first_given(store: ProjectStore, record: dict[str, Any], key: str) -> tuple[GroundSystem, Any]:
    """The record is made to remember them. Whoever stores it anew forgets them."""
    system, value = record.setdefault(_FIRST + key, [packed_system(store.ground).decode(), record[key]])
    return unpacked_system(system.encode(), store.ground), value


def _convert_work_in_hand(store: ProjectStore, target: GroundSystem) -> None:
    if draft := store.settings.get(DRAFT):
        system, packed = _as_first_given(store, draft, "vertices")
        vertices = np.frombuffer(base64.b64decode(packed), "<f8").reshape(-1, ORIGIN).copy()
        vertices[:, XYZ] = _finite(system.convert(vertices[:, XYZ], target), "The line in hand", target)
        store.settings.put(DRAFT, draft | {"vertices": base64.b64encode(vertices.tobytes()).decode()})
    if (grid := store.settings.get(PROFILE_GRID)) and not grid["scene"]:
        first = grid["systems"][0] if grid.get("systems") else _in_plan(store.ground)
        store.settings.put(PROFILE_GRID, grid | {"systems": [first, _in_plan(target)]})


def _in_plan(system: GroundSystem) -> list[Any]:
    return [system.crs.to_wkt(), system.near]


def _converted_options(store: ProjectStore, target: GroundSystem, given: dict[str, Any]) -> dict[str, Any]:
    """Those of a remembered product, so that making it again covers the same ground."""
    given = dict(given)
    for key in ("bounds", "centre", "at"):
        if given.get(key) and not given.get("crs"):
            system, value = _as_first_given(store, given, key)
            if key != "at":
                system = system.variant(heights=target.heights.name)
            xyz = _outline(value) if key == "bounds" else np.array([[*value, 0.0][:3]])
            xyz = _finite(system.convert(xyz, target), "A remembered product", target)
            box = [*xyz.min(axis=0)[:2], *xyz.max(axis=0)[:2]]
            given[key] = np.array(box if key == "bounds" else xyz[0, : len(value)]).tolist()
    if given.get("dem") and not given.get("dem_heights") and target.heights != store.ground.heights:
        records = given["dem"] if isinstance(given["dem"], list) else [given["dem"]]
        files = tuple(paths.restored(each, store.path) for each in records)
        with suppress(DvpspotError), open_dem(store, DemSource(files, None, given.get("dem_unit"))) as dem:
            if dem.assumed:  # to be as the project's, which they no longer are
                given["dem_heights"] = paths.stored_heights(store.ground.heights, store.path)
    return given


def _outline(bounds: Sequence[float]) -> Floats:
    x, y = np.meshgrid(*(np.linspace(low, high, _A_SIDE) for low, high in (bounds[::2], bounds[1::2])))
    return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])


def _finite(xyz: Floats, what: str, target: GroundSystem) -> Floats:
    if not np.isfinite(xyz).all():
        raise DvpspotError(f"{what} has no position in {target.crs_title}, so the project is left as it was.")
    return xyz
