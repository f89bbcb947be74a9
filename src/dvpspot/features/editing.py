"""Changes to a feature's shape. Each gives new features, and leaves the old one as it was."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats, Ints
from dvpspot.errors import Refusal
from dvpspot.features.feature import MIN_VERTICES, Feature, Origin, unmeasured


def is_closed_line(feature: Feature) -> bool:
    return (
        feature.geometry == "line"
        and len(feature.xyz) > 2
        and np.array_equal(feature.xyz[0], feature.xyz[-1])
    )


def following(feature: Feature) -> Ints:
    """For each vertex, the one that its edge runs to; itself where there is no edge."""
    rings = np.array([0, *feature.holes, len(feature.vertices)])
    indices = np.arange(1, rings[-1] + 1)
    indices[rings[1:] - 1] = rings[:-1] if feature.geometry == "polygon" else rings[1:] - 1
    return indices


def inserted(feature: Feature, after: int, vertex: Floats) -> Feature:
    holes = tuple(start + (start > after) for start in feature.holes)
    return replace(feature, vertices=np.insert(feature.vertices, after + 1, vertex, axis=0), holes=holes)


def without_vertex(feature: Feature, index: int) -> Feature:
    """A closed line stays closed, and a hole that would be too small goes."""
    rings = np.split(feature.vertices, feature.holes)
    ring = int(np.searchsorted(feature.holes, index, side="right"))
    closed = is_closed_line(feature)
    needed = 4 if closed else MIN_VERTICES[feature.geometry]
    if len(rings[ring]) <= needed:
        if not ring:
            raise Refusal(f"This {feature.geometry} has no vertex to spare: delete the whole feature.")
        del rings[ring]
    elif closed and index in (0, len(rings[0]) - 1):
        rings[0] = np.vstack([rings[0][1:-1], rings[0][1]])
    else:
        rings[ring] = np.delete(rings[ring], index - (0, *feature.holes)[ring], axis=0)
    return _of_rings(feature, rings)


def split_line(line: Feature, index: int) -> list[Feature]:
    if not 0 < index < len(line.vertices) - 1:
        raise Refusal("A line cannot be split at its end.")
    return [replace(line, vertices=part) for part in (line.vertices[: index + 1], line.vertices[index:])]


def split_polygon(polygon: Feature, first: int, second: int) -> list[Feature]:
    """Along the chord between two vertices of its outline."""
    outer, *holes = np.split(polygon.vertices, polygon.holes)
    first, second = sorted((first, second))
    chord = shapely.LineString(polygon.xyz[[first, second], :2])
    if second >= len(outer) or not 1 < second - first < len(outer) - 1 or not polygon.shape().covers(chord):
        raise Refusal("A polygon is split by a straight cut through its inside, from outline to outline.")
    parts = (outer[first : second + 1], np.vstack([outer[second:], outer[: first + 1]]))
    return [
        _of_rings(
            polygon,
            [part, *(h for h in holes if shapely.Polygon(part[:, :2]).contains(shapely.Polygon(h[:, :2])))],
        )
        for part in parts
    ]


def joined(features: Sequence[Feature]) -> Feature:
    """It has the first one's class. Its attributes are the first's, completed from the others."""
    if len(features) < 2 or {each.geometry for each in features} not in ({"line"}, {"polygon"}):
        raise Refusal("Select two or more lines, or two or more polygons, to join them.")
    attributes = dict(features[0].attributes)
    for each in features[1:]:
        attributes |= {name: value for name, value in each.attributes.items() if attributes.get(name) is None}
    rings = _chained(features) if features[0].geometry == "line" else _merged(features)
    return replace(_of_rings(features[0], rings), attributes=attributes)


def _chained(lines: Sequence[Feature]) -> list[Floats]:
    """Each next line is the one with the nearest end. The first keeps its direction."""
    chain, rest = lines[0].vertices, [each.vertices for each in lines[1:]]
    while rest:
        ends = np.array([each[[0, -1], :2] for each in rest])
        gaps = np.linalg.norm(ends[:, :, None] - chain[[0, -1], :2], axis=-1)
        which, own_end, at_tail = map(int, np.unravel_index(np.argmin(gaps), gaps.shape))
        part = rest.pop(which)[:: -1 if own_end == at_tail else 1]
        head, tail = (chain, part) if at_tail else (part, chain)
        chain = np.vstack([head, tail[int(np.array_equal(head[-1, :2], tail[0, :2])) :]])
    return [chain]


def _merged(polygons: Sequence[Feature]) -> list[Floats]:
    shapes = [each.shape() for each in polygons]
    union = shapely.union_all(shapes) if all(shapely.is_valid(shapes)) else None
    if not isinstance(union, shapely.Polygon):
        raise Refusal("Polygons are joined only if they share a side or overlap, and none crosses itself.")
    known = {tuple(row[:2]): row for each in reversed(polygons) for row in each.vertices}
    rings = (shapely.get_coordinates(ring, include_z=True)[:-1] for ring in shapely.get_rings(union))
    crossings = Origin.DERIVED if all(each.has_heights for each in polygons) else Origin.MISSING
    return [
        np.array([known.get(tuple(row[:2]), row) for row in unmeasured(ring, crossings)]) for ring in rings
    ]


def _of_rings(feature: Feature, rings: Sequence[Floats]) -> Feature:
    holes = np.cumsum([len(ring) for ring in rings[:-1]], dtype=int).tolist()
    return replace(feature, vertices=np.vstack(rings), holes=tuple(holes))
