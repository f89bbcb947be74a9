"""The whole selection in hand: moved, copied or turned."""

from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.features.feature import XYZ
from dvpspot.features.network import JOINED_M
from dvpspot.plotter import edits, overlay
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.shared_edges import local_unit_m
from dvpspot.plotter.snapping import Hit
from dvpspot.plotter.tools.grips import COLOUR, Grip
from dvpspot.plotter.workbench import Workbench

_PREVIEWED = 200  # features


class SelectionGrip(Grip):
    def __init__(self, plotter: Workbench) -> None:
        super().__init__(plotter, plotter.selection.keys)

    @property
    def holds(self) -> bool:
        return super().holds and tuple(self.features) == self.plotter.selection.keys

    @property
    def _edges(self) -> Floats:
        return self.plotter.index.edges_of(list(self.features)[:_PREVIEWED])


class MoveGrip(SelectionGrip):
    hint = "{record} puts the selection down; the wheel raises it"

    def __init__(self, plotter: Workbench, handle: Floats) -> None:
        super().__init__(plotter)
        self._handle = handle
        self.take_up(handle)

    def put(self) -> None:
        vertex = self.plotter.snapping.vertex(self.target())
        if self._is_lone_point:  # it is measured anew
            ((key, point),) = self.features.items()
            edits.store(self.plotter, "move", {key: replace(point, vertices=vertex[None])})
            self.plotter.capture.tell_if_held(vertex)
        else:
            edits.shift(self.plotter, vertex[XYZ] - self._handle)

    @property
    def _is_lone_point(self) -> bool:
        first, *others = self.features.values()
        return not others and len(first.vertices) == 1 and np.array_equal(first.xyz[0], self._handle)

    def batches(self) -> list[Batch]:
        by = self.plotter.mark.model - self.plotter.space.to_model(self._handle)
        return [overlay.segments(self._edges + by, COLOUR), *self.plotter.snapping.cue(self.target())]


class CopyGrip(MoveGrip):
    hint = "{record} puts down a copy, as often as you like; the wheel raises it"
    goes_on = True

    def target(self) -> Hit | None:
        """The originals too, as the next house of a terrace abuts on the first."""
        return self.plotter.snapping.target(lambda hit: hit.feature.geometry != "point")

    def put(self) -> None:
        vertex = self.plotter.snapping.vertex(self.target())
        by = vertex[XYZ] - self._handle
        if np.abs(by * np.append(local_unit_m(self.plotter, vertex), 1)).max() <= JOINED_M:
            raise Refusal("The copy would lie on its original: move the mark first.")
        if self._is_lone_point:
            edits.add_copies(self.plotter, [replace(*self.features.values(), vertices=vertex[None])])
            self.plotter.capture.tell_if_held(vertex)
        else:
            edits.copy(self.plotter, by)


class RotateGrip(SelectionGrip):
    """Three places: the centre, a direction, and where that direction is to point."""

    def __init__(self, plotter: Workbench) -> None:
        super().__init__(plotter)
        self.places: list[Floats] = []
        self.goes_on = True

    def finish(self) -> None:
        if len(self.places) == 2:
            self.put()

    @property
    def hint(self) -> str:
        if len(self.places) == 2:
            angle = self._angle_deg(self._place)
            return f"{angle:+.1f}° clockwise: {{record}} puts it down, {{rotate_by}} takes a typed angle"
        step = "a place to turn it by" if self.places else "the centre of the turn"
        return f"{{record}} at {step}, or {{rotate_by}} for a typed angle"

    def target(self) -> Hit | None:
        return super().target() if len(self.places) == 2 else self.plotter.snapping.target()

    def put(self) -> None:
        place = self._place
        if self.places and abs(self._ray(place)) <= JOINED_M:
            raise Refusal("That is the centre itself: move the mark away from it.")
        if len(self.places) < 2:
            self.places.append(place)
        else:
            edits.rotate(self.plotter, self._angle_deg(place), self.places[0])
            self.goes_on = False

    @property
    def _place(self) -> Floats:
        return hit.xyz if (hit := self.target()) else self.plotter.mark.xyz

    def _ray(self, place: Floats) -> complex:
        return complex(*((place - self.places[0])[:2] * local_unit_m(self.plotter, place)))

    def _angle_deg(self, place: Floats) -> float:
        return float(np.angle(self._ray(self.places[1]) * self._ray(place).conjugate(), deg=True))

    def batches(self) -> list[Batch]:
        batches, space = self.plotter.snapping.cue(self.target()), self.plotter.space
        if self.places:
            ray = space.to_model(np.array([self.places[0], self._place]))
            batches += [overlay.polyline(ray, COLOUR, 1.0), overlay.symbols(ray[0], COLOUR, Symbol.CROSS, 17)]
        if len(self.places) == 2:
            xyz = space.to_ground(self._edges.reshape(-1, 3))
            turned = edits.turned(self.plotter, xyz, self._angle_deg(self._place), self.places[0])
            batches.append(overlay.segments(space.to_model(turned), COLOUR))
        return batches
