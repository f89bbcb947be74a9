"""What the operator's spot heights, breaklines, lakes and bad patches say of a DEM."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature
from dvpspot.operations.products.product import features_in, is_lake, levelled, polygons_of
from dvpspot.options.relief import CORRECTING_LAYERS
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.corrections import Corrections, Heights
from dvpspot.terrain.tiles.grid import MapGrid

_RADIUS_CELLS = 5


@dataclass(frozen=True)
class Edits:
    """The operator's features, and what they say in a grid's columns and rows."""

    features: Sequence[Feature] = ()
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    lines: Sequence[Floats] = ()
    lakes: Sequence[tuple[shapely.Polygon, float]] = ()
    patches: Sequence[shapely.Polygon] = ()
    tally: str = ""

    @classmethod
    def of(
        cls, project: ProjectStore, grid: MapGrid, layers: Collection[str] | None, required: bool = True
    ) -> "Edits":
        is_patch = partial(_is_patch, project)
        usual = (each for each in list(project.features.values()) if each.code in CORRECTING_LAYERS)
        usable = layers is None and any(each.has_heights or is_patch(each) for each in usual)
        if not (required or layers or usable):
            return cls()
        chosen = features_in(project, layers, CORRECTING_LAYERS, in_plan=is_patch)
        features = [_in_cells(project, grid, each) for each in chosen]
        points = np.reshape(
            [xyz for each in features if each.geometry == "point" for xyz in each.xyz], (-1, 3)
        )
        lines = [path for each in features if each.geometry == "line" for path in each.paths()]
        lakes = [each for each in features if is_lake(project, each)]
        patches = [each for each in features if is_patch(each)]
        tally = (
            f"{len(points):,} spot height(s), {len(lines):,} breakline(s), "
            f"{len(lakes):,} lake(s) and {len(patches):,} bad patch(es)"
        )
        outlines = [part for patch in patches for part in polygons_of(patch)]
        return cls(chosen, points, lines, levelled(lakes), outlines, tally)

    @property
    def distrusted(self) -> list[shapely.Polygon]:
        """Where the DEM's own heights count for nothing."""
        return [*self.patches, *(lake for lake, _ in self.lakes)]

    def samples(self) -> Floats:
        """Every height that they give, but for the inside of lakes."""
        shores = [
            np.insert(shapely.get_coordinates(ring), 2, level, axis=1)
            for lake, level in self.lakes
            for ring in shapely.get_rings(lake)
        ]
        lines = np.array([shapely.linestrings(line) for line in (*shores, *self.lines)], object)
        dense = shapely.segmentize(lines[shapely.length(lines) > 0], 1.0)
        return np.vstack([shapely.get_coordinates(dense, include_z=True), self.points])

    def applied(self, heights: Heights, radius_m: float | None, cell_m: float) -> Corrections:
        radius_m = radius_m or _RADIUS_CELLS * cell_m
        return Corrections(heights, self.points, self.lines, self.lakes, self.patches, radius_m)

    @staticmethod
    def notes(made: Corrections | None) -> Iterator[str]:
        if made and made.unused:
            yield f"{made.unused:,} height(s) lie in holes or off the DEM: draw a bad patch around a hole."
        if made and made.rimless:
            yield f"{made.rimless} bad patch(es) have no heights on their rim, and were left."


def _is_patch(project: ProjectStore, feature: Feature) -> bool:
    return feature.geometry == "polygon" and not is_lake(project, feature)


def _in_cells(project: ProjectStore, grid: MapGrid, feature: Feature) -> Feature:
    xyz = feature.xyz if grid.system == project.ground else project.ground.convert(feature.xyz, grid.system)
    return replace(feature, vertices=np.column_stack([grid.to_cells(xyz), xyz[:, 2]]))
