"""What a project can tell of a DEM that it is given: that its heights are misread, or that it falls short."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import scipy

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.height_faults import height_fault
from dvpspot.imagery.scene import Scene
from dvpspot.operations.trusted_heights import trusted_points
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import inside, locate, project
from dvpspot.terrain.elevation.dem import Dem

_PROBES_A_SIDE, _MOST_SCENES = 40, 8
_NEARLY_ALL = 0.96  # a DEM made from the scenes stops a little short of their edges


def misread_heights(store: ProjectStore, dem: Dem, unit_only: bool = False) -> str | None:
    """Of a DEM that does not itself state its heights' reference or unit, against the project's points."""
    heights_option = None if unit_only or all(part.states_heights for part in dem.parts) else "--dem-heights"
    unit_option = None if dem.told.unit or all(part.states_unit for part in dem.parts) else "--dem-unit"
    with suppress(DvpspotError):  # a missing grid or a damaged tile is told by the work that needs it
        for trusted in trusted_points(store) if heights_option or unit_option else ():
            z_m = dem.interpolated_m(dem.georeference.to_cells(trusted.places))
            if np.isfinite(z_m).any():
                return height_fault(dem.name, z_m, dem.system.heights, trusted, heights_option, unit_option)
    return None


def overruled(dem: Dem) -> list[str]:
    """Options that had no effect, as the file says otherwise."""
    heights, unit, notes = dem.told.heights, dem.told.unit, []
    if heights and all(part.heights != heights for part in dem.parts):
        notes.append(f"{dem.name} states heights above the {dem.system.heights.title}, which prevails.")
    if unit and all(abs(part.unit_m - dem.system.in_unit(unit).z_unit_m) > 1e-3 for part in dem.parts):
        notes.append(f"{dem.name} states its unit of height, which prevails: it is not {unit}.")
    return notes


def partial_cover(
    store: ProjectStore,
    dem: Dem,
    scene: Scene | None = None,
    bounds: Sequence[float] | None = None,
    system: GroundSystem | None = None,
) -> str | None:
    """The job is the ground of `scene`, else all that is seen in stereo; within `bounds` of `system`."""
    scenes = [scene] if scene else list(store.scenes.current.values())
    stereo = not scene and bool(store.scenes.pairs)
    wanted = covered = 0.0
    for each in scenes[:: 1 + len(scenes) // _MOST_SCENES]:
        places = _probes(each, dem, bounds, system or store.ground)
        held = np.isfinite(dem.heights_at(places[..., 0], places[..., 1]))
        if len(dem.parts) == 1:  # voids are another matter; but among tiles, a hole may be a missing one
            held = scipy.ndimage.binary_fill_holes(held)
        if held.all():
            views = np.sum([inside(other.model, project(other.model, places)) for other in scenes], axis=0)
            job = views > stereo
        else:
            views = np.sum([_shows(other, places) for other in scenes], axis=0)
            job = (views > stereo) & _shows(each, places)
        weights = job / np.maximum(views, 1)  # so that ground counts once, however many scenes show it
        wanted, covered = wanted + weights.sum(), covered + weights[held].sum()
    if covered >= _NEARLY_ALL * wanted:
        return None
    ground = scene.name if scene else "the ground seen in stereo" if stereo else "the scenes"
    return (
        f"{dem.name} covers only about {covered / wanted:.0%} of {ground}"
        f"{' in the area asked for' * (bounds is not None)}: the rest is left out. "
        "Give all its tiles, or their folder, as the DEM."
    )


def _probes(scene: Scene, dem: Dem, bounds: Sequence[float] | None, system: GroundSystem) -> Floats:
    """A lattice over the bounds, or else the scene, at the DEM's usual height there."""
    share = (np.arange(_PROBES_A_SIDE) + 0.5) / _PROBES_A_SIDE
    lattice = np.stack(np.meshgrid(share, share), axis=-1)
    height_m = scene.model.nominal_height_m
    for probes in (lattice[2::5, 2::5], lattice):
        if bounds is None:
            places = locate(scene.model, probes * (scene.width, scene.height) - 0.5, height_m)
        else:
            low, high = np.reshape(bounds, (2, 2))
            places = system.to_geographic(np.insert(low + probes * (high - low), 2, 0.0, axis=-1))
            places[..., 2] = height_m
        if probes is not lattice and np.isfinite(z := dem.heights_at(places[..., 0], places[..., 1])).any():
            height_m = float(np.nanmedian(z))
    return places


def _shows(scene: Scene, places: Floats) -> Bools:
    pixels = project(scene.model, places)
    if (seen := inside(scene.model, pixels)).any():
        with suppress(DvpspotError):  # contours need no image, which may be away
            return seen & scene.raster.has_data(pixels)
    return seen
