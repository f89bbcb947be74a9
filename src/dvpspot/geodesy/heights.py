"""Height references. A missing geoid is an error: PROJ's default, an unchanged height, is never used."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer
from pyproj.exceptions import ProjError

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.grids import find_grid, how_to_get, is_published_name

_LARGEST_UNDULATION_M = 120.0  # the geoid keeps within 107 m of the ellipsoid


@dataclass(frozen=True)
class _Geoid:
    title: str
    vertical_epsg: int
    files: tuple[str, ...]


GEOIDS = {
    "egm96": _Geoid("EGM96", 5773, ("us_nga_egm96_15.tif", "egm96_15.gtx")),
    "egm2008": _Geoid("EGM2008", 3855, ("us_nga_egm08_25.tif", "egm08_25.gtx")),
}


@dataclass(frozen=True)
class HeightReference:
    """`ellipsoid`, a key of `GEOIDS`, or the path of a grid of geoid heights above WGS 84."""

    name: str = "ellipsoid"

    @classmethod
    def parse(cls, text: str) -> "HeightReference":
        """The reference that a user named, checked to be usable on this machine."""
        if text.lower() in ("ellipsoid", *GEOIDS):
            reference = cls(text.lower())
        elif grid := Path(text) if Path(text).is_file() else find_grid([text]):
            reference = cls(str(grid.resolve()))
        elif is_published_name(text):
            raise DvpspotError(f"The geoid grid {text} is not on this machine: {how_to_get(text)}.")
        else:
            raise DvpspotError(
                f"The height reference '{text}' is not ellipsoid, {', '.join(GEOIDS)} "
                "or an existing grid file."
            )
        reference.undulation_m([], [])
        return reference

    @property
    def is_ellipsoid(self) -> bool:
        return self.name == "ellipsoid"

    @property
    def is_grid_file(self) -> bool:
        return not self.is_ellipsoid and self.name not in GEOIDS

    @property
    def vertical_epsg(self) -> int | None:
        return GEOIDS[self.name].vertical_epsg if self.name in GEOIDS else None

    @property
    def title(self) -> str:
        if self.is_ellipsoid:
            return "WGS 84 ellipsoid"
        return f"{Path(self.name).name if self.is_grid_file else GEOIDS[self.name].title} geoid"

    @property
    def file(self) -> Path | None:
        """The grid, if it has one and that is on this machine."""
        if self.is_ellipsoid:
            return None
        if not self.is_grid_file:
            return find_grid(GEOIDS[self.name].files)
        return Path(self.name) if Path(self.name).is_file() else find_grid([PureWindowsPath(self.name).name])

    def undulation_m(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """The height of this reference above the ellipsoid."""
        lons, lats = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        if self.is_ellipsoid:
            return np.zeros(lons.shape)
        undulation = np.asarray(self._lookup.transform(lons, lats, np.zeros(lons.shape))[2])
        known = np.isfinite(lons) & np.isfinite(lats)
        outside = known & ~np.isfinite(undulation)
        if outside.any():
            place = f"longitude {lons[outside][0]:.4f}°, latitude {lats[outside][0]:.4f}°"
            raise DvpspotError(f"The geoid grid {self._grid} does not cover {place}.")
        if (np.abs(undulation[known]) > _LARGEST_UNDULATION_M).any():
            raise DvpspotError(
                f"{self._grid} is not a geoid grid in metres: it has values over {_LARGEST_UNDULATION_M:g}."
            )
        return np.where(known, undulation, np.nan)

    @cached_property
    def _grid(self) -> Path:
        if found := self.file:
            return found
        if self.is_grid_file:
            remedy = how_to_get(PureWindowsPath(self.name).name)
            raise DvpspotError(f"The geoid grid {self.name} is missing: put it back, or {remedy}.")
        geoid = GEOIDS[self.name]
        raise DvpspotError(
            f"{geoid.title} heights need the grid {geoid.files[0]}, which is not on this machine: "
            f"{how_to_get(geoid.files[0])}."
        )

    @cached_property
    def _lookup(self) -> Transformer:
        if "," in str(self._grid):  # PROJ would take it for a list of grids
            raise DvpspotError(f"PROJ cannot open the geoid grid {self._grid}: its path holds a comma.")
        quoted = str(self._grid).replace('"', '""')
        try:
            return Transformer.from_pipeline(
                "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad "
                f'+step +proj=vgridshift +grids="{quoted}" +multiplier=1 '
                "+step +proj=unitconvert +xy_in=rad +xy_out=deg"
            )
        except ProjError as error:
            raise DvpspotError(f"{self._grid} is not a geoid grid that PROJ can read.") from error
