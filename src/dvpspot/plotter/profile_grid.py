"""The grid that profiling steps through: regular in the left image, or on the ground."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.network import unit_sizes_m
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.ground_finder import Source
from dvpspot.plotter.mark import ModelSpace
from dvpspot.plotter.view import CORNERS
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.scene_store import SceneStore
from dvpspot.sensors.viewing import locate

Area = Literal["view", "model", "selection"]
_MAX_NODES = 4_000_000
_RIM_PX = 24  # of an image, where correlation has no room for its window and its search


@dataclass(frozen=True)
class ProfileGrid:
    """Nodes are the multiples of `step` in `area`: pixels of `scene`, or with no scene the project's x, y."""

    scene: str | None
    step: tuple[float, float]
    area: str  # as WKT
    code: str
    source: Source
    # Once the project is reprojected: the CRS that the grid was laid in and today's, each with its place.
    systems: Sequence[tuple[str, tuple[float, float]]] = ()

    @classmethod
    def over(
        cls, plotter: Workbench, area: Area, on_image: bool, spacing: float, code: str, source: Source
    ) -> "ProfileGrid":
        """`spacing` is in pixels on the image, and in metres on the ground."""
        if not 0 < spacing < np.inf:
            raise DvpspotError("The grid's spacing must be more than 0.")
        space, pair = plotter.space, plotter.view.pair

        def to_grid(points: Floats) -> Floats:
            return pair.to_image(Eye.LEFT, points) if on_image else space.to_ground(points)[:, :2]

        def outline(places: Floats) -> shapely.Geometry:
            points = np.column_stack([places[:, :2], np.full(len(places), plotter.mark.model[2])])
            return shapely.MultiPoint(to_grid(points)).convex_hull

        box = plotter.setup.data_box
        shape = outline(box.mean(axis=0) + CORNERS / 2 * (box[1] - box[0]))
        if area == "view":
            shape &= outline(plotter.view.corners)
        elif area == "selection":
            selected = [plotter.project.features[key] for key in plotter.selection.keys]
            polygons = [each for each in selected if each.geometry == "polygon"]
            if not polygons:
                raise DvpspotError("No polygon is selected to profile within.")
            rings = [part for each in polygons for part in each.nested(to_grid(space.to_model(each.xyz)))]
            shape &= shapely.union_all([shapely.make_valid(shapely.Polygon(r[0], r[1:])) for r in rings])
        rim_px = _RIM_PX if source == "correlation" else 0
        common = [_image_corners(space, eye, plotter.mark.model[2], rim_px) for eye in Eye]
        shape &= outline(common[0]) & outline(common[1])
        x, y = (spacing / (np.ones(2) if on_image else unit_sizes_m(space.ground))).tolist()
        grid = cls(pair.names[0] if on_image else None, (x, y), shape.wkt, code, source)
        if shape.is_empty or not len(grid.nodes):
            raise DvpspotError("No node of this grid lies in the area: choose a smaller spacing.")
        return grid

    @cached_property
    def nodes(self) -> Floats:
        """Profile by profile from the top, each running back along the last."""
        area = shapely.from_wkt(self.area)
        low, high = np.reshape(area.bounds, (2, 2)) / self.step
        if (count := np.prod(high - low + 1)) > _MAX_NODES:
            raise DvpspotError(f"This grid has some {count:,.0f} nodes: choose a wider spacing.")
        x, y = (np.arange(np.ceil(a), np.floor(b) + 1) for a, b in zip(low, high, strict=True))
        nodes = np.stack(np.meshgrid(x, y if self.scene else y[::-1]), axis=-1) * self.step
        nodes[1::2] = nodes[1::2, ::-1]
        nodes = nodes[shapely.intersects_xy(area, nodes[..., 0], nodes[..., 1])]
        if not self.systems:
            return nodes
        laid, now = (GroundSystem.parse(crs, None, near) for crs, near in self.systems)
        return laid.convert(np.insert(nodes, 2, 0.0, axis=1), now)[:, :2]


def node_at(
    scenes: SceneStore, space: ModelSpace, scene: str | None, nodes: Floats, height_m: float
) -> Floats:
    """(u, v, h) of nodes at an ellipsoid height. Those of an image slide along its lines of sight."""
    if scene is None:
        points = space.to_model(np.insert(nodes, 2, 0.0, axis=-1))
        points[..., 2] = height_m
        return points
    side = dict(zip(space.pair.names, (0.5, -0.5), strict=True)).get(scene, 0.0)
    geographic = locate(scenes.current[scene].model, nodes, height_m)
    return space.pair.frame.from_geographic(geographic) - [0, side * space.y_parallax_m, 0]


def _image_corners(space: ModelSpace, eye: Eye, height_m: float, rim_px: float) -> Floats:
    model = space.pair.scenes[eye].model
    inner = np.maximum(np.array([model.cols, model.rows]) - 1.0 - 2 * rim_px, 0)
    corners = rim_px + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * inner
    return space.pair.to_model(eye, corners, height_m)
