"""A user's orthoimage, in any CRS and of any size, read by windows."""

from pathlib import Path

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.ellipsoid import offsets
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.terrain.reference.opening import open_orthoimage


class ReferenceImage:
    """Any thread may read it. Pixel (0, 0) is the centre of the top-left pixel, as in a scene."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.absolute()
        dataset, self._georeference = open_orthoimage(path)
        dataset.close()
        self.system = self._georeference.plan
        self.raster = Raster(ImageFile(path))

    def to_geographic(self, pixels: Floats) -> Floats:
        """(lon, lat, 0)"""
        return self._georeference.to_geographic(pixels)

    def to_pixels(self, places: Floats) -> Floats:
        """Of (lon, lat, height); the height does not matter."""
        return self._georeference.to_cells(places)

    def pixel_size_m(self, place: Floats) -> float:
        """On the ground at `place`, along the pixel's longer side."""
        near = self.to_geographic(self.to_pixels(place) + np.array([[0, 0], [1, 0], [0, 1]]))
        return float(np.linalg.norm(offsets(near[:1], near[1:]), axis=1).max())

    def close(self) -> None:
        self.raster.close()
