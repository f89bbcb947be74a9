"""The columns that an export adds from what the project knows: a feature's height, identity and authors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features.catalogue import FeatureClass, FieldType, Geometry
from dvpspot.features.feature import Feature, Value

ELEVATION = "elevation"
# What only shows a feature again is marked, so that an import takes each feature once.
SHOWS = "shows_feature"  # in a drawing, the number of the one that a text, a symbol or a face belongs to
SOLIDS = "Solids, which repeat the outlines."  # in a layer's description
RECORD: dict[str, FieldType] = {  # named as in the project's own layers
    "uuid": "text",
    "created_by": "text",
    "created_at": "datetime",
    "changed_by": "text",
    "changed_at": "datetime",
}
FACTS: dict[str, FieldType] = {ELEVATION: "real", **RECORD}
_NONE: Mapping[str, Value] = {}
_LEVEL_M = 0.011  # an elevation is rounded to the centimetre


@dataclass(frozen=True, eq=False)
class Described(Feature):
    facts: Mapping[str, Value] = field(default_factory=dict)

    @classmethod
    def of(cls, feature: Feature, facts: Mapping[str, Value]) -> "Described":
        return cls(**{each.name: getattr(feature, each.name) for each in fields(Feature)}, facts=facts)


def facts_of(feature: Feature) -> Mapping[str, Value]:
    return feature.facts if isinstance(feature, Described) else _NONE


def wants_elevation(geometry: Geometry, kind: FeatureClass) -> bool:
    """True of spot heights and contours."""
    if geometry == "point":
        return kind.code.startswith("spot_height")
    return geometry == "line" and (kind.rule == "level" or kind.code == "contour")


def middle_z(xyz: Floats) -> float:
    return float(xyz[len(xyz) // 2, 2])


def tells(elevation: Value, z: float) -> bool:
    try:
        return abs(float(str(elevation)) - z) <= _LEVEL_M
    except ValueError:
        return False


def has_elevation(feature: Feature, kind: FeatureClass) -> bool:
    """True of a spot height or a contour at one height, unless its own `elevation` says something else."""
    if not wants_elevation(feature.geometry, kind) or not np.ptp(feature.xyz[:, 2]) <= _LEVEL_M:
        return False
    own = feature.attributes.get(ELEVATION)
    return own is None or tells(own, middle_z(feature.xyz))
