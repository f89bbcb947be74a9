"""Moving on to the next pair of a block as the mark leaves one, and back as it returns."""

from itertools import takewhile

from dvpspot.plotter.pair_choice import Names, pair_seeing, ranked
from dvpspot.plotter.setup import Setup
from dvpspot.plotter.tools.holder import ToolHolder


class HandOver:
    """The mark keeps its X, Y and Z, and a line in hand carries on."""

    def __init__(self, plotter: ToolHolder) -> None:
        self._plotter = plotter
        self.enabled = True
        self._coming: Names | None = None
        plotter.travelled.connect(self._look)
        plotter.pair_changed.connect(lambda: setattr(self, "_coming", None))

    def _look(self) -> None:
        plotter, scenes = self._plotter, self._plotter.project.scenes
        if not (names := self._wanted()):
            self._coming = None
        elif names != self._coming:
            self._coming = names
            plotter.run(lambda: Setup.of(scenes.pair(names)), lambda setup: self._arrived(names, setup))

    def _wanted(self) -> Names | None:
        plotter, scenes = self._plotter, self._plotter.project.scenes
        if not self.enabled or len(scenes.pairs) < 2 or not plotter.view.pair.is_stereo:
            return None
        pairs, shown = ranked(scenes, plotter.chosen_pair), {*plotter.view.pair.names}
        if not all(plotter.mark.in_images):
            return pair_seeing(scenes, plotter.mark.geographic, pairs)
        if plotter.tool.is_streaming:  # a change of pair would pause it
            return None
        # Only well inside, or a mark that runs along an edge would change pair at every step.
        better = list(takewhile(lambda names: {*names} != shown, pairs))
        return pair_seeing(scenes, plotter.mark.geographic, better, well_inside=True)

    def _arrived(self, names: Names, setup: Setup) -> None:
        if names == self._coming:  # or the operator has turned back meanwhile
            self._coming = None
            self._plotter.show(setup, chosen=False)
            self._plotter.said.emit(f"Now on {' + '.join(names)}.")
