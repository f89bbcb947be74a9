"""The two sides of a comparison, and the systems that their coordinates are in."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from dvpspot.arrays import Floats
from dvpspot.assessment import point_text
from dvpspot.errors import DvpspotError
from dvpspot.formats.vectors.layer import SAME_UNIT, Layer
from dvpspot.formats.vectors.reading import read_layers
from dvpspot.geodesy.ground import WGS84, GroundSystem
from dvpspot.geodesy.heights import HeightReference
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.gathering import SUFFIXES, is_tiles


@dataclass
class Dataset:
    """Layers, or with none a DEM. `crs` and `heights` are the user's word, or what had to be assumed."""

    path: Path
    layers: list[Layer]
    crs: str | None = None
    heights: str | None = None
    notes: list[str] = field(default_factory=list)
    unit: str | None = None  # of its heights, by the user's word
    dem: Dem | None = None  # a project's, which may be more than `path`
    heights_assumed: bool = False

    @classmethod
    def read(cls, path: Path, crs: str | None = None, heights: str | None = None) -> "Dataset":
        if not path.exists():
            raise DvpspotError(f"{path} does not exist.")
        suffix = path.suffix.lower()
        if suffix in SUFFIXES or is_tiles(path):
            if crs:
                raise DvpspotError(f"{path} is a DEM, whose CRS is the one that it states: name none for it.")
            return cls(path, [], None, heights)
        layers = point_text.read_point_text(path) if suffix in point_text.SUFFIXES else read_layers(path)
        dataset = cls(path, [layer for layer in layers if layer.parts], crs, heights)
        if not dataset.layers:
            raise DvpspotError(f"{path} holds no points, lines or polygons.")
        dataset.notes += [note for layer in layers for note in layer.notes]
        if unusable := sum(layer.tally["unusable"] for layer in layers):
            dataset.notes.append(f"Left out {unusable} record(s) of {path.name} with no usable position.")
        return dataset

    @property
    def is_dem(self) -> bool:
        return not self.layers

    def open_dem(self) -> Dem:
        if self.dem:
            return copy(self.dem)
        dem = Dem.open(self.path, self.heights, assumed="ellipsoid", unit=self.unit)
        if self.heights and dem.system.heights != HeightReference.parse(self.heights):
            dem.close()
            raise DvpspotError(
                f"{self.path} states heights above the {dem.system.heights.title}, not {self.heights}."
            )
        return dem

    def known_crs(self) -> str | None:
        if self.is_dem:
            with self.open_dem() as dem:
                return dem.system.crs.to_wkt()
        return self.crs or next((layer.crs for layer in self.layers if layer.crs), None)

    def known_heights(self) -> str | None:
        if self.is_dem:
            with self.open_dem() as dem:
                return None if dem.assumed and not self.dem else dem.system.heights.name
        return next(filter(None, map(self._heights_of, self.layers)), None)

    def system_of(self, layer: Layer, with_heights: bool = False) -> GroundSystem:
        crs = self._crs_of(layer).to_2d()
        xy = layer.parts[len(layer.parts) // 2].rings[0][0, :2]
        if not (crs.is_projected or crs.is_geographic):
            raise DvpspotError(
                f"{self.path} is in '{crs.name}', which is not tied to the Earth: name its CRS."
            )
        lon, lat = Transformer.from_crs(crs, WGS84, always_xy=True).transform(*xy)
        if not (abs(lon) <= 360 and abs(lat) <= 90):
            raise self._misfit(crs)
        heights = (self._heights_of(layer) or self.known_heights()) if with_heights else None
        return GroundSystem.parse(crs, heights, (lon, lat))

    def to_geographic(self, layer: Layer, xyz: Floats, with_heights: bool = False) -> Floats:
        system = self.system_of(layer, with_heights)
        axes = self._crs_of(layer).axis_info
        unit_m = axes[2].unit_conversion_factor if len(axes) == 3 else system.in_unit(self.unit).z_unit_m
        if layer.z_unit_m and not self.unit:
            unit_m = layer.z_unit_m
        if (
            with_heights
            and not (self.unit or layer.z_unit_m)
            and len(axes) == 2
            and system.crs.is_projected
            and axes[0].unit_conversion_factor != 1
        ):
            self.notes.append(
                f"{self.path.name} states no unit of height: metres are assumed, though x and y are not."
            )
        geographic = system.to_geographic(xyz * [1, 1, unit_m])
        if not (np.abs(geographic[:, :2]) <= [360, 90]).all():
            raise self._misfit(system.crs)
        self.notes += filter(None, [system.caveat])
        return geographic

    def place(self) -> tuple[float, float] | None:
        """A longitude and a latitude in it, unless that depends on the unit of a drawing."""
        if self.is_dem:
            with self.open_dem() as dem:
                return dem.system.near
        return next((self.system_of(each).near for each in self.layers if not self._scale_of(each)), None)

    def obey_units(self, other: "Dataset | None" = None) -> None:
        """Put a drawing in its CRS's unit.

        Templates leave inches or millimetres in drawings that are in neither. The `other` side's place
        shows that, or else the area that the CRS is meant for.
        """
        for layer in self.layers:
            if not layer.drawing_unit or not (crs := self._crs_of(layer).to_2d()).is_projected:
                continue
            (name, unit_m), axis = layer.drawing_unit, crs.axis_info[0]
            rings = [ring for part in layer.parts for ring in part.rings]
            if not (scale := self._scale_of(layer)):
                unit_m = axis.unit_conversion_factor
            elif _is_scaled(crs, rings[len(rings) // 2][0, :2], scale, other.place() if other else None):
                for ring in rings:
                    ring[:, :2] *= scale
                self.notes.append(f"{self.path.name} is drawn in {name}, which are converted.")
            else:
                unit_m = 0.0
                self.notes.append(
                    f"{self.path.name} says that it is drawn in {name}, but is in its place only in "
                    f"its CRS's unit, the {axis.unit_name}, which is used."
                )
            layer.z_unit_m, layer.drawing_unit = layer.z_unit_m or unit_m or None, None

    def _scale_of(self, layer: Layer) -> float | None:
        """From the unit that it says it is drawn in to its CRS's, if they differ."""
        if not layer.drawing_unit or not (crs := self._crs_of(layer).to_2d()).is_projected:
            return None
        scale: float = layer.drawing_unit[1] / crs.axis_info[0].unit_conversion_factor
        return scale if abs(scale - 1) > SAME_UNIT else None

    def _misfit(self, crs: CRS) -> DvpspotError:
        return DvpspotError(f"The coordinates of {self.path} do not fit {crs.name}: name its CRS.")

    def _crs_of(self, layer: Layer) -> CRS:
        if not (named := self.crs or layer.crs):
            raise DvpspotError(f"{self.path} states no CRS for '{layer.name}': name its CRS.")
        try:
            return CRS.from_user_input(named)
        except CRSError as error:
            raise DvpspotError(
                f"The CRS of {self.path} is not one that PROJ knows: name it by a code."
            ) from error

    def _heights_of(self, layer: Layer) -> str | None:
        if self.heights:
            return self.heights
        if layer.heights and layer.heights.endswith(" geoid"):
            raise DvpspotError(f"The heights of {self.path} are above the {layer.heights}: give that grid.")
        if layer.heights:
            return layer.heights
        for crs in map(CRS.from_user_input, filter(None, [self._crs_of(layer), layer.crs])):
            if len(crs.axis_info) == 3:
                return GroundSystem.parse(crs).heights.name
        return None


def share_systems(sides: Sequence[Dataset], with_heights: bool) -> None:
    """A side that does not state its CRS, or its height reference, is given the other's, with a note."""
    crss = [side.known_crs() for side in sides]
    for side, own, other in zip(sides, crss, crss[::-1], strict=True):
        if own is None and other:
            crs = _plan_of(other)
            side.crs = crs.to_wkt()
            side.notes.append(f"{side.path.name} states no CRS: the other side's, {crs.name}, is assumed.")
    for side, beside in zip(sides, sides[::-1], strict=True):
        side.obey_units(beside)
    if not with_heights:
        return
    references = [side.known_heights() for side in sides]
    for side, own, other in zip(sides, references, references[::-1], strict=True):
        if own is None:
            side.heights, side.heights_assumed = other or "ellipsoid", True
            title = HeightReference(side.heights).title
            assumed = (
                f"the other side's, the {title}, is assumed" if other else "both are taken to have the same"
            )
            side.notes.append(f"{side.path.name} states no height reference: {assumed}.")


def _is_scaled(crs: CRS, xy: Floats, scale: float, near: tuple[float, float] | None) -> bool:
    to_plan = Transformer.from_crs(WGS84, crs, always_xy=True)
    if near:
        box = to_plan.transform(*near) * 2
    elif crs.area_of_use:
        box = to_plan.transform_bounds(*crs.area_of_use.bounds)
    else:
        return True
    obeyed, unscaled = (np.hypot(*(each - np.clip(each, box[:2], box[2:]))) for each in (xy * scale, xy))
    return not unscaled < obeyed


def _plan_of(crs: str) -> CRS:
    try:
        return CRS.from_user_input(crs).to_2d()
    except CRSError as error:
        raise DvpspotError(
            f"'{crs[:60]}' is not a CRS that PROJ knows; give a code such as EPSG:32636."
        ) from error
