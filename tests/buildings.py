"""Solids for tests, and what must hold of every one."""

from collections import Counter
from itertools import pairwise

import numpy as np

from dvpspot.features.feature import Feature, Solid, unmeasured
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.shell import shells
from dvpspot.features.solids import roofed


def building(outline, faces=(), base_z=0.0, holes=(), attributes=None):
    """From the (x, y, z) of the eaves, and of each roof face's corners."""
    outline = np.array(outline, float)
    corners = list(dict.fromkeys(tuple(corner) for face in faces for corner in face))
    rings = tuple(tuple(1 + corners.index(tuple(corner)) for corner in face) for face in faces)
    solid = Solid(unmeasured(np.array([(*outline[0, :2], base_z), *corners], float)), rings)
    return Feature("building", "polygon", unmeasured(outline), attributes or {}, holes, solid=solid)


def assert_closed(points, faces, flat_m=0.01):
    """`faces` are lists of rings of indices of `points`, in metres. Returns the volume, which is positive
    only if they face outward.
    """
    points = np.array(points, float) - points[0]
    rings = [list(ring) for face in faces for ring in face]
    edges = Counter(edge for ring in rings for edge in zip(ring, ring[1:] + ring[:1], strict=True))
    assert all(a != b and edges[b, a] == count for (a, b), count in edges.items())
    for face in faces:
        corners = points[[i for ring in face for i in ring]]
        corners -= corners.mean(axis=0)
        assert np.abs(corners @ np.linalg.svd(corners)[2][-1]).max() <= flat_m
    fans = [(ring[0], b, c) for ring in rings for b, c in pairwise(ring[1:])]
    volume = np.linalg.det(points[np.array(fans)]).sum() / 6
    assert volume > 0
    return volume


def house(x, y, base_z):
    """20 by 10 m, gabled, with its eaves 6 m and its ridge 8 m above its base: 1,400 m³."""
    eaves = np.add([(0.0, 0, 6), (20, 0, 6), (20, 10, 6), (0, 10, 6)], (x, y, base_z))
    foot, ridge = unmeasured(np.array([(x, y, base_z), (x + 10, y + 5, base_z + 8)], float))
    return roofed(Feature("building", "polygon", unmeasured(eaves)), foot, "gabled", ridge[:3], np.ones(2))


def assert_whole(feature, volume_m3=None, ground=None):
    """It is closed, and of the volume that it states. Returns it."""
    unit_m = unit_sizes_m(ground) if ground else np.ones(2)
    volume = sum(
        assert_closed(shell.xyz * [*unit_m, 1], [face.rings for face in shell.faces], 0.03)
        for shell in shells(feature, unit_m)
    )
    np.testing.assert_allclose(volume, [feature.attributes["volume_m3"], volume_m3 or volume], rtol=0.005)
    return feature
