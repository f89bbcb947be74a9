"""Joining up the pointed vertices of the line in hand: by an arc, a circle or a curve, or along a feature."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import curves
from dvpspot.features.feature import ORIGIN, XYZ, Origin, origin_between, unmeasured
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.tracing import traced
from dvpspot.plotter.capture import Level
from dvpspot.plotter.site_plane import SitePlane
from dvpspot.plotter.tools.in_hand import Line
from dvpspot.plotter.workbench import Workbench
from dvpspot.sensors.model import HIGHEST_M, LOWEST_M

Reference = Literal["grid", "true", "edge"]


class Typed(NamedTuple):
    """What is not typed is the mark's. The bearing is clockwise from a north, or from the last edge."""

    length_m: float | None = None  # in plan, on the ground
    bearing_deg: float | None = None
    z: float | None = None
    reference: Reference = "grid"


def is_complete(line: Line) -> bool:
    """Whether its manner has all the points that it takes."""
    return line.waiting == {"arc": 2, "circle": 2, "radius": 1, "trace": 1}.get(line.manner)


def shaped(plotter: Workbench, line: Line, level: Level | None, sighted: bool = True) -> Line:
    """With no vertex left waiting. Too few for the manner are joined straight. A circle ends at its start.

    A preview need not be `sighted` in the images.
    """
    if not (is_complete(line) or (line.manner == "curve" and line.waiting > 1)):
        return replace(line, waiting=0)
    pointed, tolerance_m = line.pointed, plotter.capture.tolerance_m
    if line.manner == "trace":
        return _traced(plotter, line, level)
    site = SitePlane(plotter.project.ground, pointed[0])
    points = site.to_metres(pointed[:, XYZ])
    if line.manner == "arc":
        gaps = curves.arc(points, tolerance_m)
    elif line.manner == "circle":
        gaps, line = curves.circle(points, tolerance_m), line.plus(pointed[0])
    elif line.manner == "radius":
        gaps = [curves.circle_about(points[0], points[1], tolerance_m)]
        line = replace(line, vertices=pointed[[1, 1]])
    else:
        closed = line.waiting > 2 and np.array_equal(points[0], points[-1])
        gaps = curves.smooth(points[: -closed or None], tolerance_m, closed)
    xyz, origin = site.to_ground(np.vstack(gaps)), origin_between(line.pointed, Origin.DERIVED)
    made = plotter.space.measured(xyz, origin) if sighted and len(xyz) else unmeasured(xyz, origin)
    return line.joined(np.split(made, np.cumsum([len(gap) for gap in gaps])[:-1]))


def _traced(plotter: Workbench, line: Line, level: Level | None) -> Line:
    """Along a shown feature that both ends lie on, at about their heights if several do. Else straight."""
    start, end = line.pointed
    here, unit_m = plotter.space.to_model(end[XYZ])[:2], unit_sizes_m(plotter.project.ground)
    ways = []
    for chunk in plotter.index.chunks_in(here - 1, here + 1):
        for number in np.unique(chunk.owner[chunk.edges_in(here - 1, here + 1)]).tolist():
            feature = chunk.features[number]
            if (
                plotter.layers.is_shown(feature.code)
                and (way := traced(feature, start, end, unit_m)) is not None
            ):
                nearest = np.hypot(*((feature.xyz - end[XYZ])[:, :2] * unit_m).T).argmin()
                ways.append((abs(feature.xyz[nearest, 2] - end[2]), way))
    if not ways:
        return replace(line, waiting=0)
    way = min(ways, key=lambda each: each[0])[1]
    in_plan = plotter.snapping.mode == "plan" or plotter.z_locked or (way[:, ORIGIN] == Origin.MISSING).any()
    if len(way) and (level or in_plan):
        steps = np.diff(np.vstack([start, way, end])[:, :2], axis=0) * unit_m
        along = np.cumsum(np.hypot(*steps.T))
        xyz = np.column_stack([way[:, :2], start[2] + (end[2] - start[2]) * along[:-1] / along[-1]])
        own = plotter.space.measured(xyz, origin_between(line.pointed, Origin.DERIVED))
        way = np.where((way[:, 2] == xyz[:, 2])[:, None], way, own)
    return line.joined([way])


def typed_vertex(plotter: Workbench, before: Floats, typed: Typed, level: Level | None) -> Floats:
    """The one after those `before`. With a length and a bearing but no height, it is level with the last."""
    length_m, bearing_deg, z, _ = typed
    if length_m is None and bearing_deg is None and z is None:
        raise Refusal("Type a length, a bearing or a height.")
    if z is not None and not LOWEST_M <= z <= HIGHEST_M:
        raise Refusal(f"Z {z:g} m is not a height on the Earth's surface.")
    if z is not None and level and abs(z - level.z) > 0.005:
        raise Refusal(f"This feature is level at {level.z:.2f} m: leave the height empty.")
    xyz, origin = plotter.mark.xyz.copy(), plotter.mark.origin
    if length_m is not None or bearing_deg is not None:
        if not len(before):
            raise Refusal("A length or a bearing is from the last vertex: record the first one at the mark.")
        site = SitePlane(plotter.project.ground, before[-1])
        step = _step(site, before, typed, complex(*site.to_metres(xyz)[1::-1]))
        heights_from = before[-1] if length_m is not None and bearing_deg is not None else plotter.mark.vertex
        xyz = site.to_ground(np.array([step.imag, step.real, heights_from[2]]))
        origin = origin_between(heights_from[None], Origin.DERIVED)
    xyz[2], origin = level or ((xyz[2], origin) if z is None else (z, Origin.TYPED))
    if not (np.isfinite(xyz).all() and all(plotter.space.mark_at_ground(xyz).in_images)):
        raise Refusal("That vertex would be outside the images.")
    return plotter.space.measured(xyz, origin)


def _step(site: SitePlane, before: Floats, typed: Typed, to_mark: complex) -> complex:
    """As north + i·east, whose angle is a bearing."""
    if typed.length_m is not None and typed.length_m <= 0:
        raise Refusal("The length must be more than 0 m.")
    if typed.bearing_deg is None:
        if abs(to_mark) < 1e-3:
            raise Refusal("Type a bearing too, or first move the mark the way that the edge runs.")
        return (typed.length_m or 0) * to_mark / abs(to_mark)
    zero_rad = site.grid_north_rad if typed.reference == "grid" else 0.0
    if typed.reference == "edge":
        if len(before) < 2:
            raise Refusal("There is no edge yet to turn from: take the bearing from north.")
        zero_rad = float(np.arctan2(*-site.to_metres(before[-2, XYZ])[:2]))
    way = complex(np.exp(1j * (zero_rad + np.radians(typed.bearing_deg))))
    if (length_m := typed.length_m or (to_mark / way).real) < 1e-3:
        raise Refusal("Type a length too, or first move the mark out along that bearing.")
    return length_m * way
