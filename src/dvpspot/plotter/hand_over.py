"""Moving on to the next pair of a block as the mark leaves one."""

from dvpspot.plotter.instrument import Instrument, pair_seeing
from dvpspot.plotter.setup import Setup


class HandOver:
    """The mark keeps its X, Y and Z, and a line in hand carries on."""

    def __init__(self, plotter: Instrument) -> None:
        self._plotter = plotter
        self.enabled = True
        self._coming: tuple[str, str] | None = None
        plotter.travelled.connect(self._look)

    def _look(self) -> None:
        plotter, scenes = self._plotter, self._plotter.project.scenes
        if (
            not self.enabled
            or len(scenes.pairs) < 2
            or not plotter.view.pair.is_stereo
            or all(plotter.mark.in_images)
        ):
            self._coming = None
        elif (names := pair_seeing(scenes, plotter.mark.geographic)) and names != self._coming:
            self._coming = names
            plotter.run(lambda: Setup.of(scenes.pair(names)), lambda setup: self._arrived(names, setup))

    def _arrived(self, names: tuple[str, str], setup: Setup) -> None:
        if names == self._coming:  # or the operator has turned back meanwhile
            self._coming = None
            self._plotter.show(setup)
            self._plotter.said.emit(f"Now on {' + '.join(names)}.")
