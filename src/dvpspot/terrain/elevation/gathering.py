"""The rasters that a DEM consists of, when it is given as files, folders or VRTs."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from rasterio.io import DatasetReader

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.heights import HeightReference
from dvpspot.terrain.elevation.georeference import Georeference
from dvpspot.terrain.elevation.opening import DemFile, PictureError, Told, driver_of, open_dem_file
from dvpspot.terrain.elevation.vrt import Vrt, is_vrt

SUFFIXES = (".tif", ".tiff", ".hgt", ".dt0", ".dt1", ".dt2", ".dem", ".asc", ".bil",
            ".flt", ".img", ".grd", ".jp2")  # fmt: skip
_MOST_TILES = 2000
# The masks and counts that come with ASTER, ALOS and Copernicus tiles, and our own quality and error rasters.
_AUXILIARY = re.compile(r".*(-quality|-le90|_(num|msk|stk|wbm|edm|flm|hem|acm))", re.IGNORECASE)


def gather(sources: Sequence[Path], told: Told) -> tuple[list[DemFile], list[Path], list[str]]:
    """The rasters, of which the earlier prevails; every file that is read; and notes."""
    found: dict[Path, Path | Vrt] = {}
    files, notes = [], []
    for source in sources:
        tiles: Sequence[Path | Vrt] = [source]
        if source.is_dir():
            tiles, others = _in_folder(source)
            if others:
                names = ", ".join(each.name for each in others[:3]) + ", …" * (len(others) > 3)
                notes.append(f"Left out of {source.name}, as pictures or masks: {names}.")
        elif is_vrt(source) and source.is_file():
            tiles = _tiles_of(vrt := Vrt.read(source))
            files += vrt.files
        for tile in tiles:
            found.setdefault((tile.path if isinstance(tile, Vrt) else tile).resolve(), tile)
    _check_count(sources[0], len(found))
    parts = [
        DemFile(each.path, told, each) if isinstance(each, Vrt) else DemFile(each, told)
        for each in found.values()
    ]
    _check_agreement(parts, told)
    return parts, list(dict.fromkeys([*files, *(part.path for part in parts)])), notes


def is_tiles(path: Path) -> bool:
    """A folder or a VRT of rasters: either could also be of vectors."""
    if path.is_dir():
        return not any(path.glob("*.shp")) and len(files_of([path])) > 1
    return is_vrt(path) and b"VRTRasterBand" in path.read_bytes()[: 2**16].replace(b"\0", b"")


def files_of(sources: Sequence[Path]) -> list[Path]:
    """The sources, and the files that they stand for, as far as that can be told."""
    files = list(sources)
    for source in sources:
        with suppress(DvpspotError):
            if source.is_dir():
                files += _in_folder(source)[0]
            elif is_vrt(source) and source.is_file():
                files += Vrt.read(source).files
    return files


def _check_count(source: Path, count: int) -> None:
    if count > _MOST_TILES:
        raise DvpspotError(f"{source} has {count:,} tiles, and a DEM may have {_MOST_TILES:,}: name fewer.")


def _check_agreement(parts: list[DemFile], told: Told) -> None:
    """What would be assumed of one tile must not differ from what another states: that would be a cliff."""
    silent = next((part for part in parts if part.assumed), None)
    if silent and (other := next((part for part in parts if part.heights != silent.heights), None)):
        raise DvpspotError(
            f"{other.path.name} is above the {HeightReference(other.heights).title}, but "
            f"{silent.path.name} states no height reference: name its own (--dem-heights)."
        )
    silent = next((part for part in parts if not (part.states_unit or told.unit)), None)
    if silent and (other := next((part for part in parts if part.unit_m != 1), None)):
        raise DvpspotError(
            f"The heights of {other.path.name} are not in metres, and {silent.path.name} states no "
            "unit: name its own (--dem-unit)."
        )


def _in_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """Its DEMs, and its other rasters. If it has no DEM, those of the folders in it, as downloads unpack."""
    for pattern in ("*", "*/*", "*/*/*"):
        rasters = sorted(
            path
            for path in folder.glob(pattern)
            if path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and path.is_file()
        )
        _check_count(folder, len(rasters))
        if dems := [path for path in rasters if _holds_heights(path)]:
            return dems, [path for path in rasters if path not in dems]
    raise DvpspotError(f"The folder {folder} holds no DEM.")


def _holds_heights(path: Path) -> bool:
    if _AUXILIARY.fullmatch(path.stem):
        return False
    try:
        with open_dem_file(path) as dataset:
            return (
                dataset.dtypes[0] != "uint8" and "SCENE" not in dataset.tags()
            )  # a hillshade, an orthoimage
    except PictureError:
        return False


def _tiles_of(vrt: Vrt) -> list[Path | Vrt]:
    """A VRT that only lists its files stands for them, so that each keeps its own cells and tags."""
    if vrt.rescales or vrt.height_tag or vrt.root.find(".//MaskBand") is not None or vrt.root.get("subClass"):
        return [vrt]
    tiles: list[Path | Vrt] = []
    with open_dem_file(vrt.path, vrt.for_gdal(driver_of)) as whole:
        for entry in vrt.root.iterfind("VRTRasterBand[1]/*[SourceFilename]"):
            source = vrt.sources[next(entry.iter("SourceFilename"))]
            path, inner = (source.path, source) if isinstance(source, Vrt) else (source, None)
            with open_dem_file(path, inner.for_gdal(driver_of) if inner else None) as tile:
                if not _is_unchanged(whole, entry, tile):
                    return [vrt]
            tiles[:0] = _tiles_of(inner) if inner else [path]  # in a VRT the later prevails
    return tiles or [vrt]


def _is_unchanged(whole: DatasetReader, entry: Element, tile: DatasetReader) -> bool:
    """Whether a VRT shows all of a file, where the file itself says that it lies, with the same values."""
    crs, own = Georeference.crs_of(whole), Georeference.crs_of(tile)
    if not (crs and own and any(crs.equals(each, ignore_axis_order=True) for each in (own, own.to_2d()))):
        return False
    try:
        taken, placed = (
            np.array([next(entry.iter(tag)).attrib[key] for key in ("xOff", "yOff", "xSize", "ySize")], float)
            for tag in ("SrcRect", "DstRect")
        )
        void = float(entry.findtext("NODATA") or ("nan" if whole.nodata is None else whole.nodata))
    except (StopIteration, KeyError, ValueError):
        return False
    size, to_cells = (tile.width, tile.height), ~whole.transform * tile.transform
    corners = np.array([to_cells * (0, 0), to_cells * size])
    return bool(
        np.allclose(taken, (0, 0, *size), 0, 0.99)  # gdalbuildvrt trims an edge to fit its own cells
        and np.allclose(corners[0], placed[:2], 0, 0.01)
        and np.allclose(corners[1], placed[:2] + placed[2:], 0, 0.51)
        and (corners > -0.51).all()
        and (corners < np.add((whole.width, whole.height), 0.51)).all()
        and entry.findtext("SourceBand", "1").strip() == "1"
        and (np.isnan(void) or (tile.nodata is not None and np.isclose(void, tile.nodata)))
        and (whole.scales[0], whole.offsets[0]) in ((1, 0), (tile.scales[0], tile.offsets[0]))
        and whole.units[0] in (None, "", tile.units[0])
    )
