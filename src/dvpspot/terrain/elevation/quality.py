"""The rasters beside a DEM that say where each height comes from, and how far out it may be."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.outputs import staged, together
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import geotiff
from dvpspot.terrain.tiles.grid import Box, MapGrid

NONE, FILLED, CORRECTED = 0, 1, 2
MEASURED = 3  # and above: the higher, the surer
TAGS = {
    "LEGEND": "0 no height, 1 filled, 2 corrected by the operator, 3-100 measured (the higher, the surer)"
}
LE90_TAGS = {"LEGEND": "Expected height error in metres (LE90, relative to the orientation)"}


def quality_path(dem: Path) -> Path:
    return dem.with_name(f"{dem.stem}-quality{dem.suffix}")


def le90_path(dem: Path) -> Path:
    return dem.with_name(f"{dem.stem}-le90{dem.suffix}")


def dem_files(dem: Path) -> tuple[Path, Path, Path]:
    return dem, quality_path(dem), le90_path(dem)


def open_quality(dem: Dem) -> Dem | None:
    """Its codes are read as heights are. None also for a file of that name which is not this DEM's."""
    return _opened(quality_path(dem.path), TAGS, dem)


def open_le90(dem: Dem) -> Dem | None:
    """As `open_quality`, for the expected errors."""
    return _opened(le90_path(dem.path), LE90_TAGS, dem)


def _opened(path: Path, tags: Mapping[str, str], dem: Dem | None = None) -> Dem | None:
    try:
        found = Dem.open(path, "ellipsoid")
    except DvpspotError:
        return None
    same_grid = not dem or (found.box, found.georeference.transform) == (dem.box, dem.georeference.transform)
    # The legend's last words have changed between releases.
    if same_grid and found.tags.get("LEGEND", "").startswith(tags["LEGEND"].partition(" (")[0]):
        return found
    found.close()
    return None


def codes_at(quality: Dem, geographic: Floats) -> Floats:
    """Of the nearest cells."""
    cells = quality.georeference.to_cells(geographic)
    codes = quality.interpolated_m(cells.reshape(-1, 2).round())
    return np.nan_to_num(codes, nan=NONE).reshape(cells.shape[:-1])


class WriteDem(Protocol):
    def __call__(
        self, box: Box, heights: np.ndarray, codes: np.ndarray, le90_m: np.ndarray | None = None
    ) -> None: ...


@contextmanager
def dem_with_quality(
    path: Path, grid: MapGrid, tags: Mapping[str, str] | None = None, with_le90: bool = False
) -> Iterator[WriteDem]:
    """Write boxes of heights, their codes and their errors. All the files are replaced, or none."""
    with together(), ExitStack() as files:
        write_heights = files.enter_context(geotiff(path, grid, "float32", np.nan, heights=True, tags=tags))
        write_codes = files.enter_context(
            geotiff(quality_path(path), grid, "uint8", NONE, tags=TAGS, overviews="NEAREST")
        )
        if with_le90:
            write_errors = files.enter_context(
                geotiff(le90_path(path), grid, "float32", np.nan, tags=LE90_TAGS)
            )
        elif old := _opened(le90_path(path), LE90_TAGS):  # it would pass for the new DEM's
            old.close()
            files.enter_context(staged(path, [le90_path(path)]))

        def write(box: Box, heights: np.ndarray, codes: np.ndarray, le90_m: np.ndarray | None = None) -> None:
            write_heights(box, heights.astype(np.float32, copy=False))
            write_codes(box, codes.astype(np.uint8, copy=False))
            if le90_m is not None:
                # Half precision is plenty for an estimate, and compresses well.
                write_errors(box, np.minimum(le90_m, 6e4).astype(np.float16).astype(np.float32))

        yield write
