"""Terrain following: as the operator moves the mark in plan, it rides the ground."""

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.operations.project_dem import dem_changed, held_path
from dvpspot.plotter import overlay
from dvpspot.plotter.ground_finder import NO_DEM, NO_TERRAIN, Ground, GroundFinder, Source
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.signals import Signal

_SURE = 0.8  # correlation
_GOOD, _WEAK, _LOST, _IDLE = "#50e070", "#ffb030", "#ff5050", "#a0a0a0"
_RING_SIZE = 41


class Follower:
    """`ground` is the last reading: None where the mark holds its height."""

    def __init__(self, plotter: Instrument) -> None:
        self._plotter = plotter
        self._finder = GroundFinder(plotter)
        self._read_at = np.full(2, np.nan)
        self._behind = False  # the mark has travelled since the search in hand began
        self.source: Source | None = None
        self.ground: Ground | None = None
        self.changed: Signal[[]] = Signal()  # the source
        plotter.travelled.connect(self._step)
        plotter.decorations.append(self._ring)
        dem_changed(plotter.project).connect(self._dem_changed)

    def follow(self, source: Source | None) -> None:
        if source and source != "correlation" and held_path(self._plotter.project, source) is None:
            raise DvpspotError(NO_DEM if source == "dem" else NO_TERRAIN)
        if source == "correlation" and not self._plotter.view.pair.is_stereo:
            raise DvpspotError("Correlation needs a stereo pair: with one scene, follow a DEM.")
        self.source, self.ground, self._read_at = source, None, np.full(2, np.nan)
        self._plotter.following = source is not None
        self.changed.emit()
        self._plotter.changed.emit()
        self._step()

    @property
    def confidence(self) -> tuple[str, str]:
        """In a few words, and as a colour."""
        if self._plotter.z_locked:
            return "Z locked", _IDLE
        here = np.array_equal(self._read_at, self._plotter.mark.xyz[:2])
        if np.isnan(self._read_at[0]) or not (here or self._finder.busy):
            return "Following", _IDLE
        if self.ground is None:
            return "Holding Z", _LOST
        if self.ground.correlation is None:
            return "On the DEM" if self.source == "dem" else "On terrain", _GOOD
        return f"Match {self.ground.correlation:.2f}", _GOOD if self.ground.correlation >= _SURE else _WEAK

    def _step(self) -> None:
        plotter, source, start = self._plotter, self.source, self._plotter.mark
        self._behind = self._finder.busy
        if source is None or plotter.z_locked or self._behind:
            return

        def found(ground: Ground | None) -> None:
            mark = plotter.mark
            # A height that the operator set meanwhile stands, and so does that of a place driven to.
            stayed = self._behind or np.array_equal(mark.xyz[:2], start.xyz[:2])
            wanted = self.source == source and mark.space.pair is start.space.pair and not plotter.z_locked
            if wanted and stayed and mark.z == start.z:
                self.ground, self._read_at = ground, start.xyz[:2]
                if ground:
                    plotter.set_z(start.z + ground.height_m - start.model[2], ground.origin, start.model)
            plotter.changed.emit()
            if self._behind:
                self._step()

        self._finder.find(source, lambda probe: probe(start.model), found, lambda: self.follow(None))

    def _dem_changed(self) -> None:
        if self.source and self.source != "correlation":
            self.follow(self.source if held_path(self._plotter.project, self.source) else None)

    def _ring(self) -> list[Batch]:
        if self.source is None:
            return []
        colour = self.confidence[1]
        symbol = Symbol.DIAMOND if colour == _LOST else Symbol.CIRCLE  # anaglyph glasses hide colours
        return [overlay.symbols(self._plotter.mark.model, colour, symbol, _RING_SIZE)]
