"""Keeping the orientation, and the pair on the plotter, up with the points."""

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.operations.control.orienting import put_in_force, solve, stored_settings
from dvpspot.orientation.result import Orientation, Settings
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.latest import Latest
from dvpspot.plotter.setup import Setup
from dvpspot.signals import Signal


class Solver:
    """`result` is the last adjustment that succeeded, and `fault` says why a later one did not."""

    def __init__(self, plotter: Instrument) -> None:
        self._plotter, self._project = plotter, plotter.project
        self.settings = stored_settings(self._project)
        self.result: Orientation | None = None
        self.fault: str | None = None
        self.changed: Signal[[]] = Signal()
        self._adjusting, self._mounting = Latest(plotter), Latest(plotter)
        self._to_keep = False
        self._project.points.changed.connect(self.adjust)
        plotter.pair_changed.connect(self._follow)  # a pair asked for earlier may come with older models

    @property
    def busy(self) -> bool:
        return self._adjusting.busy

    @property
    def in_force(self) -> bool:
        """Whether the scenes carry `result`, which may be only a preview."""
        scenes = self._project.scenes
        return self.result is not None and all(
            scenes.is_oriented(name)
            and (held := scenes.current[name].model).kind == model.kind
            and held.parameters.shape == model.parameters.shape
            and np.allclose(held.parameters, model.parameters, rtol=1e-6, atol=1e-9)
            for name, model in self.result.models.items()
        )

    def preview(self) -> None:
        """Find the residuals, and store nothing."""
        settings = self.settings
        self._adjusting.run(lambda: solve(self._project, settings), self._solved, self._failed)
        self.changed.emit()

    def adjust(self, settings: Settings | None = None) -> None:
        self.settings, self._to_keep = settings or self.settings, True
        self.preview()

    def return_to_delivered(self) -> None:
        """The points stay, so adjusting again brings the orientation back."""
        self._to_keep = False
        self._project.scenes.orient({})
        self._follow()
        self.changed.emit()

    def _solved(self, result: Orientation) -> None:
        if self._to_keep:
            try:
                put_in_force(self._project, result)
            except DvpspotError as error:
                self._failed(error)
                return
        self.result, self.fault, self._to_keep = result, None, False
        self._follow()
        self.changed.emit()

    def _failed(self, error: Exception) -> None:
        if not isinstance(error, DvpspotError):
            raise error
        self.fault, self._to_keep = str(error), False
        self.changed.emit()

    def _follow(self) -> None:
        setup, scenes = self._plotter.setup, self._project.scenes
        if all(scene is scenes.current[scene.name] for scene in setup.pair.scenes):
            return

        def mount(new: Setup) -> None:
            if self._plotter.setup is setup:
                self._plotter.reorient(new)

        self._mounting.run(lambda: setup.reoriented(scenes.pair(setup.pair.names)), mount)
