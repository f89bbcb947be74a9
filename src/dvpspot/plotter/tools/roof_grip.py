"""A corner of a roof, in the edit tool's hand."""

import numpy as np

from dvpspot.features.feature import XYZ
from dvpspot.features.free_roofs import with_corner
from dvpspot.features.network import unit_sizes_m
from dvpspot.plotter import overlay
from dvpspot.plotter.buildings import sighted
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.tools.grips import Grip
from dvpspot.plotter.workbench import Workbench

_COLOUR = "#ffffff"


class RoofGrip(Grip):
    hint = "{record} puts the roof's corner at the mark, and its faces stay planar"

    def __init__(self, plotter: Workbench, hit: Hit) -> None:
        super().__init__(plotter, [hit.key])
        self._key, solid = hit.key, self.features[hit.key].solid
        assert solid
        self._number = 1 + int((solid.vertices[1:, XYZ] == hit.xyz).all(axis=1).argmax())
        beside = [
            f[f.index(self._number) - by] for f in solid.faces if self._number in f for by in (1, len(f) - 1)
        ]
        self._beside = solid.vertices[beside, XYZ]
        self.take_up(hit.xyz)

    @classmethod
    def at_mark(cls, plotter: Workbench) -> "RoofGrip | None":
        """Of a selected building, unless a corner of the eaves is nearer."""
        corners = [
            hit
            for hit in plotter.snapping.hits(in_3d=False, roofs=True)
            if hit.kind != "edge" and hit.key in plotter.selection.keys and plotter.is_editable(hit.key)
        ]
        # Of those that stand over one another, the one at the mark's height.
        hit = min(
            corners,
            key=lambda hit: (round(hit.distance_px), abs(hit.xyz[2] - plotter.mark.z), hit.on_roof),
            default=None,
        )
        is_free = (
            hit and not (np.abs(plotter.project.features[hit.key].xyz - hit.xyz) <= [0, 0, 0.05]).all(1).any()
        )
        return cls(plotter, hit) if hit and hit.on_roof and is_free else None

    def put(self) -> None:
        plotter, vertex = self.plotter, self.plotter.snapping.vertex(self.target())
        moved = with_corner(
            self.features[self._key], self._number, vertex, unit_sizes_m(plotter.project.ground)
        )
        plotter.project.features.edit("move the roof's corner", {self._key: sighted(plotter, moved)})
        plotter.capture.tell_if_held(vertex)

    def batches(self) -> list[Batch]:
        ends = self.plotter.space.to_model(self._beside)
        bands = np.stack([ends, np.broadcast_to(self.plotter.mark.model, ends.shape)], axis=1)
        return [overlay.segments(bands, _COLOUR), *self.plotter.snapping.cue(self.target())]
