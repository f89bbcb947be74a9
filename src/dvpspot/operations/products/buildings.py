"""Drafts of buildings: of a whole area, or of the one at the mark."""

import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.features.drafts import drafted
from dvpspot.features.feature import SIGHTINGS, XYZ, Feature, Origin, unmeasured
from dvpspot.features.solids import ROOF, roofed
from dvpspot.formats.export import write_features
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.dtm import height_path, make_dtm
from dvpspot.operations.products.product import (
    Product,
    add_to_layer,
    check_vector_name,
    notes_of,
    open_surface,
    polygons_of,
)
from dvpspot.operations.project_dem import SURFACE, TERRAIN, held_path, set_project_dem
from dvpspot.operations.provenance.features import stamped
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import BuildingOptions, DtmOptions
from dvpspot.options.shared import OWN_GROUND, DemSource
from dvpspot.orientation.pair import StereoPair
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import project as to_pixels
from dvpspot.terrain.buildings.finder import Building, Finder
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.quality import quality_path
from dvpspot.terrain.elevation.surface import Surface, metres_per_xy
from dvpspot.terrain.stereo.lattice import Lattice
from dvpspot.terrain.stereo.reconstruction import write_dem
from dvpspot.terrain.tiles.grid import Box, MapGrid, metres_per_unit, round_resolution
from dvpspot.terrain.tiles.workers import workers

BUILDING = next(each for each in TOPOGRAPHIC if each.code == "building")
_COARSEST_M = 2.0  # a house is then five cells wide, which is less than a matching window
_COARSE_PX = 2.5  # a surface with larger cells has lost what the scenes show
_WINDOW_M = 80.0  # each way from a click
_BELOW_M, _ABOVE_M = 150.0, 60.0  # the heights that are searched there, from the mark's
_MAPPED = 0.2  # of a draft's area: with more under buildings of the map, it is one of them


@dataclass(frozen=True)
class Drafts(Product):
    """`features` are those that the map does not have yet. `terrain` was made on the way."""

    terrain: Path | None = None


def find_buildings(project: ProjectStore, options: BuildingOptions, progress: Progress = silent) -> Drafts:
    """For any thread. All go to the output. The caller then calls `keep`."""
    path, system = options.output, _plane(project)
    if not options.dem.file and not held_path(project, SURFACE):
        raise DvpspotError(
            f"{project.path.name} has no surface to find buildings in: "
            "make one (dvpspot dem, or the Terrain menu)."
        )
    with ExitStack() as files:
        surface = files.enter_context(open_surface(project, options.dem, system))
        if path:
            check_vector_name(path)
            guard(project, path, *surface.dem.files)
        pair = project.scenes.pair()
        _check_fine(pair, surface)
        area, made, start = _area(project, surface, options.bounds), None, 0.0
        if not held_path(project, TERRAIN):
            start, wanted = 0.3, DtmOptions(output=_terrain_path(project), dem=options.dem)
            made = make_dtm(project, wanted, part(progress, 0, start))
            files.enter_context(_removed_on_failure(wanted.output))
        source = DemSource(made.path) if made else OWN_GROUND
        terrain = files.enter_context(open_surface(project, source, system))
        sources = Sources(project).dem(surface.dem)
        stale = bool(sources.outdated)
        shift_m = max((max(each.plan_m or 0, each.height_m or 0) for each in sources.outdated), default=0)
        sources.dem(terrain.dem)
        # The images' edges no longer lie on a surface that the orientation has left far behind.
        scenes = [] if shift_m > 2 * pair.pixel_size_m else list(project.scenes.current.values())
        finder = Finder(
            surface, terrain, scenes, pair.pixel_size_m, options.min_height_m, options.min_area_m2
        )
        drafts, lost, flattened = [], 0, 0
        for building in finder.within(area, part(progress, start, 0.97)):
            try:
                draft = _draft(project, surface, building, None if stale else pair)
            except Refusal:
                lost += 1
            else:
                drafts.append(stamped(draft, sources.stamps))
                flattened += building.roof.form != "flat" and draft.attributes[ROOF] == "flat"
    written = (
        write_features(path, drafts, {BUILDING.code: BUILDING}, project.ground) if path and drafts else None
    )
    if written:
        places = project.ground.to_geographic(np.array([each.xyz[0] for each in drafts]))
        register("buildings", options, sources.within(places), (*written.files, *written.sidecars))
    new = _not_yet_in(project, drafts)
    done = [f"wrote them to {path}"] * bool(written) + [f"added {len(new):,} as drafts"] * options.add
    ending = "".join([*(f", {each}" for each in done[:-1]), *(f", and {each}" for each in done[-1:])])
    sentence = (
        f"Found {len(drafts):,} building{'s' * (len(drafts) > 1)}{ending}."
        if drafts
        else f"Found no buildings in {surface.dem.name}: nothing with straight walls stands "
        f"{options.min_height_m:g} m above the ground over {options.min_area_m2:g} m²."
    )
    notes = notes_of(
        *sources.notes,
        surface.dem.caveat,
        f"Made the bare earth, {made.path}, which is now the project's terrain." if made else None,
        *(made.notes if made else ()),
        f"{len(drafts) - len(new):,} of them the map already has." if len(new) < len(drafts) else None,
        f"Left out {lost:,} more, whose outline and heights make no closed solid." if lost else None,
        f"{flattened:,} got a flat roof, as the pitched one did not fit the outline." if flattened else None,
        f"{path} was not written." if path and not drafts else None,
        "They were not kept: name a file with -o, or give --add." if drafts and not done else None,
        *(written.notes if written else ()),
    )
    return Drafts(path if written else None, sentence, notes, new, made.path if made else None)


def keep(project: ProjectStore, found: Drafts, add: bool) -> None:
    """On the thread that edits the project. The drafts are one undoable action."""
    if found.terrain:
        set_project_dem(project, found.terrain, kind=TERRAIN)
    # Asked again, since the operator may have mapped some while they were being found.
    add_to_layer(project, BUILDING, _not_yet_in(project, found.features) if add else ())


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
            _check_fine(pair)
            if (finder := self._finder) and _reaches(finder.surface, place := self._in_plane(xyz)):
                return stamped(self._drafted(finder, place, pair, sure), self._stamps)
            with self._matched(xyz, pair) as finder:
                draft = self._drafted(finder, self._in_plane(xyz), pair, sure)
            return stamped(draft, Sources(store).scenes(pair.scenes).stamps)

    def _in_plane(self, xyz: Floats) -> Floats:
        return self._store.ground.convert(xyz, self._system)

    def _drafted(self, finder: Finder, place: Floats, pair: StereoPair, sure: bool) -> Feature:
        building = finder.at(finder.surface.grid.to_cells(place), float(place[2]), sure)
        return _draft(self._store, finder.surface, building, pair)

    def _follow(self) -> None:
        store = self._store
        files = [held_path(store, kind) for kind in (SURFACE, TERRAIN)]
        times = [each.stat().st_mtime_ns for each in files if each and each.exists()]
        if self._state == (state := (files, times, store.scenes.current, store.ground)):
            return
        self._files.close()
        self._finder, self._system, self._pair = None, _plane(store), store.scenes.pair()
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


def _plane(project: ProjectStore) -> GroundSystem:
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


def _check_fine(pair: StereoPair, surface: Surface | None = None) -> None:
    if surface and surface.cell_m <= _COARSEST_M:
        return
    limit = f"are too coarse to outline buildings, which takes {_COARSEST_M:g} m or finer"
    if pair.pixel_size_m > _COARSEST_M:
        raise Refusal(f"The scenes' pixels of {pair.pixel_size_m:.1f} m {limit}.")
    if surface:
        raise Refusal(f"The {surface.cell_m:g} m cells of {surface.dem.name} {limit}: make a finer DEM.")


def _area(project: ProjectStore, surface: Surface, bounds: Sequence[float] | None) -> Box:
    if bounds is None:
        return surface.grid.box
    grid = MapGrid.covering(
        project.ground, project.scenes.pair().overlap.centre[None], surface.cell_m, bounds
    )
    corners = np.array([[0, 0], [grid.cols, 0], [0, grid.rows], [grid.cols, grid.rows]]) - 0.5
    if not (box := surface.around(surface.grid.system.from_geographic(grid.to_geographic(corners))[:, :2])):
        raise DvpspotError(f"{surface.dem.name} has no heights within the bounds: check them.")
    return box


def _terrain_path(project: ProjectStore) -> Path:
    """Beside the project, under a name that no file has."""
    stems = (f"{project.path.stem}-terrain{f'-{n}' * (n > 1)}" for n in count(1))
    ends = (".tif", "-quality.tif", "-height.tif", "-le90.tif")
    stem = next(s for s in stems if not any(project.path.with_name(s + end).exists() for end in ends))
    return project.path.with_name(f"{stem}.tif")


@contextmanager
def _removed_on_failure(terrain: Path) -> Iterator[None]:
    """A cancelled run leaves no terrain that the project does not know of."""
    try:
        yield
    except BaseException:
        for file in (terrain, quality_path(terrain), height_path(terrain)):
            file.unlink(missing_ok=True)
        raise


def _draft(project: ProjectStore, surface: Surface, building: Building, pair: StereoPair | None) -> Feature:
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


def _not_yet_in(project: ProjectStore, drafts: Sequence[Feature]) -> list[Feature]:
    own = (each for each in list(project.features.values()) if each.geometry == "polygon")
    known = shapely.STRtree(
        [
            part
            for each in own
            if each.solid or each.code.startswith(BUILDING.code)
            for part in polygons_of(each)
        ]
    )

    def is_new(outline: shapely.Geometry) -> bool:
        others = known.geometries[known.query(outline)]
        shared = shapely.area(shapely.intersection(others, outline))
        return shared.sum() < _MAPPED * outline.area and not (shared > shapely.area(others) / 2).any()

    return [each for each in drafts if is_new(shapely.union_all(polygons_of(each)))]
