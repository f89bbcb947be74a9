"""The orthoimage that a product needs: the user's, or one made for the occasion."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import platformdirs
from rasterio.io import DatasetReader

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.imagery.scene import Scene
from dvpspot.operations.products.ortho import make_ortho
from dvpspot.options.pictures import OrthoOptions
from dvpspot.options.shared import DemSource
from dvpspot.progress import Progress, part
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import footprint
from dvpspot.terrain.elevation.bridging import write_bridged
from dvpspot.terrain.elevation.georeference import Georeference
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.reference.opening import open_orthoimage


@contextmanager
def orthoimage(
    project: ProjectStore,
    path: Path | None,
    surface: Surface,
    progress: Progress,
    *,
    multiband: bool = False,
    resolution_m: float | None = None,
    bounds: Sequence[float] | None = None,
) -> Iterator[tuple[DatasetReader, Georeference]]:
    with ExitStack() as stack:
        if path is None:
            scenes = [scene.name for scene in multiband_scenes(project)]
            if multiband and not scenes:
                raise DvpspotError(
                    f"{project.path.name} has no multiband scene: name a multiband orthoimage to search."
                )
            cache = platformdirs.user_cache_path("dvpspot", appauthor=False, ensure_exists=True)
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=cache)))
            path, dem, system = folder / "orthoimage.tif", folder / "dem.tif", surface.grid.system
            area = under_scenes(project, surface) if bounds is None else np.reshape(bounds, (2, 2))
            if (box := surface.around(area)) is None:
                raise DvpspotError(f"{surface.dem.path} has no heights where the project's scenes are.")
            write_bridged(dem, surface, box.grown(2), part(progress, 0.0, 0.3))
            options = OrthoOptions(
                path,
                DemSource(dem, system.heights.name),
                scenes[0] if multiband else None,
                resolution_m=resolution_m,
                bounds=bounds,
                crs=system.crs.to_wkt(),
                panchromatic=True,
            )
            make_ortho(project, options, part(progress, 0.3, 1.0), remembered=False)
        image, georeference = open_orthoimage(path)
        yield stack.enter_context(image), georeference


def multiband_scenes(project: ProjectStore) -> list[Scene]:
    return [scene for scene in project.scenes.images.values() if len(scene.raster.bands) > 1]


def under_scenes(project: ProjectStore, surface: Surface) -> Floats:
    """The (x, y) of the scenes' outlines, at any height that the ground may have."""
    scenes = project.scenes.current.values()
    corners = np.vstack([footprint(each.model, z) for each in scenes for z in each.model.height_range_m])
    return surface.grid.system.from_geographic(np.pad(corners, ((0, 0), (0, 1))))[:, :2]
