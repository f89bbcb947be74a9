"""Squaring outlines that are stored already."""

import numpy as np

from dvpspot.errors import Refusal
from dvpspot.features import rules, stretches
from dvpspot.features.network import JOINED_M
from dvpspot.plotter import edits, shared_edges
from dvpspot.plotter.workbench import Workbench


def square(plotter: Workbench) -> None:
    """The largest first. A corner on another outline stays, unless that one's turn is yet to come."""
    features = plotter.project.features
    chosen = {key: each for key, each in edits.selected(plotter).items() if each.geometry == "polygon"}
    if not chosen:
        raise Refusal("Select one or more polygons, to square them.")
    waiting = sorted(chosen, key=lambda key: chosen[key].shape().area)
    changes: shared_edges.Features = {}
    farthest_m, held = 0.0, 0
    while waiting:
        feature = changes.get(key := waiting.pop(), chosen[key])
        joined = shared_edges.Joined(plotter, key, range(len(feature.xyz)), lambda _: False, changes)
        unit_m, pinned = joined.unit_m, np.zeros(len(feature.xyz), bool)
        for other in shared_edges.shown_near(plotter, feature.xyz).keys() - {key, *waiting}:
            firm = changes.get(other, features[other])
            if firm.geometry == "polygon" or not plotter.is_editable(other):
                pinned |= [stretches.nearest(firm, xy, unit_m).distance_m <= JOINED_M for xy in feature.xyz]
        points = (feature.xyz - feature.xyz[0]) * np.append(unit_m, 1)
        moves_m = (rules.squared_rings(feature, points, pinned) - points)[:, :2]
        moves_m[np.hypot(*moves_m.T) < JOINED_M / 2] = 0
        moves = joined.drag.freely(range(len(points)), moves_m)
        changes |= joined.changes(joined.places(moves), slack_px=edits.SQUARING_SLACK_PX)
        farthest_m, held = max(farthest_m, np.hypot(*moves_m.T).max()), held + int(pinned.sum())
    if shared_edges.crossing_itself(plotter, changes):
        raise Refusal("Squared, an outline would cross itself: correct its shortest walls first.")
    if changes:
        edits.store(plotter, "square", changes)
    done = f"Squared: corners moved by up to {farthest_m:.2f} m." if changes else "No corner had to move."
    plotter.said.emit(done + f" {held} that lie on other outlines stayed there." * bool(held))
