"""What follows a feature's vertices into another ground system."""

import zlib
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.feature import XYZ, Feature

ELEVATION = "elevation"  # the attribute that tells a level feature's height
TRACED = "traced"
_TOLD_M = 0.0051  # it is written to the centimetre


def checksum(feature: Feature) -> str:
    """It ends the `orientation` of a traced contour, which counts as edited once it differs."""
    told = repr((feature.code, sorted((key, str(value)) for key, value in feature.attributes.items())))
    return f"{zlib.crc32(np.ascontiguousarray(feature.xyz, '<f8').tobytes() + told.encode()):x}"


def converted(feature: Feature, xyz: Floats) -> Feature:
    """At `xyz`, the same places. An elevation that told its height still does, and it is no more edited."""
    vertices, attributes = feature.vertices.copy(), feature.attributes
    vertices[:, XYZ] = xyz
    if not feature.has_heights:  # its z stays the 0 that says so
        vertices[:, 2] = feature.xyz[:, 2]
    told, z = attributes.get(ELEVATION), feature.xyz[:, 2]
    if isinstance(told, int | float) and (z != vertices[:, 2]).any() and np.abs(z - told).max() <= _TOLD_M:
        attributes = {**attributes, ELEVATION: round(float(xyz[:, 2].mean()), 2)}
    moved = replace(feature, vertices=vertices, attributes=attributes)
    stamp, _, last = (feature.orientation or "").rpartition(" ")
    if f" {TRACED} " in stamp and last == checksum(feature):
        return replace(moved, orientation=f"{stamp} {checksum(moved)}")
    return moved
