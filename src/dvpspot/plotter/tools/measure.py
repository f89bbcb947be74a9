"""Measuring distances, slopes, height differences and areas. Nothing is stored."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from dvpspot.arrays import Floats
from dvpspot.features.feature import XYZ
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.plotter import overlay
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.tools.tool import Tool
from dvpspot.plotter.workbench import Workbench

_ELLIPSOID = Geod(ellps="WGS84")
_COLOUR = "#ffffff"


@dataclass(frozen=True)
class Measures:
    """Of a path. Plan lengths and the area are on the ellipsoid, so they carry no map's scale error."""

    distance_m: float  # this and the next three are of the last leg
    rise_m: float
    slope_deg: float
    azimuth_deg: float
    length_m: float
    slope_length_m: float
    area_m2: float | None

    @classmethod
    def of(cls, xyz: Floats, ground: GroundSystem) -> "Measures":
        lon, lat, _ = ground.to_geographic(xyz).T
        azimuths, _, distances = _ELLIPSOID.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])
        rises = np.diff(xyz[:, 2])
        return cls(
            float(distances[-1]),
            float(rises[-1]),
            float(np.degrees(np.arctan2(rises[-1], distances[-1]))),
            float(azimuths[-1] % 360),
            float(distances.sum()),
            float(np.hypot(distances, rises).sum()),
            abs(_ELLIPSOID.polygon_area_perimeter(lon, lat)[0]) if len(xyz) > 2 else None,
        )

    def __str__(self) -> str:
        text = (
            f"Distance {self.distance_m:.2f} m   ΔZ {self.rise_m:+z.2f} m   slope {self.slope_deg:+z.1f}°   "
            f"azimuth {self.azimuth_deg:.1f}°"
        )
        if self.area_m2 is None:
            return f"{text}   3D {self.slope_length_m:.2f} m"
        area = f"{self.area_m2:.1f} m²" if self.area_m2 < 1e5 else f"{self.area_m2 / 1e4:.2f} ha"
        return f"{text}   total {self.length_m:.1f} m (3D {self.slope_length_m:.1f} m)   area {area}"


class MeasureTool(Tool):
    def __init__(self, plotter: Workbench) -> None:
        super().__init__(plotter)
        self._stations: list[Floats] = []
        self._finished = False

    @property
    def measures(self) -> Measures | None:
        return Measures.of(path, self.plotter.project.ground) if len(path := self._path) > 1 else None

    @property
    def hint(self) -> str:
        return str(self.measures or "Measure: {record} sets each point, and {finish} holds the result.")

    def record(self) -> None:
        snapping = self.plotter.snapping
        if self._finished:
            self._stations, self._finished = [], False
        self._stations.append(snapping.vertex(snapping.target())[XYZ])

    def finish(self) -> None:
        self._finished = True

    def cancel(self) -> bool:
        had, self._stations = bool(self._stations), []
        return had

    def moved(self) -> None:
        if self._stations and not self._finished:
            self.plotter.tool_changed.emit()

    @property
    def undo_label(self) -> str | None:
        return "point" if self._stations else None

    def undo(self) -> None:
        self._stations.pop()

    def batches(self) -> list[Batch]:
        cue = self.plotter.snapping.cue(self.plotter.snapping.target())
        if not self._stations:
            return cue
        points = self.plotter.space.to_model(self._path)
        return [overlay.polyline(points, _COLOUR), overlay.symbols(points, _COLOUR, Symbol.DOT, 6), *cue]

    @property
    def _path(self) -> Floats:
        here = self.plotter.mark.xyz
        live = not (self._finished or (self._stations and np.array_equal(here, self._stations[-1])))
        return np.array([*self._stations, *[here] * live])
