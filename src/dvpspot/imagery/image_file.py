"""Where a scene's pixels are, and how GDAL is to open them."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from xml.sax.saxutils import escape

import numpy as np
import rasterio
from rasterio.dtypes import dtype_rev, typename_fwd
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from dvpspot.errors import DvpspotError
from dvpspot.imagery import sidecars

# Formats that hold their own pixels. Others, such as VRT, could name any file or server.
_DRIVERS = ["GTiff", "JP2OpenJPEG", "NITF", "PNG", "JPEG"]
JPEG_2000 = "JPEG2000"  # as GDAL names the compression
RELINK = ": `dvpspot relink` looks for it in a folder."  # ends a sentence

warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)  # raw scenes never are


@dataclass(frozen=True)
class BilLayout:
    """A headerless file, band-interleaved by line."""

    cols: int
    rows: int
    bands: int
    dtype: str  # with its byte order, as in ">u2"
    header_bytes: int = 0

    @property
    def file_bytes(self) -> int:
        return self.header_bytes + self.cols * self.rows * self.bands * np.dtype(self.dtype).itemsize

    def as_vrt(self, gdal_path: str) -> str:
        size = np.dtype(self.dtype).itemsize
        bands = "".join(
            f'<VRTRasterBand dataType="{"Byte" if size == 1 else "UInt16"}" subClass="VRTRawRasterBand">'
            f"<SourceFilename>{escape(gdal_path)}</SourceFilename>"
            f"<ImageOffset>{self.header_bytes + band * self.cols * size}</ImageOffset>"
            f"<PixelOffset>{size}</PixelOffset><LineOffset>{self.bands * self.cols * size}</LineOffset>"
            f"<ByteOrder>{'MSB' if self.dtype.startswith('>') else 'LSB'}</ByteOrder></VRTRasterBand>"
            for band in range(self.bands)
        )
        return f'<VRTDataset rasterXSize="{self.cols:d}" rasterYSize="{self.rows:d}">{bands}</VRTDataset>'


@dataclass(frozen=True)
class Tile:
    """One of the files of a scene, and the pixels that it holds."""

    name: str
    col: int
    row: int
    cols: int
    rows: int

    def as_source(self, gdal_path: str, band: int | str, opaque: bool = False) -> str:
        size = f'xSize="{self.cols:d}" ySize="{self.rows:d}"'
        kind = "ComplexSource" if opaque else "SimpleSource"
        constant = "<ScaleOffset>255</ScaleOffset><ScaleRatio>0</ScaleRatio>" if opaque else ""
        return (
            f'<{kind}><SourceFilename shared="0">{escape(gdal_path)}</SourceFilename>'
            f'<SourceBand>{band}</SourceBand><SrcRect xOff="0" yOff="0" {size}/>'
            f'<DstRect xOff="{self.col:d}" yOff="{self.row:d}" {size}/>{constant}</{kind}>'
        )


@dataclass(frozen=True)
class ImageFile:
    path: Path
    member: str | None = None  # its name in the archive, when `path` is a zip file
    bil: BilLayout | None = None
    tiles: tuple[Tile, ...] = ()  # of a mosaic: this file, then the others of its folder

    def __str__(self) -> str:
        return str(self.path / self.member if self.member else self.path)

    @property
    def paths(self) -> list[Path]:
        """Every file on disk that holds some of the pixels."""
        return list(dict.fromkeys([self.path, *(self._sibling(tile.name).path for tile in self.tiles)]))

    def open(self) -> DatasetReader:
        if not self.path.is_file():
            raise DvpspotError(f"The image {self.path} is missing{RELINK}")
        try:
            if self.bil:
                # From 3.12 GDAL confines raw bands to the VRT's folder. This VRT is ours, and has none.
                with rasterio.Env(GDAL_VRT_RAWRASTERBAND_ALLOWED_SOURCE="ALL"):
                    return DatasetReader(self.bil.as_vrt(self._gdal_path), driver=["VRT"], sharing=False)
            with rasterio.Env():
                if self.tiles:
                    return DatasetReader(self._as_mosaic(), driver=["VRT"], sharing=False)
                resolved = replace(self, path=self.path.resolve())
                with sidecars.located(resolved.path, self.member) as place:
                    pyramids = sidecars.pyramids_of(place)
                for name in pyramids:
                    resolved._sibling(name)._open_alone().close()
                return self._open_alone()
        except RasterioError as error:
            raise DvpspotError(f"{self} is damaged, or cannot be read.") from error

    def compression(self, dataset: DatasetReader) -> str | None:
        """Of the `dataset` that `open` gave. A mosaic's is that of its first file."""
        if self.tiles:
            with (first := self._sibling(self.tiles[0].name))._open_alone() as tile:
                return first.compression(tile)
        by_driver = {"JP2OpenJPEG": JPEG_2000, "PNG": "DEFLATE", "JPEG": "JPEG"}
        return by_driver.get(dataset.driver) or dataset.get_tag_item("COMPRESSION", "IMAGE_STRUCTURE")

    @property
    def _gdal_path(self) -> str:
        path = self.path.resolve()
        return f"/vsizip/{{{path}}}/{self.member}" if self.member else str(path)

    def _sibling(self, name: str) -> "ImageFile":
        name = PurePosixPath(name.replace("\\", "/")).name
        if self.member:
            return ImageFile(self.path, str(PurePosixPath(self.member).parent / name))
        return ImageFile(self.path.parent / name)

    def _open_alone(self) -> DatasetReader:
        try:
            dataset = DatasetReader(self._gdal_path, driver=_DRIVERS, sharing=False)
        except RasterioError as error:
            raise DvpspotError(f"{self} is damaged, or is not a TIFF, JPEG 2000 or NITF image.") from error
        if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
            dataset.close()
            raise DvpspotError(
                f"{self} names another file as its pyramid, which is not followed: "
                "remove OVERVIEW_FILE from its tags or its .aux.xml."
            )
        if not self.member and _is_whole_plain_tiff(dataset, self.path.stat().st_size):
            dataset.close()
            # Spares reading whole strips for each window, but would not notice a file cut short.
            with rasterio.Env(GTIFF_DIRECT_IO="YES"):
                return DatasetReader(self._gdal_path, driver=["GTiff"], sharing=False)
        return dataset

    def _as_mosaic(self) -> str:
        files = [self._sibling(tile.name) for tile in self.tiles]
        masked = set()
        for tile, file in zip(self.tiles, files, strict=True):
            with file.open() as dataset, sidecars.located(file.path.resolve(), file.member) as place:
                sidecars.require_plain(place)
                if (dataset.width, dataset.height) != (tile.cols, tile.rows):
                    raise DvpspotError(f"{file} is not the tile that the project was made with{RELINK}")
                masked |= {(tile, band) for band in dataset.indexes if has_stored_mask(dataset, band)}
        with files[0].open() as first:
            return _mosaic_vrt(
                first, {file._gdal_path: tile for file, tile in zip(files, self.tiles, strict=True)}, masked
            )


def has_stored_mask(dataset: DatasetReader, band: int) -> bool:
    """Not one that GDAL derives, from the no-data value or from a band that it takes for alpha."""
    flags = set(dataset.mask_flag_enums[band - 1])
    return not flags or flags - {MaskFlags.nodata} == {MaskFlags.per_dataset}


def _mask_vrt(tiles: dict[str, Tile], masked: set[tuple[Tile, int]], band: int) -> str:
    if not any((tile, band) in masked for tile in tiles.values()):
        return ""
    sources = "".join(
        tile.as_source(path, f"mask,{band}") if (tile, band) in masked else tile.as_source(path, band, True)
        for path, tile in tiles.items()
    )
    return f'<MaskBand><VRTRasterBand dataType="Byte">{sources}</VRTRasterBand></MaskBand>'


def _mosaic_vrt(first: DatasetReader, tiles: dict[str, Tile], masked: set[tuple[Tile, int]]) -> str:
    """Readers plan by an image's blocks and its pyramid, so the mosaic shows those of its first tile."""
    block = 'blockYSize="{:d}" blockXSize="{:d}"'.format(*first.block_shapes[0])
    levels = " ".join(map(str, first.overviews(1)))
    body = "".join(
        f'<VRTRasterBand dataType="{typename_fwd[dtype_rev[dtype]]}" {block}>'
        f"<ColorInterp>{colour.name}</ColorInterp>"
        + ("" if first.nodata is None else f"<NoDataValue>{first.nodata!r}</NoDataValue>")
        + "".join(tile.as_source(path, band) for path, tile in tiles.items())
        + _mask_vrt(tiles, masked, band)
        + "</VRTRasterBand>"
        for band, (dtype, colour) in enumerate(zip(first.dtypes, first.colorinterp, strict=True), 1)
    )
    body += f"<OverviewList>{levels}</OverviewList>" if levels else ""
    cols = max(tile.col + tile.cols for tile in tiles.values())
    rows = max(tile.row + tile.rows for tile in tiles.values())
    return f'<VRTDataset rasterXSize="{cols:d}" rasterYSize="{rows:d}">{body}</VRTDataset>'


def _is_whole_plain_tiff(dataset: DatasetReader, file_bytes: int) -> bool:
    if dataset.driver != "GTiff" or dataset.compression or dataset.overviews(1):
        return False
    rows, cols = dataset.block_shapes[0]
    last = f"{(dataset.width - 1) // cols}_{(dataset.height - 1) // rows}"
    offset, size = (
        dataset.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", bidx=dataset.count)
        for item in ("OFFSET", "SIZE")
    )
    value_bytes = np.dtype(dataset.dtypes[0].removeprefix("complex_")).itemsize
    pixel_bytes = dataset.width * dataset.height * dataset.count * value_bytes
    return bool(offset and size) and max(int(offset) + int(size), pixel_bytes) <= file_bytes
