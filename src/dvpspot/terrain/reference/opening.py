"""Opening a user's orthoimage."""

from pathlib import Path

from rasterio.io import DatasetReader

from dvpspot.errors import DvpspotError
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.masks import alpha_bands
from dvpspot.terrain.elevation.georeference import Georeference


def open_orthoimage(path: Path) -> tuple[DatasetReader, Georeference]:
    """The caller closes the dataset."""
    if not path.is_file():
        raise DvpspotError(f"The orthoimage {path} does not exist.")
    image = ImageFile(path.absolute()).open()
    try:
        return image, Georeference(path, image)
    except BaseException:
        image.close()
        raise


def picture_bands(image: DatasetReader) -> list[int]:
    """All but an alpha band, counted from 1."""
    alpha = alpha_bands(image)
    return [band for band in image.indexes if band not in alpha]
