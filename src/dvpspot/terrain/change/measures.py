"""The volume inside a polygon, and the cross-section along a line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.csv_output import write_table
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.progress import Progress, silent
from dvpspot.terrain.elevation.surface import Surface

_SAMPLES = (100, 2000)  # the fewest and the most, across a polygon's area or along its rim or a line
_STRIP_SAMPLES = 2**18


@dataclass(frozen=True)
class Volume:
    """`cut_m3` stands above the base, and `fill_m3` would bring the surface up to it.

    `covered` is the share of the area that has heights. The rest counts as their mean.
    """

    cut_m3: float
    fill_m3: float
    area_m2: float
    covered: float

    @property
    def sentence(self) -> str:
        gaps = f" {1 - self.covered:.0%} of it has no heights, and counts as the rest." * (
            self.covered < 0.995
        )
        return (
            f"Cut {self.cut_m3:,.1f} m³ above the base, fill {self.fill_m3:,.1f} m³ below it, "
            f"net {self.cut_m3 - self.fill_m3:,.1f} m³, over {self.area_m2:,.1f} m².{gaps}"
        )


@dataclass(frozen=True, eq=False)
class Section:
    """`heights` has `surface`, `terrain` and the `line` itself, of those that there are. NaN is no height."""

    distance_m: Floats
    xy: Floats
    heights: Mapping[str, Floats]

    def save(self, path: Path | str) -> None:
        """As CSV."""
        columns = [self.distance_m.round(3), self.xy.round(8), *(z.round(3) for z in self.heights.values())]
        rows = np.column_stack(columns)
        header = ["distance_m", "x", "y", *(f"{name}_z" for name in self.heights)]
        write_table(Path(path), header, np.where(np.isnan(rows), None, rows).tolist())  # type: ignore[call-overload]


def volume(
    surface: Surface, area: shapely.Geometry, base: float | Surface | None, progress: Progress = silent
) -> Volume:
    """Above a level, another surface, or else the triangles that span the surface's heights along the rim."""
    if not area.area > 0:
        raise DvpspotError("The polygon encloses no area.")
    step = min(surface.grid.step, np.sqrt(area.area) / _SAMPLES[0])
    west, south, east, north = area.bounds
    step = max(step, np.sqrt((east - west) * (north - south)) / _SAMPLES[1])
    xs, ys = np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)
    rim = _Rim(surface, area) if base is None else base
    shapely.prepare(area)
    sums, rows = np.zeros(4), max(_STRIP_SAMPLES // max(len(xs), 1), 1)
    for first in range(0, len(ys), rows):
        progress(first / len(ys), "Summing the volume")
        xy = np.stack(np.meshgrid(xs, ys[first : first + rows]), axis=-1).reshape(-1, 2)
        xy = xy[shapely.contains_xy(area, *xy.T)]
        rise = surface.z_at(xy) - (rim.z_at(xy) if isinstance(rim, _Rim | Surface) else rim)
        sums += np.nansum(rise.clip(min=0)), -np.nansum(rise.clip(max=0)), np.isfinite(rise).sum(), len(xy)
    cut, fill, known, count = sums.tolist()
    if not known:
        raise DvpspotError(f"{surface.dem.name} and the base have no heights inside the polygon.")
    steps = surface.grid.step * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    corner = surface.grid.system.to_geographic(steps + np.append(shapely.get_coordinates(area.centroid), 0))
    area_m2 = area.area * abs(
        float(np.linalg.det(offsets(corner[:1], corner[1:])[:, :2] / surface.grid.step))
    )
    return Volume(cut / known * area_m2, abs(fill) / known * area_m2, area_m2, known / count)


class _Rim:
    def __init__(self, surface: Surface, area: shapely.Geometry) -> None:
        outlines = shapely.get_exterior_ring(shapely.get_parts(area))
        self._step = _spacing(surface, area.length)
        xy = shapely.get_coordinates(shapely.segmentize(outlines, self._step))
        z, self._origin = surface.z_at(xy), xy.mean(axis=0)
        if (known := np.isfinite(z)).mean() < 0.5:
            raise DvpspotError(
                f"{surface.dem.name} has no heights along most of the polygon's rim: measure from a level."
            )
        places = (xy[known] - self._origin) / self._step
        self._nearest = scipy.interpolate.NearestNDInterpolator(places, z[known])
        try:
            self._linear = scipy.interpolate.LinearNDInterpolator(places, z[known])
        except scipy.spatial.QhullError as error:
            raise DvpspotError("The heights along the rim lie on one line: measure from a level.") from error

    def z_at(self, xy: Floats) -> Floats:
        places = (xy - self._origin) / self._step
        z: Floats = self._linear(places)
        z[np.isnan(z)] = self._nearest(places[np.isnan(z)])
        return z


def section(surfaces: Mapping[str, Surface], paths: Sequence[Floats]) -> Section:
    """Along rows of (x, y, z), at each vertex and about each cell. Paths follow one another, end to start."""
    finest = min(surfaces.values(), key=lambda each: each.cell_m)
    lengths = [np.append(0, np.cumsum(np.hypot(*np.diff(path[:, :2], axis=0).T))) for path in paths]
    if not (total := sum(along[-1] for along in lengths)) > 0:
        raise DvpspotError("The line has no length.")
    points, steps_m = [], []
    for path, along in zip(paths, lengths, strict=True):
        stations = np.union1d(np.arange(0, along[-1], _spacing(finest, total)), along)
        points.append(np.column_stack([np.interp(stations, along, each) for each in path.T]))
        places = finest.grid.system.to_geographic(np.insert(points[-1][:, :2], 2, 0.0, axis=1))
        steps_m += [np.zeros(1), np.hypot(*offsets(places[:-1], places[1:])[:, :2].T)]
    xyz = np.vstack(points)
    heights = {name: surface.z_at(xyz) for name, surface in surfaces.items()}
    if np.isnan(list(heights.values())).all():
        raise DvpspotError(f"{finest.dem.name} has no heights along the line.")
    own = {"line": xyz[:, 2]} if np.isfinite(xyz[:, 2]).any() else {}
    return Section(np.cumsum(np.concatenate(steps_m)), xyz[:, :2], heights | own)


def _spacing(surface: Surface, length: float) -> float:
    return float(np.clip(surface.grid.step, length / _SAMPLES[1], length / _SAMPLES[0]))
