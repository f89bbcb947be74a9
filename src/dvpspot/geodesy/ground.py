"""The system that ground coordinates are given in: a horizontal CRS and a height reference."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.crs.crs import CompoundCRS
from pyproj.enums import TransformDirection
from pyproj.exceptions import CRSError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.grids import check_named_grids, geoid_advice, how_to_get, offer_grids_to_proj
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.options.shared import HEIGHT_UNITS_M

WGS84 = CRS.from_epsg(4326)
_WORST_DATUM_SHIFT_M = 5.0  # of a stand-in for a shift whose grid is missing


def local_utm(lon: float, lat: float) -> CRS:
    """The UTM zone of a place, or the polar stereographic grid beyond UTM's reach."""
    if lat > 84 or lat < -80:
        return CRS.from_epsg(5041 if lat > 0 else 5042)
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


@dataclass(frozen=True)
class GroundSystem:
    """`x` is easting or longitude and `y` northing or latitude, in the CRS's unit.

    `z` is in units of `z_unit_m` metres. A project's is always in metres; a file's may be in feet.
    Points are arrays with three values along the last axis. `near` (lon, lat) selects the datum shift.
    """

    crs: CRS
    heights: HeightReference = field(default_factory=HeightReference)
    near: tuple[float, float] | None = field(default=None, compare=False)
    z_unit_m: float = 1.0
    vertical: CRS | None = field(default=None, compare=False)  # what the user calls heights above their grid
    former_grids: tuple[str, ...] = field(
        default=(), compare=False
    )  # of a project, before it was reprojected

    @classmethod
    def parse(
        cls, crs: str | CRS, heights: str | None = None, near: tuple[float, float] | None = None
    ) -> "GroundSystem":
        """The system that a user named. Heights default to the CRS's own, else to the ellipsoid."""
        horizontal, implied, unit_m = _split(crs, heights, near)
        system = cls(
            horizontal, HeightReference.parse(heights or implied or "ellipsoid"), near, unit_m or 1.0
        )
        if system.heights.is_grid_file:
            system = replace(system, vertical=_vertical(crs))
        if near and not np.isfinite(system.from_geographic([*near, 0.0])).all():
            raise DvpspotError(
                f"{system.crs_title} cannot map longitude {near[0]:.3f}°, latitude {near[1]:.3f}°."
            )
        return system

    def variant(self, crs: str | CRS | None = None, heights: str | None = None) -> "GroundSystem":
        """This system with another CRS or height reference; what is not named stays."""
        if crs is None and heights is None:
            return self
        vertical = _vertical(crs or self.crs)
        if not heights and vertical and self.vertical and vertical.datum == self.vertical.datum:
            heights = self.heights.name  # its grid is known
        horizontal, implied, unit_m = _split(crs or self.crs, heights, self.near)
        system = self.parse(horizontal, heights or implied or self.heights.name, self.near)
        vertical = vertical or (self.vertical if system.heights == self.heights else None)
        return replace(
            system,
            z_unit_m=unit_m or self.z_unit_m,
            vertical=vertical if system.heights.is_grid_file else None,
        )

    def in_unit(self, unit: str | None) -> "GroundSystem":
        """With heights in m, ft or us-ft. None leaves them as they are."""
        if unit is None:
            return self
        if unit not in HEIGHT_UNITS_M:
            raise DvpspotError(f"The unit of heights is m, ft or us-ft, not '{unit}'.")
        return replace(self, z_unit_m=HEIGHT_UNITS_M[unit])

    @property
    def z_unit_name(self) -> str:
        names = {1.0: "metre", HEIGHT_UNITS_M["ft"]: "foot", HEIGHT_UNITS_M["us-ft"]: "US survey foot"}
        return names.get(self.z_unit_m, f"{self.z_unit_m:g} m")

    @cached_property
    def crs_title(self) -> str:
        authority = self.crs.to_authority(min_confidence=100)
        return ":".join(authority) if authority else self.crs.name.replace("unknown", "custom CRS")

    @property
    def title(self) -> str:
        unit = "" if self.z_unit_m == 1 else f" in {self.z_unit_name.replace('foot', 'feet')}"
        return f"{self.crs_title}, heights{unit} above the {self.heights.title}"

    @property
    def full_crs(self) -> CRS:
        """The CRS with its vertical part, where the height reference has a code."""
        code = self.heights.vertical_epsg
        if (vertical := CRS.from_epsg(code) if code else self.vertical) is None:
            return self.crs
        if abs(vertical.axis_info[0].unit_conversion_factor - self.z_unit_m) > 1e-9:
            record = {key: value for key, value in vertical.to_json_dict().items() if key != "id"}
            unit = {"type": "LinearUnit", "name": self.z_unit_name, "conversion_factor": self.z_unit_m}
            record["coordinate_system"]["axis"][0]["unit"] = unit
            vertical = CRS.from_json_dict(record | {"name": f"{vertical.name} ({self.z_unit_name})"})
        return CompoundCRS(f"{self.crs.name} + {vertical.name}", [self.crs, vertical])

    @cached_property
    def decimals(self) -> int:
        """How many decimals of x and y resolve a centimetre."""
        return 7 if self.crs.is_geographic else 2

    def to_geographic(self, points: ArrayLike) -> Floats:
        """To WGS 84 (lon, lat, ellipsoid height), as sensor models take them."""
        xyz = np.asarray(points, float)
        lon, lat = self._transformer.transform(xyz[..., 0], xyz[..., 1], direction=TransformDirection.INVERSE)
        height = xyz[..., 2] * self.z_unit_m + self.heights.undulation_m(lon, lat)
        return np.stack([lon, lat, height], axis=-1)

    def from_geographic(self, points: ArrayLike) -> Floats:
        lon, lat, height = np.moveaxis(np.asarray(points, float), -1, 0)
        x, y = self._transformer.transform(lon, lat)
        return np.stack([x, y, (height - self.heights.undulation_m(lon, lat)) / self.z_unit_m], axis=-1)

    def convert(self, points: ArrayLike, target: "GroundSystem") -> Floats:
        xyz = np.array(points, float)
        if target == self:
            return xyz
        converted = target.from_geographic(self.to_geographic(xyz))
        if target.heights == self.heights:
            # Not by way of the geoid, so that level lines stay level bit for bit.
            converted[..., 2] = xyz[..., 2] * (self.z_unit_m / target.z_unit_m)
        return converted

    @property
    def caveat(self) -> str | None:
        """What the user should be told if the best datum shift is not the one in use."""
        return self._datum_shift[1]

    @property
    def pipeline(self) -> str:
        """The PROJ string from WGS 84 (lon, lat) to (x, y)."""
        return self._transformer.definition

    @property
    def _transformer(self) -> Transformer:
        return self._datum_shift[0]

    @cached_property
    def _datum_shift(self) -> tuple[Transformer, str | None]:
        """From WGS 84, by one operation for the whole area so that both directions agree."""
        check_named_grids(self.crs.to_wkt())
        geodetic = self.crs.geodetic_crs
        if geodetic is not None and not self.crs.is_bound and geodetic.equals(WGS84, ignore_axis_order=True):
            return Transformer.from_crs(WGS84, self.crs, always_xy=True), None
        offer_grids_to_proj()
        area = AreaOfInterest(*self.near, *self.near) if self.near else None
        with warnings.catch_warnings(action="ignore"):  # the missing grid is reported below
            group = TransformerGroup(
                WGS84, self.crs, always_xy=True, area_of_interest=area, allow_ballpark=False
            )
        usable = group.transformers[0] if group.transformers else None
        if group.best_available:
            if usable is None:
                raise DvpspotError(f"No datum shift from WGS 84 to {self.crs_title} is known for this area.")
            return _shareable(usable), None
        best = group.unavailable_operations[0]
        missing = [grid.short_name for grid in best.grids if not grid.available] or [best.name]
        remedy = f"needs the grid {' and '.join(missing)}: {how_to_get(*missing)}."
        if usable is None or not 0 <= usable.accuracy <= _WORST_DATUM_SHIFT_M:
            raise DvpspotError(f"The datum shift to {self.crs_title} {remedy}")
        return (
            _shareable(usable),
            f"The datum shift to {self.crs_title} is good to {usable.accuracy:g} m; a better one {remedy}",
        )


def _shareable(transformer: Transformer) -> Transformer:
    """A TransformerGroup's own transformers serve one thread only."""
    return Transformer.from_pipeline(transformer.definition)


def _vertical(text: str | CRS) -> CRS | None:
    with suppress(CRSError):  # which `_split` reports
        return next((part for part in CRS.from_user_input(text).sub_crs_list if part.is_vertical), None)
    return None


def _split(
    text: str | CRS, heights: str | None, near: tuple[float, float] | None
) -> tuple[CRS, str | None, float | None]:
    """A CRS's horizontal part, and the height reference and unit that its vertical part implies."""
    try:
        crs = CRS.from_user_input(text)
    except CRSError as error:
        raise DvpspotError(
            f"'{text}' is not a CRS that PROJ knows; give a code such as EPSG:32636."
        ) from error
    implied, unit_m = None, None
    if len(crs.axis_info) == 3 and not crs.is_geocentric:
        if crs.axis_info[2].direction == "down":
            raise DvpspotError(f"'{crs.name}' counts depths, not heights: name a CRS of heights.")
        unit_m = crs.axis_info[2].unit_conversion_factor
        unit_m = next((each for each in HEIGHT_UNITS_M.values() if abs(each - unit_m) < 1e-9), unit_m)
    if crs.is_compound:
        whole, (crs, vertical) = crs, crs.sub_crs_list[:2]
        code, datum = vertical.to_epsg(), vertical.datum.name.lower() if vertical.datum else ""
        implied = next(
            (key for key, each in GEOIDS.items() if each.vertical_epsg == code or key in datum), None
        )
        if implied is None and (heights or "ellipsoid").lower() == "ellipsoid":
            needed = f"Heights in '{vertical.name}' need their geoid grid as the height reference"
            raise DvpspotError(f"{needed}{geoid_advice(whole, near)}.")
    elif len(crs.axis_info) == 3 and not crs.is_geocentric:
        crs, implied = crs.to_2d(), "ellipsoid"
    if not (crs.is_projected or crs.is_geographic):
        raise DvpspotError(f"'{crs.name}' is neither a map projection nor a geographic CRS.")
    if implied and heights and heights.lower() in ("ellipsoid", *GEOIDS) and heights.lower() != implied:
        raise DvpspotError(f"The CRS '{text}' has {implied} heights, but {heights} heights were asked for.")
    return crs, implied, unit_m
