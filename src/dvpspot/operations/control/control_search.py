"""Control for a project from a reference orthoimage and DEM, by matching or by hand."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.operations.control import reference as remembered
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.project_dem import open_dem
from dvpspot.options.control import Accuracy as Accuracy
from dvpspot.options.control import ControlOptions
from dvpspot.orientation.points import GroundPoint, Measurement
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.reference.alignment import MAX_OFFSET_M, Alignment, NoOverlapError, align
from dvpspot.terrain.reference.control_points import find_control
from dvpspot.terrain.reference.ground import Reference
from dvpspot.terrain.reference.image import ReferenceImage
from dvpspot.threads import one_blas_thread

_PREFIX = "ref-"
_SLOPE_RUN_M = 30.0
_DEM_PLAN_SIGMA_M = 8.0  # a global DEM smooths and misplaces a slope by about a quarter of its cell
_ALIGNING_SHARE = 0.4


@dataclass(frozen=True)
class FoundControl:
    ground: list[GroundPoint]
    measurements: list[Measurement]
    notes: list[str]

    @property
    def by_scene(self) -> dict[str, int]:
        return dict(Counter(each.scene for each in self.measurements))

    def __str__(self) -> str:
        scenes = ", ".join(f"{count} in {name}" for name, count in self.by_scene.items())
        plan, height = np.median([(each.sigma_xy_m, each.sigma_z_m) for each in self.ground], axis=0)
        return (
            f"Found {len(self.ground)} control points ({scenes}), "
            f"with sigmas of about {plan:.1f} m in plan and {height:.1f} m in height."
        )


def open_reference(store: ProjectStore, options: ControlOptions) -> Reference:
    """Close it after use."""
    return Reference(ReferenceImage(options.ortho), open_dem(store, options.dem))


def remembered_reference(store: ProjectStore) -> Reference | None:
    if not (ortho := remembered.reference_ortho(store)):
        return None
    image, dem = ReferenceImage(ortho), remembered.reference_dem(store)
    return Reference(image, dem) if dem else None


def remembered_accuracy(store: ProjectStore) -> Accuracy:
    return Accuracy(*store.settings.get("reference_accuracy", ()))


def remember(store: ProjectStore, reference: Reference, accuracy: Accuracy) -> None:
    with store.transaction():
        remembered.remember_reference(store, reference.image.path, reference.dem)
        store.settings.put("reference_accuracy", [accuracy.ortho_m, accuracy.dem_m])


def ground_point(
    store: ProjectStore, reference: Reference, accuracy: Accuracy, name: str, place: Floats, sigma_m: float
) -> GroundPoint:
    """At a place of the reference that is pointed at to `sigma_m`. With no height it is planimetric."""
    sigma_xy_m = float(np.hypot(sigma_m, accuracy.ortho_m))
    slope = reference.slope(np.nan_to_num(place), _SLOPE_RUN_M)
    # A DEM that is better than the global ones is finer too.
    misplaced_m = np.hypot(sigma_xy_m, min(_DEM_PLAN_SIGMA_M, 2 * accuracy.dem_m))
    sigma_z_m = float(np.hypot(accuracy.dem_m, slope * misplaced_m))
    x, y, z = store.ground.from_geographic(np.nan_to_num(place)).tolist()
    x, y = round(x, store.ground.decimals + 1), round(y, store.ground.decimals + 1)
    height = round(z, 3) if np.isfinite(place[2]) else None
    return GroundPoint(name, "control", x, y, height, round(sigma_xy_m, 3), round(sigma_z_m, 3))


def search_control(
    store: ProjectStore, reference: Reference, options: ControlOptions, progress: Progress = silent
) -> FoundControl:
    """Changes nothing, and may run on any thread."""
    count, accuracy = options.count, options.accuracy
    with one_blas_thread():
        alignments = _aligned(store, reference, part(progress, 0, _ALIGNING_SHARE))
        matches = find_control(alignments, reference, count, part(progress, _ALIGNING_SHARE, 1))
    if not matches:
        raise _no_match(reference)
    ground, rays = [], []
    for number, match in enumerate(matches):
        ground.append(ground_point(store, reference, accuracy, str(number), match.place, match.sigma_m))
        rays += [Measurement(str(number), scene, *ray.round(3).tolist()) for scene, ray in match.rays.items()]
    notes = [each for each in (reference.dem.caveat, reference.image.system.caveat) if each]
    notes += filter(None, [partial_cover(store, reference.dem)])
    if missed := [name for name in store.scenes.current if all(ray.scene != name for ray in rays)]:
        notes.append(f"No control was found in {', '.join(missed)}: tie points must join it to the rest.")
    return FoundControl(ground, rays, notes)


def keep_control(store: ProjectStore, found: FoundControl) -> FoundControl:
    """In place of the previous search's; the operator's own points stay. Returns it under its ids."""
    points = store.points.current
    points = points.without(points.automatic & points.ground.keys())
    names = dict(zip((each.id for each in found.ground), points.free_ids(_PREFIX), strict=False))
    ground = [replace(each, id=names[each.id]) for each in found.ground]
    rays = [replace(each, id=names[each.id]) for each in found.measurements]
    store.points.edit("find control", points.adding(ground, rays, automatic=True))
    return FoundControl(ground, rays, found.notes)


def autocontrol(store: ProjectStore, options: ControlOptions, progress: Progress) -> FoundControl:
    with closing(open_reference(store, options)) as reference:
        found = search_control(store, reference, options, progress)
        remember(store, reference, options.accuracy)
    return keep_control(store, found)


def _aligned(store: ProjectStore, reference: Reference, progress: Progress) -> list[Alignment]:
    """From the delivered geometry, which no false point can have spoilt, else from the one in force."""
    tried: list[Alignment | None] = []
    for number, (name, scene) in enumerate(store.scenes.delivered.items()):
        tell = partial(progress, number / len(store.scenes.delivered), f"Seeking {name} in the reference")
        current = store.scenes.current[name]
        for start in [scene] if current.model is scene.model else [scene, current]:
            tell()
            try:
                tried.append(align(start, reference, tell))
            except NoOverlapError:
                continue
            if tried[-1]:
                break
    if not tried:
        raise DvpspotError(
            f"{reference.image.path.name} and {reference.dem.path.name} do not both cover any ground within "
            f"{MAX_OFFSET_M / 1000:g} km of the scenes."
        )
    if not any(tried):
        raise _no_match(reference)
    return [each for each in tried if each]


def _no_match(reference: Reference) -> DvpspotError:
    return DvpspotError(
        f"{reference.image.path.name} does not match the scenes: it shows other ground, or too little of "
        "theirs, so no control was added."
    )
