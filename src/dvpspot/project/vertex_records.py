"""What is left of the sightings and origins of a feature's vertices after a GIS's edit."""

from dataclasses import replace

import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.features.feature import ORIGIN, SIGHTINGS, XYZ, Feature, Origin

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)
_NEAR_ZERO_M = 5.0  # among heights as low as this, 0 is one too


def reshaped(drawn: Feature, before: Feature | None) -> Feature:
    """A shape from a GIS, whose vertices are filled in. Those that have not moved keep their records."""
    known = np.zeros(len(drawn.vertices), bool)
    if before:
        known = recognize(drawn.vertices, places_of(before.xyz), before.vertices[:, SIGHTINGS.start :])
    mark_missing(drawn.vertices, drawn.starts, known)
    return replace(drawn, orientation=before.orientation) if before and known.any() else drawn


def places_of(xyz: Floats) -> np.ndarray:
    """A number for each vertex, by which it is known again among those that a GIS has changed."""
    bits = np.ascontiguousarray(xyz, "<f8").view("<u8")
    return np.asarray((bits ^ bits >> 32) @ _MIXERS, "<u8")


def recognize(vertices: Floats, places: np.ndarray, records: Floats) -> Bools:
    """Give back its sightings and origin to each vertex that is at one of `places`, and tell which are."""
    stored = {place: i for i, place in enumerate(places.tolist())}
    was = np.array([stored.get(place, -1) for place in places_of(vertices[:, XYZ]).tolist()])
    known: Bools = was >= 0
    vertices[known, SIGHTINGS.start :] = records[was[known]]
    return known


def mark_missing(vertices: Floats, starts: tuple[int, ...], known: Bools) -> None:
    """A GIS gives no Z, NaN or 0 to what it draws in plan. Such a vertex is shown between its neighbours."""
    z = vertices[:, 2]
    missing = ~np.isfinite(z) | (vertices[:, ORIGIN] == Origin.MISSING)
    zeros = (z == 0) & ~known
    if not (np.abs(z[~missing & ~zeros]) <= _NEAR_ZERO_M).any():
        missing |= zeros
    if not missing.any():
        return
    vertices[missing, ORIGIN] = Origin.MISSING
    usual = 0.0 if missing.all() else np.median(z[~missing])
    for ring, gaps in zip(np.split(vertices, starts), np.split(missing, starts), strict=True):
        along = np.append(0, np.cumsum(np.hypot(*np.diff(ring[:, :2], axis=0).T)))
        ring[gaps, 2] = usual if gaps.all() else np.interp(along[gaps], along[~gaps], ring[~gaps, 2])
