"""Everything that the renderer needs to draw one frame."""

from collections.abc import Sequence
from dataclasses import dataclass

from dvpspot.plotter.colours import Look
from dvpspot.plotter.labels import Labels
from dvpspot.plotter.overlay import Batch
from dvpspot.plotter.tone import Tone
from dvpspot.plotter.view import StereoView


@dataclass(frozen=True)
class Picture:
    view: StereoView
    tones: Sequence[Tone]
    overlays: Sequence[Batch] = ()
    labels: Labels | None = None
    looks: Sequence[Look | None] = (None, None)  # a scene with none is shown as it is
