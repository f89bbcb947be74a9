"""Changes to a feature's shape. Each gives new features, and leaves the old one as it was."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.feature import MIN_VERTICES, Feature, Origin


def is_closed_line(feature: Feature) -> bool:
    return (
        feature.geometry == "line"
        and len(feature.xyz) > 2
        and np.array_equal(feature.xyz[0], feature.xyz[-1])
    )


def part_at(feature: Feature, index: int) -> tuple[int, Feature, int]:
    """The number of the part that has a vertex, that part, and the vertex's index in it."""
    number = bisect_right(feature.parts, index)
    return number, feature.exploded()[number], index - (0, *feature.parts)[number]


def with_part(feature: Feature, number: int, part: Feature | None) -> Feature:
    parts = feature.nested(feature.vertices)
    parts[number : number + 1] = part.nested(part.vertices) if part else []
    return feature.with_parts(parts)


def inserted(feature: Feature, after: int, vertex: Floats) -> Feature:
    holes, parts = (tuple(at + (at > after) for at in starts) for starts in (feature.holes, feature.parts))
    vertices = np.insert(feature.vertices, after + 1, vertex, axis=0)
    return replace(feature, vertices=vertices, holes=holes, parts=parts)


def without_vertex(feature: Feature, index: int) -> Feature:
    """A closed line stays closed, and a hole or one of several parts that would be too small goes."""
    number, part, own = part_at(feature, index)
    rings, ring = part.paths(part.vertices), bisect_right(part.holes, own)
    closed = is_closed_line(part)
    if len(rings[ring]) <= (4 if closed else MIN_VERTICES[feature.geometry]):
        if not (ring or feature.parts):
            raise Refusal(f"This {feature.geometry} has no vertex to spare: delete the whole feature.")
        return without_part(feature, index)
    if closed and own in (0, len(rings[0]) - 1):
        rings[0] = np.vstack([rings[0][1:-1], rings[0][1]])
    else:
        rings[ring] = np.delete(rings[ring], own - (0, *part.holes)[ring], axis=0)
    return with_part(feature, number, part.with_parts([rings]))


def without_part(feature: Feature, index: int) -> Feature:
    """Without the hole that has this vertex, or else without its part."""
    number, part, own = part_at(feature, index)
    if ring := bisect_right(part.holes, own):
        rings = part.paths(part.vertices)
        return with_part(feature, number, part.with_parts([rings[:ring] + rings[ring + 1 :]]))
    if not feature.parts:
        raise Refusal(f"This {feature.geometry} has no other part: delete the whole feature.")
    return with_part(feature, number, None)


def split_line(line: Feature, index: int) -> list[Feature]:
    """The parts before the cut go with the first half, and those after it with the second."""
    number, part, index = part_at(line, index)
    if not 0 < index < len(part.vertices) - 1:
        raise Refusal(f"A {line.geometry} cannot be split at its end.")
    parts = line.nested(line.vertices)
    return [
        line.with_parts([*parts[:number], [part.vertices[: index + 1]]]),
        line.with_parts([[part.vertices[index:]], *parts[number + 1 :]]),
    ]


def split_polygon(polygon: Feature, first: int, second: int) -> list[Feature]:
    """Along the chord between two vertices of one outline. Its other parts go with the first half."""
    first, second = sorted((first, second))
    chord = shapely.LineString(polygon.xyz[[first, second], :2])
    number, part, start = part_at(polygon, first)
    end = start + second - first
    outer, *holes = part.paths(part.vertices)
    if end >= len(outer) or not 1 < end - start < len(outer) - 1 or not part.shape().covers(chord):
        raise Refusal("A polygon is split by a straight cut through its inside, from outline to outline.")
    one, other = (
        part.with_parts(
            [[half, *(h for h in holes if shapely.Polygon(half[:, :2]).contains(shapely.Polygon(h[:, :2])))]]
        )
        for half in (outer[start : end + 1], np.vstack([outer[end:], outer[: start + 1]]))
    )
    return [with_part(polygon, number, one), other]


def joined(features: Sequence[Feature]) -> Feature:
    """It has the first one's class. Its attributes are the first's, completed from the others."""
    if len(features) < 2 or {each.geometry for each in features} not in ({"line"}, {"polygon"}):
        raise Refusal("Select two or more lines, or two or more polygons, to join them.")
    return _as_one(features, _chained(features) if features[0].geometry == "line" else _merged(features))


def combined(features: Sequence[Feature]) -> Feature:
    """One feature with all their parts, unchanged. Its class and attributes come as in `joined`."""
    if len(features) < 2 or len({each.geometry for each in features}) > 1:
        raise Refusal("Select two or more points, lines or polygons, all of one kind, to combine them.")
    whole = _as_one(features, [part for each in features for part in each.nested(each.vertices)])
    if whole.geometry == "polygon" and not whole.shape().is_valid:
        raise Refusal(
            "Polygons that share a side or overlap are joined, not combined; and none may cross itself."
        )
    return whole


def _as_one(features: Sequence[Feature], parts: Sequence[Sequence[Floats]]) -> Feature:
    attributes = dict(features[0].attributes)
    for each in features[1:]:
        attributes |= {name: value for name, value in each.attributes.items() if attributes.get(name) is None}
    return replace(features[0].with_parts(parts), attributes=attributes)


def _chained(lines: Sequence[Feature]) -> list[list[Floats]]:
    """Each next line is the one with the nearest end; its other parts stay apart. The first keeps its way."""
    chains, *rest = (each.paths(each.vertices) for each in lines)
    while rest:
        places = [(line, part) for line, paths in enumerate(rest) for part in range(len(paths))]
        ends = np.array([rest[line][part][[0, -1], :2] for line, part in places])
        gaps = np.linalg.norm(ends[:, :, None, None] - np.array([c[[0, -1], :2] for c in chains]), axis=-1)
        which, own_end, chain, at_tail = map(int, np.unravel_index(np.argmin(gaps), gaps.shape))
        paths = rest.pop(places[which][0])
        path = paths.pop(places[which][1])[:: -1 if own_end == at_tail else 1]
        head, tail = (chains[chain], path) if at_tail else (path, chains[chain])
        chains[chain] = np.vstack([head, tail[int(np.array_equal(head[-1, :2], tail[0, :2])) :]])
        chains += paths
    return [[chain] for chain in chains]


def _merged(polygons: Sequence[Feature]) -> list[list[Floats]]:
    shapes = [each.shape() for each in polygons]
    union = shapely.union_all(shapes) if all(shapely.is_valid(shapes)) else None
    if union is None or shapely.get_num_geometries(union) > 1 + sum(len(each.parts) for each in polygons):
        raise Refusal("Polygons are joined only if they share a side or overlap, and none crosses itself.")
    known = {tuple(row[:2]): row for each in reversed(polygons) for row in each.vertices}
    crossings = Origin.DERIVED if all(each.has_heights for each in polygons) else Origin.MISSING
    whole = Feature.from_shape(polygons[0].code, union, crossings)
    return whole.nested(np.array([known.get(tuple(row[:2]), row) for row in whole.vertices]))
