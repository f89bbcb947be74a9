"""What the plotter does for every solid: it stands new outlines on the ground, and shows their walls."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import ORIGIN, SIGHTINGS, XYZ, Feature, Origin, Solid, following
from dvpspot.features.shell import plane_through
from dvpspot.features.solid_edits import with_base
from dvpspot.features.solids import OF_SOLID
from dvpspot.operations.vectors.bases import base_of
from dvpspot.plotter import overlay
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.selection import Selection

_SLOPE_PX = 2.0  # of parallax: eaves that rise by less are level, and were pointed unevenly
_WALL_COLOUR = "#ffffff"
_MOST_WALLED = 200


def holds_buildings(kind: FeatureClass) -> bool:
    return kind.geometry == "polygon" and (kind.rule == "square" or kind.code == "building")


def even_eaves(plotter: Instrument, xyz: Floats, pinned: Bools) -> Floats:
    """On one plane if they clearly slope as one. Else level, at the height of a corner that was snapped."""
    plane = np.insert(xyz[:, :2], 2, 1, axis=1) @ plane_through(xyz)
    rise_m = np.ptp(plane)
    slopes = rise_m > max(
        _SLOPE_PX * plotter.view.pair.height_per_pixel_m, 8 * np.abs(plane - xyz[:, 2]).max()
    )
    level = np.median(xyz[pinned, 2] if pinned.any() else xyz[:, 2])
    return np.column_stack([xyz[:, :2], plane if slopes else np.full(len(xyz), level)])


def standing(plotter: Instrument, outline: Feature, evened: Callable[[Feature], Feature]) -> Feature:
    """A new outline as a solid, if it is a building's and a DEM has ground under it."""
    kind = plotter.project.classes[outline.code]
    # A catalogue may have its own meaning for `height_m`, which a solid must not overwrite unasked.
    is_taken = any(each.name in OF_SOLID and (each.choices or each.default) for each in kind.fields)
    if outline.solid or is_taken or not holds_buildings(kind):
        return outline
    with suppress(DvpspotError):  # a DEM that has gone must not cost the outline
        eaves = evened(outline)
        if outline.shape().is_valid and (base := base_of(plotter.project, eaves, correlate=False)):
            change_m = float(np.abs(eaves.xyz - outline.xyz).max())
            far = change_m > _SLOPE_PX * plotter.view.pair.height_per_pixel_m
            plotter.said.emit(
                f"{eaves.xyz[:, 2].max() - base.foot[2]:.1f} m high, with its base from {base.source}."
                + f" A corner was moved by {change_m:.1f} m to even the eaves." * far
            )
            return with_base(eaves, base.foot)
    return outline


def sighted(plotter: Instrument, building: Feature) -> Feature:
    """The roof's derived corners get their sightings, if the outline has its own."""
    assert building.solid
    vertices = building.solid.vertices.copy()
    corner, eave = np.nonzero((vertices[1:, None, XYZ] == building.xyz).all(axis=2))
    vertices[corner + 1] = building.vertices[eave]
    unseen = np.isnan(vertices[:, SIGHTINGS.start]) & (vertices[:, ORIGIN] == Origin.DERIVED)
    if unseen.any() and np.isfinite(building.vertices[:, SIGHTINGS]).any():
        vertices[unseen] = plotter.space.measured(vertices[unseen, XYZ], Origin.DERIVED)
    return replace(building, solid=Solid(vertices, building.solid.faces))


def settled(plotter: Instrument, building: Feature) -> Feature:
    """After its outline has changed. A base from a DEM is taken again."""
    assert building.solid
    with suppress(DvpspotError):
        is_draped = building.solid.vertices[0, ORIGIN] == Origin.DRAPED
        if is_draped and (base := base_of(plotter.project, building, correlate=False)):
            building = with_base(building, base.foot)
    return sighted(plotter, building)


class Walls:
    """The corners and the base of the selected buildings, thinly."""

    def __init__(self, plotter: Instrument, selection: Selection) -> None:
        self._plotter, self._selection = plotter, selection
        self._batches: list[Batch] | None = None
        for signal in (selection.changed, plotter.pair_changed, plotter.project.features.changed):
            signal.connect(self._forget)

    def batches(self) -> list[Batch]:
        if self._batches is None:
            chosen = map(self._plotter.project.features.__getitem__, self._selection.keys[:_MOST_WALLED])
            self._batches = []
            if solids := [each for each in chosen if each.solid]:
                eaves = np.vstack([each.xyz for each in solids])
                feet = eaves.copy()
                feet[:, 2] = [each.solid.base_z for each in solids if each.solid for _ in each.vertices]
                ends = np.vstack([np.stack([feet, to], axis=1) for to in (eaves, feet[following(solids)])])
                points = self._plotter.space.to_model(ends.reshape(-1, 3))
                self._batches = [overlay.segments(points, _WALL_COLOUR, 1.0)]
        return self._batches

    def _forget(self, *cause: object) -> None:
        self._batches = None
