"""Storing the line in hand: as a new feature, as more of a line, or as a hole."""

from dataclasses import replace

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features import drafts
from dvpspot.features.editing import with_part
from dvpspot.features.feature import XYZ, Feature
from dvpspot.plotter.tools.in_hand import InHand, Line
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.personal import DRAFT


def store(plotter: Workbench, in_hand: InHand, line: Line, judged: bool = True) -> list[FeatureKey]:
    """Returns what was added. What the machine drew is a draft, unless the operator has `judged` it."""
    features, capture, code = plotter.project.features, plotter.capture, in_hand.code
    drawn = Feature(code, plotter.project.classes[code].geometry, line.vertices)
    pins = set(in_hand.pins)
    if drawn.geometry == "polygon" and any(span.manner != "trace" for span in line.spans):
        pins.update(map(tuple, drawn.xyz.tolist()))  # squaring would make a staircase of a curve

    def marked(feature: Feature) -> Feature:
        if not line.is_automatic or drafts.is_draft(feature):
            return feature
        return drafts.accepted(feature) if judged else drafts.drafted(feature)

    if line.is_hole:
        host = polygon_around(plotter, drawn.xyz[0], code)
        holed = _with_hole(features[host], capture.finished(drawn, pins, new=True).vertices)
        features.edit("add hole", {host: marked(capture.finished(holed))}, settings={DRAFT: None})
        return []
    key = in_hand.continues
    if key in features and key and (longer := _continued(features[key], line.vertices)):
        changed = capture.finished(longer, {*pins, *map(tuple, features[key].xyz.tolist())})
        if len(longer.vertices) > len(features[key].vertices):
            features.edit(f"continue {code}", {key: marked(changed)}, settings={DRAFT: None})
        else:
            in_hand.discard()
        return []
    feature = marked(capture.finished(drawn, pins, new=True))
    added = features.edit(f"add {code}", add=[feature], settings={DRAFT: None})
    if feature.geometry == "polygon" and not feature.shape().is_valid:
        plotter.said.emit("Stored, but the outline crosses itself; {undo} takes it back.")
    return added


def polygon_around(plotter: Workbench, xyz: Floats, code: str | None = None) -> FeatureKey:
    """The smallest that is shown and may be edited, of that class if one is named."""
    here, point = plotter.space.to_model(xyz)[:2], shapely.Point(xyz)
    areas = {
        key: shape.area
        for chunk in plotter.index.chunks_in(here, here)
        for key, feature in zip(chunk.keys, chunk.features, strict=True)
        if feature.geometry == "polygon"
        and code in (None, feature.code)
        and (feature.xyz[:, :2].min(axis=0) <= xyz[:2]).all()
        and (feature.xyz[:, :2].max(axis=0) >= xyz[:2]).all()
        and plotter.layers.is_shown(feature.code)
        and plotter.is_editable(key)
        and (shape := feature.shape()).intersects(point)
    }
    if not areas:
        raise Refusal("A hole is drawn inside a polygon, and there is none here that can be edited.")
    key = min(areas, key=areas.__getitem__)
    if not plotter.project.features[key].has_heights:
        raise Refusal("That polygon has no heights: drape it first, from the Edit menu.")
    return key


def _with_hole(polygon: Feature, ring: Floats) -> Feature:
    hole, parts = shapely.Polygon(ring[:, :2]), polygon.nested(polygon.vertices)
    if not hole.is_valid:
        raise Refusal("The hole crosses itself: {undo} takes its vertices back.")
    for number, part in enumerate(polygon.exploded()):
        if part.shape().contains(hole) and part.with_parts([[*parts[number], ring]]).shape().is_valid:
            parts[number].append(ring)
            return polygon.with_parts(parts)
    raise Refusal(
        "The hole must lie inside its polygon, clear of other holes: {undo} takes its vertices back."
    )


def _continued(line: Feature, vertices: Floats) -> Feature | None:
    """The stored line with the new vertices, in its own direction, if they still begin with it."""
    for number, part in enumerate(line.exploded()):
        for step in (1, -1):
            if np.array_equal(vertices[: len(part.xyz), XYZ], part.xyz[::step]):
                return with_part(line, number, replace(part, vertices=vertices[::step]))
    return None
