"""A DEM's VRT. GDAL never sees the user's own, which could name a server: only a vetted copy of it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.grids import check_named_grids

_MOST_BYTES, _MOST_DEPTH, _MOST_SOURCES = 20 * 2**20, 5, 10_000
_NAMES = ("SourceFilename", "SourceDataset")
_RESCALING = {"ScaleOffset", "ScaleRatio", "LUT"}
_DROPPED = {"Metadata", "Histograms", "Overview", "OverviewList", "ColorTable", "SourceProperties"}
# What gdalbuildvrt, gdal_translate and gdalwarp write of a raster that is on a map grid.
_ELEMENTS = """VRTDataset SRS GeoTransform VRTRasterBand Description ColorInterp NoDataValue HideNoDataValue
UnitType Offset Scale MaskBand SimpleSource ComplexSource AveragedSource SourceBand SrcRect DstRect NODATA
UseMaskBand BlockXSize BlockYSize GDALWarpOptions WarpMemoryLimit ResampleAlg WorkingDataType Option Options
Transformer ApproxTransformer MaxError BaseTransformer GenImgProjTransformer SrcGeoTransform
SrcInvGeoTransform DstGeoTransform DstInvGeoTransform ReprojectTransformer ReprojectionTransformer SourceSRS
TargetSRS BandList BandMapping SrcNoDataReal SrcNoDataImag DstNoDataReal DstNoDataImag DstAlphaBand"""
_ATTRIBUTES = """rasterXSize rasterYSize dataAxisToSRSAxisMapping coordinateEpoch dataType band blockXSize
blockYSize subClass resampling xOff yOff xSize ySize name key src dst"""
_KINDS = (None, "VRTSourcedRasterBand", "VRTWarpedDataset", "VRTWarpedRasterBand")
_ADDRESS = re.compile(r"[/\\]{2}|[/\\]vsi|[/\\]\?\?|\w{2,}:|<", re.IGNORECASE)


@dataclass
class Vrt:
    path: Path
    root: Element
    height_tag: str
    sources: dict[Element, "Vrt | Path"] = field(default_factory=dict)  # by the element that names each

    @classmethod
    def read(cls, path: Path) -> "Vrt":
        return _read(path, (), [])

    @property
    def files(self) -> list[Path]:
        """Itself, and all that it names at any depth."""
        inner = (each.files if isinstance(each, Vrt) else [each] for each in self.sources.values())
        return list(dict.fromkeys([self.path, *(path for paths in inner for path in paths)]))

    @property
    def rescales(self) -> bool:
        return any(each.tag in _RESCALING for each in self.root.iter())

    def for_gdal(self, driver_of: Callable[[Path], str]) -> str:
        """Each file is named with its driver, or GDAL would choose among all that it has."""
        for element, source in self.sources.items():
            if isinstance(source, Vrt):
                element.text = source.for_gdal(driver_of)
            elif "?" in str(source):
                raise DvpspotError(f"{self.path} cannot be read, as the path {source} holds a '?'.")
            else:
                element.text = f"vrt://{source}?if={driver_of(source)}"
        return ElementTree.tostring(self.root, "unicode")


def is_vrt(path: Path) -> bool:
    return path.suffix.lower() == ".vrt"


def _read(path: Path, within: tuple[Path, ...], named: list[Path]) -> Vrt:
    if path.resolve() in within or len(within) >= _MOST_DEPTH:
        raise DvpspotError(f"{path} names itself, or lies more than {_MOST_DEPTH} VRTs deep.")
    if path.stat().st_size > _MOST_BYTES:
        raise DvpspotError(f"{path} is larger than a VRT may be, {_MOST_BYTES >> 20} MB.")
    try:
        root = ElementTree.fromstring(_text(path))
    except ElementTree.ParseError as error:
        raise DvpspotError(f"{path} is damaged, or is not a VRT.") from error
    vrt = Vrt(path, root, root.findtext("Metadata/MDI[@key='HEIGHT_REFERENCE']") or "")
    files = {each: _local(path, each) for each in root.iter() if each.tag in _NAMES}
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in _DROPPED]
    for element in root.iter():
        if element in files:
            element.attrib.clear()
            named.append(file := files[element])
            if len(named) > _MOST_SOURCES:
                raise DvpspotError(f"{path} names more than {_MOST_SOURCES:,} files.")
            vrt.sources[element] = _read(file, (*within, path.resolve()), named) if is_vrt(file) else file
        else:
            _vet(path, element)
    if root.tag != "VRTDataset" or not vrt.sources:
        raise DvpspotError(f"{path} is not a VRT that names a DEM's files.")
    return vrt


def _text(path: Path) -> str:
    content = path.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if "<!DOCTYPE" in text:
        raise DvpspotError(f"{path} declares a document type, which a VRT has no use for: remove that.")
    return text.strip()


def _local(vrt: Path, element: Element) -> Path:
    name = (element.text or "").strip()
    if _ADDRESS.match(name) or len(element):
        raise DvpspotError(f"{vrt} names '{name[:80]}', which is not a local file, and is not read.")
    places = [vrt.parent / name.replace("\\", "/")]
    if element.get("relativeToVRT") != "1":
        places.insert(0, Path(name).absolute())
    if not (found := next((each for each in places if each.is_file()), None)):
        raise DvpspotError(f"{vrt} names {name[:200]}, which does not exist.")
    return found


def _vet(path: Path, element: Element) -> None:
    unknown = [] if element.tag in (*_ELEMENTS.split(), *_RESCALING) else [element.tag]
    unknown += [name for name in element.attrib if name not in _ATTRIBUTES.split()]
    unknown += [] if element.get("subClass") in _KINDS else [element.attrib["subClass"]]
    text = (element.text or "").strip()
    if unknown or (element.tag == "Option" and re.search(r"[/\\]", text)):
        raise DvpspotError(
            f"{path} uses '{[*unknown, text][0][:60]}', which is not read in a DEM's VRT: "
            "make a GeoTIFF of it with gdal_translate."
        )
    if element.tag.endswith("SRS") and text:
        try:
            check_named_grids(wkt := CRS.from_user_input(text).to_wkt())
        except CRSError as error:
            raise DvpspotError(f"The CRS of {path} is not one that PROJ knows.") from error
        element.text = text if text.endswith("]") else wkt
