"""What follows a feature's vertices into another ground system."""

import zlib
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import XYZ, Feature
from dvpspot.features.solids import LEVELS

ELEVATION = "elevation"  # the attribute that tells a level feature's height
TRACED = "traced"
_TOLD_M = 0.0051  # it is written to the centimetre


def checksum(feature: Feature) -> str:
    """It ends the `orientation` of a traced contour, which counts as edited once it differs."""
    told = repr((feature.code, sorted((key, str(value)) for key, value in feature.attributes.items())))
    return f"{zlib.crc32(np.ascontiguousarray(feature.xyz, '<f8').tobytes() + told.encode()):x}"


def places(feature: Feature) -> Floats:
    """The (x, y, z) of its vertices, and then of its solid's."""
    return np.vstack([feature.xyz, feature.solid.vertices[:, XYZ]]) if feature.solid else feature.xyz


def converted(feature: Feature, xyz: Floats) -> Feature:
    """At `xyz`, the same `places`. Attributes that told its heights still do, and it is no more edited."""
    vertices, attributes, solid = feature.vertices.copy(), feature.attributes, feature.solid
    xyz, corners = xyz[: len(vertices)], xyz[len(vertices) :]
    if solid:
        rise_m = float(corners[0, 2]) - solid.base_z
        levels = {n: z for n, z in attributes.items() if n in LEVELS and isinstance(z, int | float)}
        attributes = {**attributes, **{name: round(z + rise_m, 2) for name, z in levels.items()}}
        solid = replace(solid, vertices=np.hstack([corners, solid.vertices[:, XYZ.stop :]]))
    vertices[:, XYZ] = xyz
    if not feature.has_heights:  # its z stays the 0 that says so
        vertices[:, 2] = feature.xyz[:, 2]
    told, z = attributes.get(ELEVATION), feature.xyz[:, 2]
    if isinstance(told, int | float) and (z != vertices[:, 2]).any() and np.abs(z - told).max() <= _TOLD_M:
        attributes = {**attributes, ELEVATION: round(float(xyz[:, 2].mean()), 2)}
    moved = replace(feature, vertices=vertices, attributes=attributes, solid=solid)
    stamp, _, last = (feature.orientation or "").rpartition(" ")
    if f" {TRACED} " in stamp and last == checksum(feature):
        return replace(moved, orientation=f"{stamp} {checksum(moved)}")
    return moved
