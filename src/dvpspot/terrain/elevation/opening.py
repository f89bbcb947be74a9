"""Opening a user's DEM, and what its values mean: their unit, their reference and their voids."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from dvpspot.arrays import Pixels
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.grids import find_grid, geoid_advice
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.imagery.sidecars import pyramids_of
from dvpspot.options.shared import HEIGHT_UNITS_M
from dvpspot.terrain.elevation.georeference import Georeference
from dvpspot.terrain.elevation.vrt import Vrt
from dvpspot.terrain.tiles.grid import Box

# Formats that hold their own heights. Others could name any file or server.
_DRIVERS = ["GTiff", "SRTMHGT", "DTED", "USGSDEM", "AAIGrid", "EHdr", "ENVI", "HFA", "GS7BG", "JP2OpenJPEG"]
_POSSIBLE_M = (-12_000.0, 9_500.0)  # anything else is a void whose value the file does not declare
_VOID = -9999
_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(
        ("us survey foot", "us survey feet", "ftus", "us-ft", "foot_us", "us_survey_feet"), 1200 / 3937
    ),
    **dict.fromkeys(("dm", "decimetre", "decimeter"), 0.1),
    **dict.fromkeys(("cm", "centimetre", "centimeter"), 0.01),
    **dict.fromkeys(("mm", "millimetre", "millimeter"), 0.001),
}
_EVEREST_FT = 29_100
_DTED_DATUMS = {"MSL": "egm96", "E96": "egm96", "E08": "egm2008", "W84": "ellipsoid"}
_SEA_LEVEL = "sea level"  # of a national datum, which a global geoid stands for


@dataclass(frozen=True)
class Told:
    """What the user says of a file that does not; and the reference to assume if neither does."""

    heights: str | None = None
    assumed: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Statement:
    """What a file says of its heights. `by_format` is what all files of its format are above."""

    vertical: str = ""  # its vertical CRS: the name of a known reference, or else its own
    tag: str = ""
    by_format: str = ""
    unit_m: float | None = None


class DemFile:
    """One raster of heights, for one thread at a time. It holds its file open only once it is read."""

    def __init__(self, path: Path, told: Told, vrt: Vrt | None = None) -> None:
        self.path, self.files = path, vrt.files if vrt else [path]
        self._vrt = vrt.for_gdal(driver_of) if vrt else None
        self.notes: list[str] = []
        with open_dem_file(path, self._vrt) as dataset:
            self._dataset, self.version = dataset, _version(self.files)
            self.georeference = place = Georeference(path, dataset)
            self.tags: dict[str, str] = dataset.tags()
            said = _statement(path, dataset, vrt)
            self.heights, self.assumed = self._reference(said, told)
            self.states_heights = bool(said.vertical or said.tag or (said.by_format and not told.heights))
            self.states_unit = said.unit_m is not None
            self.unit_m = said.unit_m or HEIGHT_UNITS_M[told.unit or "m"]
            if not (self.states_unit or told.unit):
                _refuse_feet(path, dataset)
                if "foot" in place.crs.axis_info[0].unit_name.lower():
                    self.notes.append(
                        "The DEM's x and y are in feet, but it states no unit of height: metres are assumed. "
                        "Name the unit (--dem-unit ft, us-ft or m)."
                    )

    @property
    def is_open(self) -> bool:
        return not self._dataset.closed

    def close(self) -> None:
        self._dataset.close()

    def read(self, box: Box) -> Pixels:
        """In metres, and NaN in the voids."""
        if not self.is_open:
            if all(each.exists() for each in self.files) and _version(self.files) != self.version:
                raise DvpspotError(f"{self.path} has been replaced since it was read: load it again.")
            self._dataset = open_dem_file(self.path, self._vrt)
        values = _values(self.path, self._dataset, box)
        metres = values * self.unit_m
        possible = (metres > _POSSIBLE_M[0]) & (metres < _POSSIBLE_M[1])
        possible &= (values != _VOID) & (np.abs(values + 32767.5) > 1)
        return np.where(possible, metres, np.nan).astype(np.float32)

    def _reference(self, said: Statement, told: Told) -> tuple[str, bool]:
        """The height reference's name, and whether it is assumed."""
        for name in ("ellipsoid", *GEOIDS):
            if said.vertical == name:
                return name, False
        for name in ("ellipsoid", *GEOIDS):
            if said.tag.lower() in (name, HeightReference(name).title.lower()):
                return name, False
        if told.heights:
            return told.heights, False
        own_grid = told.assumed if told.assumed and HeightReference(told.assumed).is_grid_file else None
        if grid := _named_grid(self.path, said.tag, own_grid):
            return grid, False
        if said.vertical and own_grid:
            return own_grid, True
        if stated := said.vertical or said.tag:
            crs = Georeference.crs_of(self._dataset) if self._dataset else None
            advice = geoid_advice(crs, None) if crs and crs.is_compound else ""
            raise DvpspotError(
                f"The heights of {self.path} are in '{stated}': "
                f"name the geoid grid that they are above{advice}."
            )
        if said.by_format == _SEA_LEVEL:
            name = told.assumed if told.assumed and told.assumed != "ellipsoid" else "egm96"
            self.notes.append(
                f"A USGS DEM is above a national sea level, for which the {HeightReference(name).title} "
                "stands: give that datum's grid as its height reference to do better."
            )
            return name, False
        if said.by_format:
            return said.by_format, False
        if told.assumed:
            return told.assumed, True
        raise DvpspotError(
            f"{self.path} does not say what its heights are above: name ellipsoid, egm96 (as SRTM), "
            "egm2008 (as Copernicus) or a geoid grid."
        )


def open_dem_file(path: Path, vetted_vrt: str | None = None) -> DatasetReader:
    if not path.exists():
        raise DvpspotError(f"The DEM {path} does not exist.")
    pyramids_of(path.resolve())  # refuses a mask or a pyramid that could name a server
    try:
        # Without this option GDAL hides the vertical CRS of a GeoTIFF 1.0.
        with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"), warnings.catch_warnings(action="ignore"):
            drivers = ["VRT"] if vetted_vrt else _DRIVERS
            dataset = DatasetReader(vetted_vrt or str(path), driver=drivers, sharing=False)
    except RasterioError as error:
        raise DvpspotError(
            f"{path} is damaged, or is not a GeoTIFF or another DEM format that is read."
        ) from error
    if dataset.count > 2 and dataset.dtypes[0] in ("uint8", "uint16"):
        dataset.close()
        raise PictureError(f"{path} has {dataset.count} bands: it is a picture, not a DEM.")
    return dataset


class PictureError(DvpspotError):
    """A folder of tiles may hold pictures too."""


def driver_of(path: Path) -> str:
    with open_dem_file(path) as dataset:
        if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):  # a VRT that reduces it would open that
            raise DvpspotError(f"{path} names another file as its pyramid: remove its OVERVIEW_FILE tag.")
        return str(dataset.driver)


def _version(files: list[Path]) -> list[tuple[int, int]]:
    return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]


def _values(path: Path, dataset: DatasetReader, box: Box) -> np.ndarray:
    try:
        raw = dataset.read(1, window=Window(*box), masked=True)
    except RasterioError as error:
        raise DvpspotError(f"{path} is damaged or cut short near row {box.row}.") from error
    return np.asarray(raw.astype(float).filled(np.nan) * dataset.scales[0] + dataset.offsets[0])


def _refuse_feet(path: Path, dataset: DatasetReader) -> None:
    """High ground in feet would pass for voids. A void has one value, and ground has many."""
    high: set[float] = set()
    with suppress(DvpspotError):  # damage is told when that part is needed
        for row, col in np.ndindex(4, 4):
            box = Box(dataset.width * (2 * col + 1) // 8, dataset.height * (2 * row + 1) // 8, 2, 1)
            values = _values(path, dataset, box)
            high.update(values[(values > _POSSIBLE_M[1]) & (values < _EVEREST_FT)].tolist())
    if len(high) > 2:
        raise DvpspotError(
            f"{path} has heights of {max(high):,.0f}, above any ground in metres: "
            "if they are in feet, name that unit (--dem-unit ft or us-ft)."
        )


def _statement(path: Path, dataset: DatasetReader, vrt: Vrt | None) -> Statement:
    crs, tags = Georeference.crs_of(dataset), dataset.tags()
    vertical, unit_m = "", None
    if crs and len(crs.axis_info) == 3:
        vertical, unit_m = "ellipsoid", float(crs.axis_info[2].unit_conversion_factor)
        if crs.is_compound:
            part = crs.sub_crs_list[1]
            words = f"{part.name} {part.datum.name if part.datum else ''}".lower()
            vertical = next((name for name in GEOIDS if name in words), part.name)
    if unit := (dataset.units[0] or "").strip().lower():
        if unit not in _METRES:
            raise DvpspotError(f"The values of {path} are in '{unit}', which is not a known unit of height.")
        unit_m = _METRES[unit]
    formats = {"SRTMHGT": "egm96", "DTED": "egm96", "USGSDEM": _SEA_LEVEL}
    by_format = _DTED_DATUMS.get(tags.get("DTED_VerticalDatum", "").strip(), formats.get(dataset.driver, ""))
    own = Statement(vertical, tags.get("HEIGHT_REFERENCE", "").strip(), by_format, unit_m)
    return _with_sources(own, vrt) if vrt else own


def _with_sources(own: Statement, vrt: Vrt) -> Statement:
    """GDAL's tools leave out of a VRT much of what its files say."""
    theirs: dict[Statement, Path] = {}
    for source in () if vrt.rescales else vrt.sources.values():
        path, inner = (source.path, source) if isinstance(source, Vrt) else (source, None)
        with open_dem_file(path, inner.for_gdal(driver_of) if inner else None) as dataset:
            theirs.setdefault(_statement(path, dataset, inner), path)
    if len(theirs) > 1:
        first, second, *_ = theirs.values()
        raise DvpspotError(
            f"{vrt.path} joins {first.name} and {second.name}, which state different references or units "
            "of height: give the files themselves as the DEM."
        )
    shared = next(iter(theirs), Statement())
    if own.vertical:
        return Statement(own.vertical, unit_m=own.unit_m)
    tag = vrt.height_tag.strip() or shared.tag
    return Statement(shared.vertical, tag, shared.by_format, own.unit_m or shared.unit_m)


def _named_grid(dem: Path, tag: str, own_grid: str | None) -> str | None:
    """The grid that dvpspot's own tag names: where it was, else the project's, beside the DEM or PROJ's."""
    if not (name := re.split(r"[/\\]", tag)[-1].removesuffix(" geoid")):
        return None
    is_local = Path(tag).is_absolute() and not re.match(r"[/\\]([/\\?]|vsi)", tag)  # a share is not asked
    places = [Path(tag)] if is_local else []
    places += [Path(own_grid)] if own_grid and Path(own_grid).name == name else []
    with suppress(OSError):  # such as a tag too long for a file's name
        found = next((each for each in (*places, dem.parent / name) if each.is_file()), None)
        if found := found or find_grid([name]):
            return str(found)
    return own_grid if own_grid and Path(own_grid).name == name else None
