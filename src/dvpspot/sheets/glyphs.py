"""Text as outlines, set whole and then bent, so that scripts whose letters join still do. All is in mm."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import numpy as np
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from dvpspot.arrays import Floats
from dvpspot.sheets.symbols import INK, PT_PER_MM

HALO_MM = 0.25
_FAMILY = "DejaVu Sans"  # comes with matplotlib
_LEADING = 1.15


@dataclass(frozen=True)
class Font:
    size_pt: float
    colour: str = INK
    italic: bool = False

    def properties(self, text: str) -> FontProperties:
        style: Literal["italic", "normal"] = "italic" if self.italic else "normal"
        return FontProperties(family=families(text)[0], style=style, size=self.size_pt)


@dataclass(frozen=True, eq=False)
class Glyphs:
    """Centred on (0, 0). `half` is half the width and the height of their box, with its halo."""

    text: str
    font: Font
    outlines: Path
    half: Floats

    def straight(self, at: Floats, angle: float) -> Path:
        return Path(turned(np.asarray(self.outlines.vertices), angle) + at, self.outlines.codes)

    def bent(self, curve: Floats) -> Path:
        """Along the middle of `curve`, whose points are evenly spaced."""
        steps = np.gradient(curve, axis=0)
        step = np.hypot(*steps.T).mean()
        x, y = np.asarray(self.outlines.vertices).T
        known = np.column_stack([curve, normals(curve)])
        along = (np.arange(len(curve)) - (len(curve) - 1) / 2) * step
        found = np.column_stack([np.interp(x, along, column) for column in known.T])
        return Path(found[:, :2] + y[:, None] * found[:, 2:], self.outlines.codes)


@lru_cache(1024)
def glyphs_of(text: str, font: Font) -> Glyphs | None:
    """Its lines are centred. None if it shows nothing, or has a letter that no installed font has."""
    if families(text)[1]:
        return None
    size_mm, points, codes = font.size_pt / PT_PER_MM, [], []
    for number, line in enumerate(text.split("\n")):
        xy, own = text_to_path.get_text_path(font.properties(text), line, ismath=False)
        if len(own):
            xy = np.array(xy, float) * size_mm / text_to_path.FONT_SCALE
            closes = np.flatnonzero(np.equal(own, Path.CLOSEPOLY))
            xy[closes] = xy[closes - 1]  # which may hold anything
            points.append(xy - ((xy[:, 0].min() + xy[:, 0].max()) / 2, number * _LEADING * size_mm))
            codes.append(own)
    if not points:
        return None
    low, high = np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)
    outlines = Path(np.vstack(points) - (low + high) / 2, np.concatenate(codes))
    return Glyphs(text, font, outlines, (high - low) / 2 + HALO_MM)


def families(text: str) -> tuple[list[str], set[str]]:
    """The fonts that it needs, and the letters that none has."""
    own = font_manager.findfont(_FAMILY)
    found, missing = [_FAMILY], {letter for letter in text if letter.isprintable()} - _letters(own)
    installed = font_manager.fontManager.ttflist if missing else []
    for entry in sorted(installed, key=lambda each: (each.style != "normal", each.weight != 400, each.name)):
        if "LastResort" not in entry.name.replace(" ", "") and missing & _letters(entry.fname):
            found.append(entry.name)
            if not (missing := missing - _letters(entry.fname)):
                break
    return found, missing


@cache
def _letters(file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    except (OSError, RuntimeError):  # removed since it was listed, or of bitmaps
        return frozenset()


def turned(xy: Floats, angle: float) -> Floats:
    sine, cosine = np.sin(angle), np.cos(angle)
    return xy @ np.array([[cosine, sine], [-sine, cosine]])


def normals(curve: Floats) -> Floats:
    """To the left."""
    steps = np.gradient(curve, axis=0)
    return steps[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*steps.T), 1e-12)[:, None]


def upright(angle: Floats) -> Floats:
    return (angle + np.pi / 2) % np.pi - np.pi / 2
