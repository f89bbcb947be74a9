"""What an export says of its heights: how they came, and which of them are missing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Bools
from dvpspot.features.feature import ORIGIN, Feature, Origin

SOURCE, VERTEX_SOURCE = "z_source", "z_vertex"
_WORDS = {origin.value: origin.name.lower() for origin in Origin}


def vertex_sources(feature: Feature) -> list[str]:
    if feature.vertices.shape[1] <= ORIGIN:  # a product's
        return [""] * len(feature.vertices)
    return [_WORDS[origin] for origin in feature.origins.tolist()]


def height_source(feature: Feature) -> str:
    """Such as 'pointed+held', the commonest first."""
    counts = np.bincount(feature.origins.astype(int))
    return "+".join(
        _WORDS[origin] for origin in np.argsort(-counts, kind="stable").tolist() if counts[origin]
    )


def with_heights(features: Sequence[Feature]) -> tuple[Sequence[Feature], list[str]]:
    """Gaps in a feature's heights are bridged, and one with none is left out. With what to tell the user."""
    if not any(_gaps(feature).any() for feature in features):
        return features, []
    kept, bridged, left_out = [], [], []
    for feature in features:
        if not (gaps := _gaps(feature)).any():
            kept.append(feature)
        elif gaps.all():
            left_out.append(feature.code)
        else:
            vertices = feature.vertices.copy()
            vertices[gaps, ORIGIN:] = Origin.MISSING
            vertices[:, 2] = feature.filled(np.where(gaps, np.nan, vertices[:, 2]))
            kept.append(replace(feature, vertices=vertices, precision_m=None))
            bridged.append(feature.code)
    outcomes = [
        (bridged, "lack some heights: these are interpolated along the line, and no precision is stated"),
        (left_out, "have no heights, and are left out: drape or measure them first"),
    ]
    notes = [
        f"{len(codes)} feature(s) ({', '.join(dict.fromkeys(codes))}) {end}."
        for codes, end in outcomes
        if codes
    ]
    return kept, notes


def _gaps(feature: Feature) -> Bools:
    gaps: Bools = ~np.isfinite(feature.xyz[:, 2])
    if feature.vertices.shape[1] > ORIGIN:  # a product's vertices are x, y and z alone
        gaps |= feature.origins == Origin.MISSING
    return gaps
