"""Seams as lines, each with a scene to its left and one to its right; and the areas that they enclose."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.terrain.products.mosaicking.cells import cells_in
from dvpspot.terrain.products.mosaicking.survey import Survey
from dvpspot.terrain.tiles.grid import Box

_SNAP = 1 / 256  # of a cell
_ASIDE = 0.05  # cells, from a seam to where its side is probed
_DISSENT = 0.1  # of an area's boundary, that may name another scene


class Seam(NamedTuple):
    """In the mosaic's (col, row). The sides are as on the map, and are labels from 1, or 0 if not stated."""

    line: shapely.LineString
    left: int
    right: int


def seams_between(labels: np.ndarray, stride: int) -> list[Seam]:
    """Of labels that are `stride` cells apart."""
    edges = []
    for first, second, start, end in (
        (labels[:-1], labels[1:], (0, 1), (1, 1)),  # going east, north is on the left
        (labels[:, :-1], labels[:, 1:], (1, 1), (1, 0)),
    ):
        at = np.nonzero(first != second)
        corners = np.column_stack(at[::-1])
        edges.append(np.column_stack([first[at], second[at], corners + start, corners + end]))
    table = np.vstack(edges)
    table = table[table[:, :2].all(axis=1)]
    turned = table[:, 0] > table[:, 1]
    table[turned] = table[turned][:, [1, 0, 4, 5, 2, 3]]
    lines, sides = [], []
    for pair in np.unique(table[:, :2], axis=0):
        ends = table[(table[:, :2] == pair).all(axis=1), 2:].reshape(-1, 2, 2) * stride - 0.5
        merged = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(ends), directed=True))
        lines += list(merged)
        sides += [pair.tolist()] * len(merged)
    if not lines:
        return []
    # As one geometry, so that no line comes to cross another.
    simple = shapely.get_parts(shapely.simplify(shapely.multilinestrings(lines), stride))
    return [Seam(line, *pair) for line, pair in zip(simple, sides, strict=True)]


def areas_of(
    seams: Sequence[Seam], survey: Survey, place: Callable[[Floats], str], strict: bool
) -> tuple[list[shapely.Geometry], float]:
    """Each layer's area; and the longest gap that was closed, in cells. `place` words a (col, row).

    Seams that contradict each other are refused if `strict`; else the longer ones have their way.
    """
    outline, lines = survey.outline, [seam.line for seam in seams]
    links = _links(lines, outline)
    net = shapely.union_all([outline.boundary, *lines, *links], grid_size=_SNAP)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(net)))
    votes = _votes(seams, faces, len(survey.layers))
    given: list[list[shapely.Geometry]] = [[] for _ in survey.layers]
    for face, lengths in zip(faces, votes, strict=True):
        if (inside := face.intersection(outline, grid_size=_SNAP)).area < 1:
            continue
        best, second = np.argsort(-np.append(lengths, 0), kind="stable")[:2]
        dissent = np.append(lengths, 0)[second]
        if strict and dissent > max(_DISSENT * lengths.sum(), 4 * survey.seam_stride):
            heart = shapely.get_coordinates(inside.point_on_surface())[0]
            raise DvpspotError(
                f"The seams give the ground at {place(heart)} "
                f"to both {survey.layers[best].name} and {survey.layers[second].name}: close the gap "
                "between them, or put right a line's direction, or its left and right."
            )
        given[best if lengths.any() else _unnamed(face, seams, survey)].append(face)
    gap = max((link.length for link in links), default=0.0)
    return [shapely.union_all(each) if each else shapely.Polygon() for each in given], gap


def _links(lines: list[shapely.LineString], outline: shapely.Geometry) -> list[shapely.LineString]:
    """From each loose end to the nearest line, or the mosaic's edge, and just across it."""
    others, links = np.array([*lines, outline.boundary], object), []
    tree = shapely.STRtree(others)
    for number, line in enumerate(lines):
        ends = shapely.points(shapely.get_coordinates(line)[[0, -1]])
        for end, other_end in () if line.is_closed else (ends, ends[::-1]):
            if len(tree.query(end, "dwithin", _SNAP / 2)) > 1 or not outline.contains(end):
                continue
            targets = [*np.delete(others, number)]
            if 3 * end.distance(other_end) < line.length:  # a ring, left ajar
                targets.append(other_end)
            target = targets[int(np.argmin(shapely.distance(end, targets)))]
            start, stop = shapely.get_coordinates(shapely.shortest_line(end, target))
            gap = float(np.hypot(*(stop - start)))
            overshoots = target is not other_end and end.distance(line.intersection(target)) < 3 * gap
            if gap and not overshoots:
                links.append(shapely.LineString([start, stop + (stop - start) / gap * _ASIDE]))
    return links


def _votes(seams: Sequence[Seam], faces: np.ndarray, layers: int) -> Floats:
    """The length of seam that gives each face to each layer."""
    votes = np.zeros((len(faces) + 1, layers + 1))
    if seams:
        lines = [seam.line.segmentize(max(seam.line.length / 50, 1)) for seam in seams]
        points, owners = shapely.get_coordinates(lines, return_index=True)
        steps = np.diff(points, axis=0)
        lengths = np.hypot(*steps.T)
        kept = (np.diff(owners) == 0) & (lengths > 0)
        middles, lengths, owners = (points[:-1] + steps / 2)[kept], lengths[kept], owners[:-1][kept]
        leftwards = steps[kept, ::-1] * (1, -1) / lengths[:, None] * _ASIDE  # rows run south
        met = np.full((2, len(middles)), len(faces))
        for side, sign in enumerate((1, -1)):
            face, probe = shapely.STRtree(shapely.points(middles + sign * leftwards)).query(faces, "contains")
            met[side, probe] = face
        parts = met[0] != met[1]
        for reached, names in zip(met, np.array([seam[1:] for seam in seams])[owners].T, strict=True):
            np.add.at(votes, (reached[parts], names[parts]), lengths[parts])
    return votes[:-1, 1:]


def _unnamed(face: shapely.Geometry, seams: Sequence[Seam], survey: Survey) -> int:
    """A face that no seam names. If all seams pass it by, as after a change of bounds, the nearest says."""
    lines = [seam.line for seam in seams]
    if seams and (apart := shapely.distance(face, lines)).min() > 1:
        seam, heart = seams[int(np.argmin(apart))], face.point_on_surface()
        along = seam.line.project(heart)
        ends = shapely.line_interpolate_point(seam.line, [max(along - 1, 0), along + 1])
        is_right = shapely.LinearRing(shapely.get_coordinates([*ends, heart])).is_ccw
        if (label := seam.right if is_right else seam.left) and face.intersects(
            survey.layers[label - 1].footprint
        ):
            return label - 1
    inside = cells_in(face, Box(0, 0, *survey.labels.shape[::-1]), survey.floor.stride)
    return int(np.bincount(survey.labels[inside], minlength=2)[1:].argmax())
