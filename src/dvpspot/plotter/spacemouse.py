"""A 3Dconnexion SpaceMouse, read through the optional pyspacemouse."""

from contextlib import suppress
from importlib import import_module

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.plotter.instrument import Instrument

DEAD_ZONE = 0.08  # of the cap's travel, on each axis: a push sideways is never quite level
PLAN_PX_PER_S, PARALLAX_PX_PER_S = 600.0, 40.0  # on the screen, at full travel
_LONGEST_STEP_S = 0.5  # after a stall, the mark must not leap
_MAX_REPORTS = 256


class SpaceMouse:
    """The library and the HID layers under it share no error type, so any exception is caught."""

    def __init__(self) -> None:
        try:
            library = import_module("pyspacemouse")
            axes = library.AxisConvention.HID_Z_UP
        except Exception as error:
            raise DvpspotError(
                "A SpaceMouse needs hidapi and pyspacemouse 2.1: pip install 'dvpspot[spacemouse]'."
            ) from error
        try:
            self._device = library.open(nonblocking=True, axis_convention=axes)
        except Exception as error:
            raise DvpspotError(
                f"No SpaceMouse could be opened ({str(error).rstrip('.')}): plug it in and allow access."
            ) from error
        self.name: str = self._device.name
        self._held: set[int] = set()
        self._reported_at: float | None = None

    def read(self) -> tuple[Floats, list[int]]:
        """The cap's travel (right, away, up) from -1 to 1, and the buttons pressed since, counted from 1."""
        pressed: list[int] = []
        for _ in range(_MAX_REPORTS):  # the library takes one report a call, and they queue between frames
            try:
                state = self._device.read()
            except Exception as error:
                raise DvpspotError("The SpaceMouse has stopped answering: it may be unplugged.") from error
            held = {number for number, down in enumerate(state.buttons, 1) if down}
            pressed += sorted(held - self._held)
            self._held = held
            if state.t == self._reported_at:
                break
            self._reported_at = state.t
        return np.clip([state.x, state.y, state.z], -1.0, 1.0), pressed

    def close(self) -> None:
        with suppress(Exception):
            self._device.close()


def drive(plotter: Instrument, travel: Floats, seconds: float, speed: float = 1.0) -> None:
    """The cap sets a velocity. It grows as the square of the travel, so that a light touch is fine."""
    beyond = np.maximum(np.abs(travel) - DEAD_ZONE, 0.0) / (1 - DEAD_ZONE)
    step = np.sign(travel) * beyond**2 * min(seconds, _LONGEST_STEP_S) * speed
    if step[:2].any():
        plotter.move_by(step[:2] * PLAN_PX_PER_S)
    if step[2] and not plotter.z_locked:
        plotter.raise_by(step[2] * PARALLAX_PX_PER_S)
