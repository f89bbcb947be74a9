"""One plane of true metres for both sides, whatever the unit and the scale error of their CRSs."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely
from pyproj import Proj

from dvpspot.arrays import Floats
from dvpspot.assessment.datasets import Dataset
from dvpspot.errors import DvpspotError
from dvpspot.formats.vectors.layer import Layer, Part
from dvpspot.geodesy.ground import GroundSystem

_LONGEST_EDGE_M = 500.0  # an edge is straight in its own CRS, and so may bend in the plane
_DEGREE_M = 111_000.0

Area = Dataset | Sequence[float]  # polygons, or west, south, east, north in the measured side's CRS


class Plane:
    """Azimuthal equidistant about the measured data: 100 km out, its scale is off by 4e-5."""

    def __init__(self, system: GroundSystem) -> None:
        assert system.near
        self.system = system
        self._projection = Proj(proj="aeqd", lon_0=system.near[0], lat_0=system.near[1], ellps="WGS84")

    def from_geographic(self, places: Floats) -> Floats:
        return np.column_stack(self._projection(places[:, 0], places[:, 1]))

    def to_geographic(self, xy: Floats) -> Floats:
        """At height zero."""
        return np.column_stack([*self._projection(xy[:, 0], xy[:, 1], inverse=True), np.zeros(len(xy))])

    def shapes(self, dataset: Dataset, layer: Layer) -> list[shapely.Geometry]:
        """One for each of the layer's parts."""
        dense = _densified([_shape(part) for part in layer.parts], dataset.system_of(layer))
        geographic = partial(dataset.to_geographic, layer)
        return list(shapely.transform(dense, lambda xy: self.from_geographic(geographic(_level(xy)))))

    def area(self, area: Area) -> tuple[shapely.Geometry, str]:
        """With the words that name it."""
        if isinstance(area, Dataset):
            area.obey_units()
            shapes = [shape for layer in area.layers for shape in self.shapes(area, layer) if shape.area]
            if not shapes:
                raise DvpspotError(f"{area.path} holds no polygon to serve as the area.")
            return shapely.union_all(shapely.make_valid(shapes)), f"the polygons of {area.path.name}"
        if len(area) != 4 or not (np.isfinite(area).all() and area[0] < area[2] and area[1] < area[3]):
            raise DvpspotError("The bounds must be west, south, east and north, in that order.")
        words = f"the bounds {' '.join(f'{edge:.10g}' for edge in area)} in {self.system.crs_title}"
        outline = shapely.box(area[0], area[1], area[2], area[3])
        ring = shapely.get_coordinates(outline.segmentize(outline.length / 400))
        xy = self.from_geographic(self.system.to_geographic(_level(ring)))
        if not np.isfinite(xy).all():
            raise DvpspotError(f"No place on the Earth has {words}.")
        return shapely.Polygon(xy), words


def _level(xy: Floats) -> Floats:
    return np.pad(xy, ((0, 0), (0, 1)))


def _shape(part: Part) -> shapely.Geometry:
    outer, *inner = (ring[:, :2] for ring in part.rings)
    if part.geometry == "polygon":
        return shapely.Polygon(outer, inner)
    return shapely.LineString(outer) if part.geometry == "line" else shapely.Point(outer[0])


def _densified(shapes: list[shapely.Geometry], system: GroundSystem) -> np.ndarray:
    """A line across the antimeridian takes the short way. Invalid polygons keep all of their outline."""
    dense = np.array(shapes, object)
    unit_m = _DEGREE_M if system.crs.is_geographic else system.crs.axis_info[0].unit_conversion_factor
    if system.crs.is_geographic and system.near and abs(system.near[0]) > 170:
        dense = shapely.transform(dense, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    long = (shapely.length(dense) > _LONGEST_EDGE_M / unit_m) & shapely.is_valid(dense)
    dense[long] = shapely.segmentize(dense[long], _LONGEST_EDGE_M / unit_m)
    return dense
