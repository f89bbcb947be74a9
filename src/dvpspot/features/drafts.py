"""A draft is a feature that the machine proposed, and that no operator has accepted yet."""

from dataclasses import replace

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import DRAFT_FIELD
from dvpspot.features.feature import Feature

AUTOMATIC = DRAFT_FIELD.name  # the attribute, so that a GIS and every export show it
_NEIGHBOURS = 16  # looked up beforehand; only a dead end searches all the places


def drafted(feature: Feature) -> Feature:
    return replace(feature, attributes={**feature.attributes, AUTOMATIC: 1})


def accepted(feature: Feature) -> Feature:
    return replace(feature, attributes={**feature.attributes, AUTOMATIC: 0})


def is_draft(feature: Feature) -> bool:
    return feature.attributes.get(AUTOMATIC) == 1


def short_path(places: Floats) -> list[int]:
    """An order in which to visit them from the origin, always on to the nearest that is left."""
    tree, seen = scipy.spatial.KDTree(places), np.zeros(len(places), bool)
    nearest = tree.query(places, [*range(1, min(_NEIGHBOURS, len(places)) + 1)])[1].tolist()
    path = [int(tree.query([0, 0])[1])]
    while len(path) < len(places):
        seen[here := path[-1]] = True
        near = next((each for each in nearest[here] if not seen[each]), None)
        if near is None:
            left = np.flatnonzero(~seen)
            near = int(left[np.argmin(np.hypot(*(places[left] - places[here]).T))])
        path.append(near)
    return path
