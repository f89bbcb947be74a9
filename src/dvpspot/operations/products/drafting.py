"""The draft of one building, and finding the one at the mark."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.drafts import drafted
from dvpspot.features.feature import SIGHTINGS, XYZ, Feature, Origin, unmeasured
from dvpspot.features.solids import roofed
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.operations.products.product import (
    open_surface,
)
from dvpspot.operations.project_dem import SURFACE, TERRAIN, held_path
from dvpspot.operations.provenance.features import stamped
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.shared import OWN_GROUND, DemSource
from dvpspot.orientation.pair import StereoPair
from dvpspot.progress import silent
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import project as to_pixels
from dvpspot.terrain.buildings.finder import Building, Finder
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.surface import Surface, metres_per_xy
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.stereo.reconstruction import write_dem
from dvpspot.terrain.tiles.grid import Box, metres_per_unit, round_resolution
from dvpspot.terrain.tiles.workers import workers

BUILDING = next(each for each in TOPOGRAPHIC if each.code == "building")
_COARSEST_M = 2.0  # a house is then five cells wide, which is less than a matching window
_COARSE_PX = 2.5  # a surface with larger cells has lost what the scenes show
_WINDOW_M = 80.0  # each way from a click
_BELOW_M, _ABOVE_M = 150.0, 60.0  # the heights that are searched there, from the mark's


class Drafter:
    """For any thread. It follows the project's surface, terrain and orientation as they change."""

    def __init__(self, store: ProjectStore) -> None:
        self._store, self._lock, self._files = store, threading.Lock(), ExitStack()
        self._state: object = None
        self._finder: Finder | None = None
        self._stamps: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._files.close()
            self._state = self._finder = None

    def at(self, xyz: Floats, pair: StereoPair | None = None, sure: bool = True) -> Feature:
        """The building under a point of its roof, as seen in `pair`, or else in the best. Raises Refusal.

        Where the project has no surface, or a stale or coarse one, a window round the point is matched.
        What looks like a tree is refused, unless the operator is `sure`.
        """
        store, xyz = self._store, np.asarray(xyz, float)
        with self._lock:
            self._follow()
            pair = pair or self._pair
            check_fine(pair)
            if (finder := self._finder) and _reaches(finder.surface, place := self._in_plane(xyz)):
                return stamped(self._drafted(finder, place, pair, sure), self._stamps)
            with self._matched(xyz, pair) as finder:
                draft = self._drafted(finder, self._in_plane(xyz), pair, sure)
            return stamped(draft, Sources(store).scenes(pair.scenes).stamps)

    def _in_plane(self, xyz: Floats) -> Floats:
        return self._store.ground.convert(xyz, self._system)

    def _drafted(self, finder: Finder, place: Floats, pair: StereoPair, sure: bool) -> Feature:
        building = finder.at(finder.surface.grid.to_cells(place), float(place[2]), sure)
        return draft_of(self._store, finder.surface, building, pair)

    def _follow(self) -> None:
        store = self._store
        files = [held_path(store, kind) for kind in (SURFACE, TERRAIN)]
        times = [each.stat().st_mtime_ns for each in files if each and each.exists()]
        if self._state == (state := (files, times, store.scenes.current, store.ground)):
            return
        self._files.close()
        self._finder, self._system, self._pair = None, plane_of(store), store.scenes.pair()
        pixel_m, opened = self._pair.pixel_size_m, list[Surface | None]()
        for path, source in zip(files, (DemSource(), OWN_GROUND), strict=True):
            opened.append(None)
            with suppress(DvpspotError):  # one that has gone is as good as none
                surface = (
                    self._files.enter_context(open_surface(store, source, self._system)) if path else None
                )
                opened[-1] = surface if surface and not Sources(store).dem(surface.dem).outdated else None
        surface, self._terrain = opened
        if surface and surface.cell_m <= min(_COARSE_PX * pixel_m, _COARSEST_M):
            self._finder = Finder(surface, self._terrain, list(store.scenes.current.values()), pixel_m)
            self._stamps = Sources(store).dem(surface.dem).stamps
        self._state = state

    @contextmanager
    def _matched(self, xyz: Floats, pair: StereoPair) -> Iterator[Finder]:
        if not pair.is_stereo:
            raise Refusal("A building is drafted from a stereo pair, or from a surface: this has neither.")
        store, system, place = self._store, self._system, self._in_plane(xyz)
        u_v, h = np.split(pair.frame.from_geographic(store.ground.to_geographic(xyz)), [2])
        reach = _WINDOW_M / metres_per_unit(system, 0.0)
        bounds = [*(place[:2] - reach), *(place[:2] + reach)]
        with tempfile.TemporaryDirectory() as folder, workers() as pool:
            try:
                whole = Lattice.of(pair)
                rise_m = float(h[0]) - whole.datum_m
                middle = u_v - rise_m * whole.lean
                window = replace(
                    whole,
                    low=middle - _WINDOW_M,
                    high=middle + _WINDOW_M,
                    heights_m=(rise_m - _BELOW_M, rise_m + _ABOVE_M),
                )
                cell_m, path = round_resolution(pair.pixel_size_m), Path(folder) / "window.tif"
                write_dem(path, [window], system, cell_m, bounds, False, pool, silent)
            except DvpspotError as error:
                raise Refusal(
                    "The images do not match here: they may show cloud or water, or need orienting."
                ) from error
            with Surface(Dem.open(path, system.heights.name), system) as surface:
                yield Finder(surface, None, pair.scenes, pair.pixel_size_m)


def _reaches(surface: Surface, place: Floats) -> bool:
    cell = np.rint(surface.grid.to_cells(place)).astype(int).tolist()
    near = Box(*cell, 1, 1).grown(round(10 / surface.cell_m)).within(surface.grid.box)  # type: ignore[call-arg]
    return bool(near and np.isfinite(surface.read(near)).any())


def plane_of(project: ProjectStore) -> GroundSystem:
    """The project's system, unless its cells would not be true squares of their size on the ground."""
    system = project.ground
    centre = project.scenes.pair().overlap.centre
    utm = GroundSystem(local_utm(*centre[:2]), system.heights, system.near)
    if system.crs.is_geographic:
        return utm
    steps = system.from_geographic(centre) + np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    metres = system.convert(steps, utm)[:, :2]
    scales = np.hypot(*(metres[1:] - metres[0]).T) / metres_per_unit(system, 0.0)
    return system if np.abs(scales - 1).max() < 0.02 else utm


def check_fine(pair: StereoPair, surface: Surface | None = None) -> None:
    if surface and surface.cell_m <= _COARSEST_M:
        return
    limit = f"are too coarse to outline buildings, which takes {_COARSEST_M:g} m or finer"
    if pair.pixel_size_m > _COARSEST_M:
        raise Refusal(f"The scenes' pixels of {pair.pixel_size_m:.1f} m {limit}.")
    if surface:
        raise Refusal(f"The {surface.cell_m:g} m cells of {surface.dem.name} {limit}: make a finer DEM.")


def draft_of(project: ProjectStore, surface: Surface, building: Building, pair: StereoPair | None) -> Feature:
    """Its corners are not matched one by one, but are where walls meet on a fitted roof: they are derived."""

    def placed(points: Floats) -> Floats:
        xyz = np.column_stack([surface.grid.to_map(points[:, :2] / surface.cell_m), points[:, 2]])
        same = surface.grid.system is project.ground or not len(xyz)
        return xyz if same else surface.grid.system.convert(xyz, project.ground)

    roof = building.roof
    flat = Feature.from_shape(BUILDING.code, shapely.orient_polygons(building.outline, exterior_cw=True))
    plan = flat.xyz[:, :2]
    z = plan @ roof.eaves[:2] + roof.eaves[2]
    eaves = replace(flat, vertices=unmeasured(placed(np.column_stack([plan, z])), Origin.DERIVED))
    base = unmeasured(np.array([[*eaves.xyz[0, :2], building.base_z]]), Origin.DRAPED)[0]
    unit_m = metres_per_xy(project.ground, eaves.xyz[0, 1])
    try:
        draft = roofed(eaves, base, roof.form, placed(roof.ridge), unit_m)
    except (Refusal, shapely.errors.GEOSException):  # the outline is worth having without its pitch
        eaves.vertices[:, 2] = building.level_m
        draft = roofed(eaves, base, "flat", np.empty((0, 3)), unit_m)
    assert draft.solid
    for vertices in (draft.vertices, draft.solid.vertices) if pair else ():
        assert pair
        places = project.ground.to_geographic(vertices[:, XYZ])
        numbers = (project.scenes.numbers[scene.name] for scene in pair.scenes)
        seen = (to_pixels(scene.model, places) for scene in pair.scenes)
        vertices[:, SIGHTINGS] = np.hstack(
            [np.insert(p, 0, n, axis=1) for n, p in zip(numbers, seen, strict=True)]
        )
    return drafted(draft)
