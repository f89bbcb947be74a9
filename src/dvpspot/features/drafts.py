"""A draft is a feature that the machine proposed, and that no operator has accepted yet."""

from dataclasses import replace

from dvpspot.features.feature import Feature

AUTOMATIC = "automatic"  # the attribute, so that a GIS and every export show it


def drafted(feature: Feature) -> Feature:
    return replace(feature, attributes={**feature.attributes, AUTOMATIC: 1})


def accepted(feature: Feature) -> Feature:
    return replace(feature, attributes={**feature.attributes, AUTOMATIC: 0})


def is_draft(feature: Feature) -> bool:
    return feature.attributes.get(AUTOMATIC) == 1
