"""Repeat pointing: the operator sets the mark on the same places, round after round."""

from collections.abc import Callable

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import Refusal
from dvpspot.plotter.tools.holder import ToolHolder
from dvpspot.plotter.tools.tool import Tool

_OFFSET_PX = (2.0, 5.0)  # of parallax: the mark comes back this far above or below the ground


class RepeatTool(Tool):
    """The first round chooses the places. Nothing is drawn, lest an earlier pointing guide the next."""

    plotter: ToolHolder

    def __init__(self, plotter: ToolHolder, rounds: int, done: Callable[[list[str], Floats], object]) -> None:
        super().__init__(plotter)
        self._rounds, self._done = rounds, done
        self._pointings: list[Floats] = []
        self._places = 0  # how many a round has; 0 until the first has ended
        self._random = np.random.default_rng()

    @property
    def hint(self) -> str:
        count = len(self._pointings)
        if not self._places:
            return f"Set the mark on the ground and {{record}}; {{finish}} after the last place ({count})."
        turn, place = divmod(count, self._places)
        return (
            f"Round {turn + 1} of {self._rounds}, place {place + 1} of {self._places}: "
            "set the mark on the ground and {record}. {finish} ends early."
        )

    def record(self) -> None:
        if self.plotter.z_locked:
            raise Refusal("Free the mark's height first: it is the height that is being tested.")
        self.plotter.mark.require_images()
        self._pointings.append(self.plotter.mark.xyz.copy())
        if len(self._pointings) == self._rounds * self._places:
            self._end()
        elif self._places:
            self._drive()

    def finish(self) -> None:
        if not self._pointings or len(self._pointings) == self._places:
            raise Refusal("Record a place first.")
        if self._places:
            self._end()
        else:
            self._places = len(self._pointings)
            self._drive()

    @property
    def undo_label(self) -> str | None:
        return "pointing" if len(self._pointings) > self._places else None

    def undo(self) -> None:
        self._pointings.pop()
        if self._places:
            self._drive()

    def _drive(self) -> None:
        x, y, z = self._pointings[len(self._pointings) % self._places].tolist()
        offset_px = float(self._random.choice([-1, 1]) * self._random.uniform(*_OFFSET_PX))
        self.plotter.go_to(x, y, z + offset_px * self.plotter.view.pair.height_per_pixel_m)

    def _end(self) -> None:
        self.plotter.use(Tool(self.plotter))
        self._done(
            [str(i % self._places + 1) for i in range(len(self._pointings))], np.array(self._pointings)
        )
