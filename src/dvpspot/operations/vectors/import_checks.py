"""Whether an imported file's heights agree with the ground that the project knows."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.height_faults import TrustedHeights, height_fault
from dvpspot.operations.project_dem import TERRAIN, open_dem, project_dem
from dvpspot.operations.trusted_heights import height_slack_m, trusted_points
from dvpspot.options.shared import OWN_GROUND
from dvpspot.options.vectors import ImportOptions
from dvpspot.project.store import ProjectStore

_SAMPLES = 2000
_REACH_M = 300.0  # from a vertex to the point that it is compared with
_SLOPE = 0.05  # by which the ground may differ on the way there
_FAR_M = 100.0  # beyond any roof or treetop


def height_warnings(
    project: ProjectStore, options: ImportOptions, xyz: Floats, z_m: Floats, read_as: GroundSystem
) -> list[str]:
    """`xyz` are vertices in the project's system, and `z_m` their heights above the file's reference."""
    some = slice(None, None, 1 + len(xyz) // _SAMPLES)
    places, whose = project.ground.to_geographic(xyz[some]), options.vectors.name
    for ground in _grounds(project, options, places):
        if np.isnan(ground.places[:, 2]).all():
            continue
        heights_option = None if options.heights else "--heights"
        unit_option = None if options.height_unit or read_as.z_unit_m != 1 else "--height-unit"
        if fault := height_fault(whose, z_m[some], read_as.heights, ground, heights_option, unit_option):
            return [fault]
        if abs(step := float(np.nanmedian(places[:, 2] - ground.places[:, 2]))) > _FAR_M + ground.slack_m:
            side = "above" if step > 0 else "below"
            return [f"The heights of {whose} are about {abs(step):.0f} m {side} {ground.title}: check its Z."]
        break
    return []


def _grounds(project: ProjectStore, options: ImportOptions, places: Floats) -> Iterator[TrustedHeights]:
    """The ground at `places`, by the DEM and then by the project's points; NaN where they do not reach."""
    with (
        suppress(DvpspotError),  # a DEM that has gone must not stop an import that does not need it
        open_dem(project, options.dem)
        if options.dem != OWN_GROUND
        else nullcontext(project_dem(project, TERRAIN)) as dem,
    ):
        if dem:
            ground = np.column_stack([places[:, :2], dem.heights_at(*places[:, :2].T)])
            yield TrustedHeights(ground, f"the ground of {dem.path.name}", height_slack_m(project))
    for points in trusted_points(project):
        tree = scipy.spatial.KDTree(_on_sphere(points.places))
        distances_m, nearest = tree.query(_on_sphere(places))
        if (near := distances_m < _REACH_M).any():
            ground = np.column_stack([places[:, :2], np.where(near, points.places[nearest, 2], np.nan)])
            slack_m = points.slack_m + _SLOPE * float(np.median(distances_m[near]))
            yield TrustedHeights(ground, points.title, slack_m)


def _on_sphere(places: Floats) -> Floats:
    lon, lat = np.radians(places[:, :2].T)
    return 6.371e6 * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
