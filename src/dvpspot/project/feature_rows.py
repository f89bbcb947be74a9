"""Features from the geometries that a GIS, or format 1, has left in rows."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import shapely

from dvpspot.features.catalogue import Geometry
from dvpspot.features.feature import MIN_VERTICES, Feature, unmeasured
from dvpspot.project.geometry_blobs import shape_of

FeatureKey = str  # a uuid
_SIMPLE: dict[int, Geometry] = {0: "point", 1: "line", 3: "polygon", 4: "point", 5: "line", 6: "polygon"}


def drawn_features(blobs: Sequence[object]) -> list[Feature | None]:
    """With no code. None where there is no geometry, too little of one, or a mixture of kinds."""
    shapes = np.empty(len(blobs), object)
    shapes[:] = [shape_of(blob) for blob in blobs]
    firsts = shapely.get_geometry(shapes, 0)
    simple = (shapely.get_num_geometries(shapes) == 1) & (shapely.get_num_interior_rings(firsts) == 0)
    vertices = unmeasured(shapely.get_coordinates(shapes, include_z=True))
    ends = [0, *np.cumsum(shapely.get_num_coordinates(shapes)).tolist()]
    features: list[Feature | None] = []
    for i, kind in enumerate(shapely.get_type_id(shapes).tolist()):
        feature = None
        if simple[i] and (geometry := _SIMPLE.get(kind)) and ends[i + 1] > ends[i]:
            feature = Feature("", geometry, vertices[ends[i] : ends[i + 1] - (geometry == "polygon")])
        elif shapes[i] is not None:
            with suppress(ValueError):
                feature = Feature.from_shape("", shapes[i])
        features.append(feature if feature and is_whole(feature) else None)
    for row in np.flatnonzero(~np.isfinite(vertices[:, :2]).all(axis=1)).tolist():
        features[int(np.searchsorted(ends, row, side="right")) - 1] = None
    return features


def is_whole(feature: Feature) -> bool:
    """Whether each of its paths has enough vertices."""
    return min(map(len, feature.paths(feature.vertices))) >= MIN_VERTICES[feature.geometry]
