"""Whether the heights of new control contradict what the project knows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import to_cartesian
from dvpspot.geodesy.height_faults import TrustedHeights, height_fault
from dvpspot.geodesy.heights import HeightReference
from dvpspot.operations.project_dem import project_dem
from dvpspot.operations.trusted_heights import height_slack_m
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.points import GroundPoint, PointSet
from dvpspot.project.store import ProjectStore

_NEIGHBOUR_M = 30.0  # over which the ground seldom rises by a geoid's height


def height_doubts(
    project: ProjectStore,
    path: Path,
    points: PointSet,
    given: Sequence[GroundPoint],
    read_as: HeightReference,
) -> list[str]:
    """`given` are in the project's system, and `points` has their measurements."""
    whole = [each for each in given if each.x is not None and each.z is not None]
    if not whole:
        return []
    with suppress(DvpspotError), np.errstate(invalid="ignore"):  # misplaced points are named elsewhere
        lon, lat, height = _geographic(project, whole).T
        z_m = height - read_as.undulation_m(lon, lat)
        for title, known in _known(project, points, [each.id for each in whole], lon, lat):
            if np.isfinite(known).any():
                trusted = TrustedHeights(np.column_stack([lon, lat, known]), title, height_slack_m(project))
                fault = height_fault(str(path), z_m, read_as, trusted, "--heights", "--height-unit")
                return [fault] if fault else []
    return []


def _geographic(project: ProjectStore, points: list[GroundPoint]) -> Floats:
    return project.ground.to_geographic(np.array([(each.x, each.y, each.z) for each in points], float))


def _known(
    project: ProjectStore, points: PointSet, ids: list[str], lon: Floats, lat: Floats
) -> Iterator[tuple[str, Floats]]:
    """Ellipsoid heights at the points, from each source in turn."""
    with suppress(DvpspotError):  # a DEM that has gone is no reason to refuse control
        if dem := project_dem(project):
            yield "the project's DEM", dem.heights_at(lon, lat)
    new = set(ids)
    others = [
        p
        for p in points.ground.values()
        if None not in (p.x, p.z) and p.id not in new and p.id not in points.off
    ]
    if not others:
        return
    models = {
        name: each.model for name, each in project.scenes.current.items() if project.scenes.is_oriented(name)
    }
    if rays := [ray for ray in points.measurements.values() if ray.id in new and ray.scene in models]:
        found = intersect(list(models.values()), Rays.of(rays, ids, list(models)))
        yield "the oriented scenes' heights", found.points[:, 2]
    places = _geographic(project, others)
    places = places[np.isfinite(places).all(axis=1)]
    tree = scipy.spatial.KDTree(to_cartesian(places[:, 0], places[:, 1], 0))
    _, nearest = tree.query(np.nan_to_num(to_cartesian(lon, lat, 0)), distance_upper_bound=_NEIGHBOUR_M)
    yield "the project's control beside them", np.append(places[:, 2], np.nan)[nearest]
