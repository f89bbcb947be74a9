"""The ground's height in the pair on the plotter, by correlation or from one of the project's DEMs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Origin
from dvpspot.matching.tracking import Tracker
from dvpspot.operations.project_dem import Kind, ridden_dem
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.latest import Latest

Source = Literal["correlation", "dem", "terrain"]
NO_DEM = "The project has no DEM: load one from the Terrain menu."
NO_TERRAIN = "The project has no terrain: make or load one from the Terrain menu."


@dataclass(frozen=True)
class Ground:
    height_m: float  # above the ellipsoid
    correlation: float | None = None  # None from a DEM

    @property
    def origin(self) -> Origin:
        return Origin.DRAPED if self.correlation is None else Origin.CORRELATED


Probe = Callable[[Floats], Ground | None]  # the ground at (u, v), looked for from h


class GroundFinder(Latest):
    def __init__(self, plotter: Instrument) -> None:
        super().__init__(plotter)
        self._tracker: Tracker | None = None
        self._y_parallax_m: float | None = None

    def find(
        self,
        source: Source,
        search: Callable[[Probe], Ground | None],
        done: Callable[[Ground | None], None],
        failed: Callable[[], None],
    ) -> None:
        """After `failed`, the error is raised on the plotter's thread."""
        probe = self._by_correlation() if source == "correlation" else self._on_dem(source)

        def raise_after(error: Exception) -> None:
            failed()
            raise error

        self.run(lambda: search(probe), done, raise_after)

    def _on_dem(self, kind: Kind) -> Probe:
        project, frame = self._plotter.project, self._plotter.space.pair.frame

        def probe(point: Floats) -> Ground | None:
            if (dem := ridden_dem(project, kind)) is None:
                raise DvpspotError(NO_DEM)
            height_m = float(dem.heights_at(*frame.to_geographic(point)[:2]))
            return Ground(height_m) if np.isfinite(height_m) else None

        return probe

    def _by_correlation(self) -> Probe:
        space = self._plotter.space
        y_parallax_m = None if self._plotter.oriented else space.y_parallax_m
        if not self._tracker or self._tracker.pair is not space.pair or y_parallax_m != self._y_parallax_m:
            self._tracker, self._y_parallax_m = Tracker(space.pair, y_parallax_m), y_parallax_m
        tracker = self._tracker

        def probe(point: Floats) -> Ground | None:
            match = tracker.step(point)
            return Ground(match.height_m, match.correlation) if match else None

        return probe
