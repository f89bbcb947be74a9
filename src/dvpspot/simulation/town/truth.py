"""What a simulated town truly is, in the files that a survey would give."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import shapely
from shapely import affinity

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import TOPOGRAPHIC, FeatureClass, Field
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.formats.export import write_features
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.outputs import staged
from dvpspot.simulation import canvas
from dvpspot.simulation.town.plan import PITCH_M
from dvpspot.simulation.town.scenery import Scenery

GROUND, TREE, BUILDING = 2, 5, 6  # as in LAS
CELL_M = 0.25
_TEXTS, _NUMBERS = ("name", "use", "roof", "fate"), ("base_z", "eave_z", "ridge_z", "volume_m3")
_FIELDS = (*(Field(name) for name in _TEXTS), *(Field(name, "real") for name in _NUMBERS))
_CLASSES = {kind.code: kind for kind in TOPOGRAPHIC} | {
    "building": FeatureClass("building", "Buildings", "polygon", "#ff5c8a", fields=_FIELDS)
}


@dataclass(frozen=True, eq=False)
class Site:
    """A town, with its centre at `origin` in `system`."""

    scenery: Scenery
    system: GroundSystem
    origin: Floats

    def write_truth(self, folder: Path) -> tuple[Feature, ...]:
        """Write dem.tif, terrain.tif, classes.tif and features.gpkg. Returns the streets and buildings."""
        scenery = self.scenery
        steps = np.arange(CELL_M / 2 - scenery.half_side_m, scenery.half_side_m, CELL_M)
        surface, terrain = np.empty((2, len(steps), len(steps)), np.float32)
        classes, volumes = np.empty(surface.shape, np.uint8), np.zeros(len(scenery.buildings))
        for rows in canvas.strips(len(steps)):
            xy = np.stack(np.meshgrid(steps, -steps[rows]), axis=-1).reshape(-1, 2)
            ground = scenery.ground(xy)
            z, solid, face = scenery.solids.cast(xy, np.zeros((1, 2)), ground)
            surface[rows].flat[:], terrain[rows].flat[:] = z + self.origin[2], ground + self.origin[2]
            classes[rows].flat[:] = np.select([face >= 0, solid >= 0], [BUILDING, TREE], GROUND)
            np.add.at(volumes, scenery.owners[solid[face >= 0]], (z - ground)[face >= 0] * CELL_M**2)
        for name, raster in (("dem", surface), ("terrain", terrain), ("classes", classes)):
            self._write(folder / f"{name}.tif", raster)
        features = (*self._streets(), *self._buildings(volumes))
        write_features(folder / "features.gpkg", features, _CLASSES, self.system)
        return features

    def crossroads(self) -> Floats:
        """And the middle of the street between each and the next."""
        plan = self.scenery.plan
        corners = (np.array([[1, 1], [1, 0], [0, 1]]) * PITCH_M / 2) @ plan.axes
        return self._draped(np.vstack([middle + corners for middle, _ in plan.blocks]))

    def _draped(self, xy: Floats) -> Floats:
        return np.column_stack([xy, self.scenery.ground(xy)]) + self.origin

    def _streets(self) -> list[Feature]:
        plan = self.scenery.plan
        sides = (np.array([[[-1, 1], [1, 1]], [[1, -1], [1, 1]]]) * PITCH_M / 2) @ plan.axes
        lines = [
            self._draped(canvas.spaced(middle + side, 2.0)) for middle, _ in plan.blocks for side in sides
        ]
        return [Feature("road", "line", unmeasured(xyz), {"surface": "paved", "lanes": 2}) for xyz in lines]

    def _buildings(self, volumes_m3: Floats) -> list[Feature]:
        """Outlines at the height of the eaves."""
        features = []
        x, y, z = self.origin.tolist()
        for each, base, volume in zip(self.scenery.buildings, self.scenery.bases_m, volumes_m3, strict=True):
            heights = z + base + np.cumsum([0, each.walls_m, each.rise_m])
            values = (each.name, each.use, each.form, each.fate, *heights.tolist(), float(volume))
            outline = shapely.force_3d(affinity.translate(each.outline, x, y), heights[1])
            shape = Feature.from_shape("building", outline)
            attributes = dict(zip(_TEXTS + _NUMBERS, values, strict=True))
            features.append(Feature("building", "polygon", shape.vertices, attributes, shape.holes))
        return features

    def _write(self, path: Path, raster: np.ndarray) -> None:
        west, north = self.origin[:2] + np.array([-1, 1]) * self.scenery.half_side_m
        grid = (self.system.full_crs.to_wkt(), rasterio.Affine(CELL_M, 0, west, 0, -CELL_M, north))
        with (
            staged(path) as scratch,
            rasterio.open(scratch, "w", "GTiff", *raster.shape, 1, *grid, raster.dtype, tiled=True) as file,
        ):
            file.write(raster, 1)
            file.update_tags(HEIGHT_REFERENCE=self.system.heights.name)
            file.update_tags(TIFFTAG_IMAGEDESCRIPTION=f"Simulated town, {self.system.title}")
