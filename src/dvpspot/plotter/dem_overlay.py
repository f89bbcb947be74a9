"""The project's terrain, or else its DEM, in stereo, as dots and contours, for the part that is in view."""

from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.operations.products.product import open_surface
from dvpspot.operations.project_dem import dem_changed
from dvpspot.options.shared import OWN_GROUND
from dvpspot.plotter import overlay
from dvpspot.plotter.instrument import Instrument
from dvpspot.plotter.mark import ModelSpace
from dvpspot.plotter.overlay import Batch, Symbol
from dvpspot.plotter.view import CORNERS
from dvpspot.signals import Signal
from dvpspot.terrain.elevation.quality import CORRECTED, FILLED
from dvpspot.terrain.elevation.surface import Surface, cells_of

_DOT_GAP_PX, _CELL_PX, _CONTOUR_GAP_PX = 22, 3, 10  # the least, on the screen
_REACH, _SLACK = 1.6, 1.2  # of the view: what is computed, and what must be there before it is done again
_ZOOM_SLACK = 1.3
_CONTOUR_COLOUR = "#ffc880"
# Anaglyph glasses hide colours, so the shapes differ too.
_MEASURED = ("#9cff9c", Symbol.DOT, 5)
_OTHERS = {FILLED: ("#ff9c70", Symbol.CROSS, 9), CORRECTED: ("#9cd8ff", Symbol.SQUARE, 8)}


@dataclass(frozen=True)
class Shown:
    dots: bool = False
    contours: bool = False
    interval_m: float | None = None  # None follows the zoom


@dataclass(frozen=True, eq=False)
class _Patch:
    shown: Shown
    space: ModelSpace
    centre: Floats
    half_size_m: Floats
    metres_per_px: float


_Drawn = tuple[Surface, list[Batch], float | None]  # and the contours' interval


class DemOverlay:
    """One patch is computed at a time, off the interface thread; until it comes, the last one is drawn."""

    def __init__(self, plotter: Instrument) -> None:
        self._plotter = plotter
        self.shown = Shown()
        self.interval_m: float | None = None  # of the contours now drawn
        self.changed: Signal[[]] = Signal()
        self._surface: Surface | None = None
        self._patch: _Patch | None = None
        self._batches: list[Batch] = []
        self._busy = False
        plotter.decorations.append(lambda: self._batches)
        plotter.changed.connect(self._refresh)
        plotter.pair_changed.connect(self._clear)
        dem_changed(plotter.project).connect(self._change_dem)

    def show(self, shown: Shown) -> None:
        self.shown = shown
        if not (shown.dots or shown.contours):
            self._clear()
        self.changed.emit()
        self._plotter.changed.emit()

    def _clear(self) -> None:
        self._patch, self._batches, self.interval_m = None, [], None

    def _change_dem(self) -> None:
        self._surface = None
        self._clear()
        self._plotter.changed.emit()

    def _refresh(self) -> None:
        plotter, view, old = self._plotter, self._plotter.view, self._patch
        if self._busy or not (self.shown.dots or self.shown.contours):
            return
        half_size_m = view.half_size_m
        if (
            old
            and old.shown == self.shown
            and 1 / _ZOOM_SLACK < old.metres_per_px / view.metres_per_px < _ZOOM_SLACK
            and (np.abs(view.centre - old.centre)[:2] + _SLACK * half_size_m <= old.half_size_m).all()
        ):
            return
        patch = _Patch(
            self.shown, plotter.space, view.centre.copy(), _REACH * half_size_m, view.metres_per_px
        )
        self._patch, self._busy, surface = patch, True, self._surface

        def work() -> _Drawn | DvpspotError:
            try:
                return _drawn(surface or open_surface(plotter.project, OWN_GROUND), patch)
            except DvpspotError as error:
                return error

        plotter.run(work, lambda result: self._arrived(patch, result))

    def _arrived(self, patch: _Patch, result: _Drawn | DvpspotError) -> None:
        self._busy = False
        if patch is self._patch and isinstance(result, DvpspotError):
            self.show(Shown(interval_m=self.shown.interval_m))
            self._plotter.said.emit(str(result))
        elif patch is self._patch and not isinstance(result, DvpspotError):
            self._surface, self._batches, self.interval_m = result
            self.changed.emit()
        self._plotter.changed.emit()


def _drawn(surface: Surface, patch: _Patch) -> _Drawn:
    xy = patch.space.to_ground(patch.centre + np.pad(CORNERS * patch.half_size_m, ((0, 0), (0, 1))))[:, :2]

    def stride_for(gap_px: float) -> int:
        """A power of two, so that dots keep their places as the view moves and zooms."""
        return 2 ** max(int(np.ceil(np.log2(gap_px * patch.metres_per_px / surface.cell_m))), 0)

    batches, interval_m = [], None
    if patch.shown.contours and (box := surface.around(xy, stride := stride_for(_CELL_PX))):
        from dvpspot.terrain.products.contours import ContourStyle, contours, legible_interval  # slow to load

        heights, cell_m = surface.read(box, stride), surface.cell_m * stride
        interval_m = legible_interval(heights, cell_m, _CONTOUR_GAP_PX * patch.metres_per_px)
        if chosen := patch.shown.interval_m:  # thinned out where the lines would merge
            interval_m = chosen * 5 ** max(int(np.log(interval_m / chosen) / np.log(5)), 0)
        lines = list(contours(surface, ContourStyle(interval_m), box, stride))
        for index, width in ((0, 1.0), (1, 2.2)):
            if group := [line.xyz for line in lines if line.attributes["index"] == index]:
                points = patch.space.to_model(np.vstack(group))
                starts = np.delete(np.arange(len(points)), np.cumsum([len(each) for each in group]) - 1)
                batches.append(
                    overlay.segments(
                        np.stack([points[starts], points[starts + 1]], axis=1), _CONTOUR_COLOUR, width
                    )
                )
    if patch.shown.dots and (box := surface.around(xy, stride := stride_for(_DOT_GAP_PX))):
        z = surface.read(box, stride)
        xyz = np.dstack([surface.grid.to_map(cells_of(box, stride)), z])[np.isfinite(z)]
        points, quality = patch.space.to_model(xyz), surface.quality(box, stride)[np.isfinite(z)]
        batches.append(overlay.symbols(points[~np.isin(quality, list(_OTHERS))], *_MEASURED))
        batches += [overlay.symbols(points[quality == value], *look) for value, look in _OTHERS.items()]
    return surface, batches, interval_m
