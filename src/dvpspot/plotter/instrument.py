"""The pair on the plotter, the floating mark in it, and the view of both."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Origin
from dvpspot.matching.height import HeightMatch
from dvpspot.matching.landing import drop
from dvpspot.plotter.mark import Mark, ModelSpace
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.pair_choice import pair_seeing, ranked
from dvpspot.plotter.setup import Setup, shown_at
from dvpspot.plotter.tone import Tone, tones_of_area
from dvpspot.plotter.view import StereoView
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.model import EARTH_HEIGHTS_M, HIGHEST_M, LOWEST_M
from dvpspot.signals import Signal

# Runs slow work somewhere, then hands its result to the second function on the plotter's own thread.
Runner = Callable[[Callable[[], Any], Callable[[Any], None]], object]

_STEADY_Y_PARALLAX_PX = 0.3  # a smaller change is noise, and would only shake the picture
_SAME_PLACE_PX = 1.0  # of the images: so far, a height that was found still counts as found there


def run_now(work: Callable[[], Any], done: Callable[[Any], None]) -> None:
    done(work())


class Instrument:
    """With a fixed mark the images move under it; a roaming mark moves over still images.

    Messages name commands in braces, as in `{undo}`, for the window to replace by their keys.
    """

    view: StereoView
    space: ModelSpace
    mark: Mark
    tones: tuple[Tone, Tone]

    def __init__(self, project: ProjectStore, setup: Setup, run: Runner) -> None:
        self.project = project
        self.run = run
        self.changed: Signal[[]] = Signal()  # the picture or the mark
        self.pair_changed: Signal[[]] = Signal()
        self.mark_moved: Signal[[]] = Signal()
        self.travelled: Signal[[]] = Signal()  # the operator has moved the mark in plan
        self.said: Signal[[str]] = Signal()
        self.decorations: list[Callable[[], list[Batch]]] = []  # drawn over the features, and under the mark
        self.z_locked = self.roaming = False
        self.following = False  # whether the height is left to terrain following
        self.chosen_pair = setup.pair.names  # the operator's; another is shown where it does not reach
        self.brightness = self.contrast = 0.0
        self.view = StereoView(setup.pair, setup.lean, setup.start)
        self._mount(setup, None)

    # The pair

    def show(self, setup: Setup, chosen: bool = True) -> None:
        """Change to another pair, staying at the same place if it shows it."""
        if chosen and set(setup.pair.names) != set(self.view.pair.names):
            self.chosen_pair = setup.pair.names
        self._mount(setup, self.mark.xyz)
        self.pair_changed.emit()
        self.changed.emit()

    def reorient(self, setup: Setup) -> None:
        """Take the same scenes under other models. The mark stays on the same detail of the images."""
        names, tones, mark = self.view.pair.names, self.tones, self.mark
        off_centre = self.view.centre - mark.model
        point, y_parallax_m = shown_at(setup.pair, dict(zip(names, mark.pixels, strict=True)), mark.model[2])
        self._mount(setup, None)
        left, right = (tones[names.index(name)] for name in setup.pair.names)
        self.tones = left, right
        if np.isfinite(point).all():
            self.mark, self.view.centre = self.space.mark_at(point), point + off_centre
            self.set_y_parallax(0.0 if self.oriented else y_parallax_m)
        self.pair_changed.emit()
        self.changed.emit()

    @property
    def oriented(self) -> bool:
        return all(self.project.scenes.is_oriented(name) for name in self.setup.pair.names)

    def _mount(self, setup: Setup, xyz: Floats | None) -> None:
        self.setup, self.tones = setup, setup.tones
        left, right = (self.project.scenes.numbers[name] for name in setup.pair.names)
        y_parallax_m = 0.0 if self.oriented else setup.y_parallax_m or 0.0
        self.space = ModelSpace(setup.pair, self.project.ground, (left, right), y_parallax_m)
        self.mark = self.space.mark_at(setup.start)
        if xyz is not None and all((kept := self.space.mark_at_ground(xyz)).in_images):
            self.mark = kept
        self._height_from = Origin.HELD, np.full(2, np.nan)  # its last origin, and at which (u, v)
        self.mark = self._with_origin(self.mark)
        old, view = self.view, StereoView(setup.pair, setup.lean, self.mark.model)
        view.size, view.zoom, view.swapped = old.size, old.zoom, old.swapped
        view.x_parallax_px, view.y_parallax_m = old.x_parallax_px, y_parallax_m
        self.view = view

    # The mark

    def move_by(self, screen_px: ArrayLike) -> None:
        """Move the mark level, and the view with it."""
        low, high = self.view.extent
        here = self.mark.model[:2]
        there = np.clip(
            here + np.asarray(screen_px) * self.view.metres_per_px, np.fmin(low, here), np.fmax(high, here)
        )
        if np.isfinite(there).all():
            self.view.centre[:2] += there - here
            self._place(self.space.mark_at(there, self.mark.z))
            self.travelled.emit()

    def point_at(self, screen_px: ArrayLike) -> None:
        """Move the mark level to a screen position. If it is fixed, that place comes to the centre."""
        self._place(self.space.mark_at(self.view.on_plane(screen_px), self.mark.z))
        self.travelled.emit()

    def set_z(self, z: float, origin: Origin = Origin.POINTED, found_at: Floats | None = None) -> None:
        """`found_at` is the place in the model that the height is of, if the mark may have left it."""
        if self.z_locked:
            self.said.emit(f"Z is locked at {self.mark.z:.2f} m; {{z_lock}} frees it.")
            return
        low, high = EARTH_HEIGHTS_M
        self._height_from = origin, (self.mark.model if found_at is None else found_at)[:2]
        self._place(self.space.mark_at_ground([*self.mark.xyz[:2], min(max(z, low), high)]))

    def raise_by(self, parallax_px: float) -> None:
        """By screen pixels of x-parallax, so that a step looks the same at every zoom and base."""
        self.set_z(self.mark.z + parallax_px * self.view.pair.height_per_pixel_m / self.view.zoom)

    def go_to(self, x: float, y: float, z: float | None = None, *, origin: Origin = Origin.TYPED) -> None:
        """Drive to a coordinate, in another pair if need be; with no height, look for the ground there."""
        if z is not None and not LOWEST_M <= z <= HIGHEST_M:
            raise DvpspotError(f"Z {z:g} m is not a height on the Earth's surface.")
        mark = self.space.mark_at_ground([x, y, self.mark.z if z is None else z])
        scenes = self.project.scenes
        off_the_pair = self.view.pair.is_stereo and not all(mark.in_images)
        if off_the_pair and (names := pair_seeing(scenes, mark.geographic, ranked(scenes, self.chosen_pair))):

            def arrived(setup: Setup) -> None:
                self.show(setup, chosen=False)
                self._drive(self.space.mark_at_ground(mark.xyz), None if z is None else origin)

            self.run(lambda: Setup.of(scenes.pair(names)), arrived)
            return
        low, high = self.view.extent
        slack = 0.25 * (high - low)
        if not ((mark.model[:2] >= low - slack) & (mark.model[:2] <= high + slack)).all():
            places = self.project.ground.decimals
            raise DvpspotError(
                f"X {x:.{places}f}, Y {y:.{places}f} in {self.project.ground.crs_title} is outside "
                f"the scenes {' and '.join(dict.fromkeys(self.view.pair.names))}."
            )
        self._drive(mark, None if z is None else origin)

    def _drive(self, mark: Mark, origin: Origin | None) -> None:
        """With no `origin` the height is yet to be found."""
        self._height_from = origin or Origin.HELD, mark.model[:2]
        self.view.centre = mark.model.copy()
        self._place(mark)
        if origin is None and not self.z_locked:
            self.drop_mark()

    def drop_mark(self) -> None:
        """Put the mark on the ground by correlation."""
        start = self.mark

        def landed(match: HeightMatch | None) -> None:
            if self.mark is not start:
                return  # the operator has moved on
            if self.z_locked:
                self.set_z(start.z)  # says why not
                return
            if match is None:
                if start.origin is Origin.POINTED:  # or the operator would not have asked
                    self.set_z(start.z, Origin.HELD)
                self.said.emit(
                    "No match found here: the mark stays at its height. Set it with the wheel."
                    if start.space.pair.is_stereo
                    else "No match is possible without a stereo pair: follow a DEM."
                )
                return
            change_px = abs(match.y_parallax_m - start.space.y_parallax_m) / start.space.pair.pixel_size_m
            if y_parallax_m is not None and change_px > _STEADY_Y_PARALLAX_PX:
                self.set_y_parallax(match.y_parallax_m)
            self.set_z(start.z + match.height_m - start.model[2], Origin.CORRELATED)
            self.said.emit(f"On the ground at {self.mark.z:.2f} m (correlation {match.correlation:.2f}).")

        y_parallax_m = None if self.oriented else self.space.y_parallax_m
        self.run(lambda: drop(start.space.pair, start.model, y_parallax_m), landed)

    def set_roaming(self, roaming: bool) -> None:
        self.roaming = roaming
        self._place(self.mark)

    @property
    def carried(self) -> Origin:
        """Of a height brought from elsewhere: an operator who is in charge of it judges it by eye."""
        return Origin.HELD if self.following else Origin.POINTED

    def _with_origin(self, mark: Mark) -> Mark:
        origin, at = self._height_from
        if self.z_locked:
            origin = Origin.LOCKED
        elif not np.hypot(*(mark.model[:2] - at)) <= _SAME_PLACE_PX * mark.space.pair.pixel_size_m:
            origin = self.carried
        if origin is Origin.POINTED and not mark.space.pair.is_stereo:
            origin = Origin.HELD
        return mark if origin is mark.origin else replace(mark, origin=origin)

    def _place(self, mark: Mark) -> None:
        if not np.isfinite(mark.xyz).all():
            return
        self.mark = self._with_origin(mark)
        self.view.centre = (
            np.append(self.view.centre[:2], mark.model[2]) if self.roaming else mark.model.copy()
        )
        self.mark_moved.emit()
        self.changed.emit()

    # The view

    def set_zoom(self, zoom: float) -> None:
        """Zoom about the mark."""
        before = self.view.zoom
        self.view.set_zoom(zoom)
        self.view.centre[:2] += (self.mark.model[:2] - self.view.centre[:2]) * (1 - before / self.view.zoom)
        self.changed.emit()

    def show_whole(self) -> None:
        """Fit all that the scenes show, which may be less than their frames."""
        low, high = self.setup.data_box
        self.view.set_zoom(self.view.zoom_fitting(low, high))
        self.view.centre[:2] = (low + high) / 2
        self._place(self.mark if self.roaming else self.space.mark_at(self.view.centre, self.mark.z))

    def set_x_parallax(self, shift_px: float) -> None:
        self.view.x_parallax_px = shift_px
        self.changed.emit()

    def set_y_parallax(self, y_parallax_m: float) -> None:
        """Slide the two images against each other, across the base, so that an unoriented pair fuses."""
        self.space = replace(self.space, y_parallax_m=y_parallax_m)
        self.view.y_parallax_m = y_parallax_m
        self._place(replace(self.mark, space=self.space))

    def set_swapped(self, swapped: bool) -> None:
        self.view.swapped = swapped
        self.changed.emit()

    def set_levels(self, brightness: float, contrast: float) -> None:
        self.brightness, self.contrast = brightness, contrast
        self.changed.emit()

    def stretch_to_view(self) -> None:
        """Fit the automatic contrast to what is on the screen."""
        view, centre, half_size_m = self.view, self.view.centre.copy(), self.view.half_size_m

        def stretched(tones: tuple[Tone, Tone] | None) -> None:
            if tones and self.view is view:
                self.tones = tones
                self.changed.emit()

        self.run(lambda: tones_of_area(view.pair, centre, half_size_m), stretched)
