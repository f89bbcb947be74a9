"""Taking the coordinates of the point in hand from the reference orthoimage and DEM."""

from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.operations.control import control_search
from dvpspot.operations.control.control_search import Accuracy
from dvpspot.orientation.points import GroundPoint
from dvpspot.plotter.orienting.workspace import Workspace
from dvpspot.signals import Signal
from dvpspot.terrain.reference.ground import Reference

_POINTING_PX = 0.5


class Picker:
    """`reference` is the project's, once it is open."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.reference: Reference | None = None
        self.accuracy = control_search.remembered_accuracy(workspace.project)
        self.changed: Signal[[]] = Signal()
        workspace.plotter.run(self._remembered, self._take_up)

    def use(self, reference: Reference, accuracy: Accuracy) -> None:
        control_search.remember(self._workspace.project, reference, accuracy)
        self.reference, self.accuracy = reference, accuracy
        self.changed.emit()

    @property
    def point(self) -> GroundPoint | None:
        """The point in hand, if it has X and Y."""
        point = self._workspace.points.ground.get(self._workspace.selected or "")
        return point if point and point.x is not None else None

    def sighting(self, reference: Reference) -> Floats:
        """The pixel at the coordinates of the point in hand, else where its rays or the mark are."""
        workspace, point = self._workspace, self.point
        place = workspace.place
        if point:
            place = workspace.project.ground.to_geographic(np.array([point.x, point.y, 0], float))
        return reference.image.to_pixels(workspace.plotter.mark.geographic if place is None else place)

    def pick(self, pixel: Floats) -> None:
        """For the point in hand, or else a new one."""
        workspace, reference, accuracy = self._workspace, self.reference, self.accuracy
        name = workspace.selected or next(workspace.points.free_ids("P"))
        if reference is None:
            return

        def work() -> GroundPoint | None:
            col, row = map(round, pixel.tolist())
            if np.isnan(reference.image.raster.read(col, row, 1, 1)).any():
                return None
            place = reference.on_ground(reference.image.to_geographic(pixel))
            sigma_m = _POINTING_PX * reference.image.pixel_size_m(np.nan_to_num(place))
            return control_search.ground_point(workspace.project, reference, accuracy, name, place, sigma_m)

        def keep(point: GroundPoint | None) -> None:
            if point is None:
                workspace.plotter.said.emit("The reference has no data there: nothing is picked.")
                return
            if old := workspace.points.ground.get(name):
                point = replace(point, role=old.role)
            if point.z is None:
                workspace.plotter.said.emit(f"The DEM has no height at {name}: it is a planimetric point.")
            fresh = workspace.selected is None or (
                workspace.selected == name and name not in workspace.points.ids
            )
            workspace.project.points.edit(f"pick {name} on the reference", workspace.points.adding([point]))
            if fresh:
                workspace.select(name)

        workspace.plotter.run(work, keep)

    def _remembered(self) -> Reference | DvpspotError | None:
        try:
            return control_search.remembered_reference(self._workspace.project)
        except DvpspotError as error:
            return error

    def _take_up(self, found: Reference | DvpspotError | None) -> None:
        if isinstance(found, DvpspotError):
            self._workspace.plotter.said.emit(str(found))
        elif found and not self.reference:
            self.reference = found
            self.changed.emit()
