"""What a drawing has beside the features themselves: text, symbols and the faces of solids.

Each kind is on a layer of its own for each class, so that the features can be had alone.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.entities.dxfgfx import DXFGraphic
from ezdxf.enums import TextEntityAlignment as Align

from dvpspot.arrays import Floats
from dvpspot.features.feature import Feature
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.shell import Shell
from dvpspot.formats.export.facts import ELEVATION, SHOWS, facts_of, has_elevation, middle_z, wants_elevation
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.names import Names, cut
from dvpspot.formats.export.solids import bodies

APPLICATION = "DVPSPOT"
MAX_TEXT_BYTES = 255
_HEIGHTS_M = np.outer(10.0 ** np.arange(5), [1, 2, 2.5, 5]).ravel()
_LINES_ACROSS = 400  # 2 mm letters, when the whole drawing is plotted on A1
_LETTER_WIDTH, _REPEAT = 0.8, 120  # in heights of the text
_CONTROL = re.compile(r"(?<=%)(?=[%<])|(?<=\\)(?=[UM]\+)", re.IGNORECASE)


def literal(text: str) -> str:
    """So that `%%d`, `%<`, `\\U+00B0` and `^J` show as typed.

    Programs disagree on how to escape the first three, so a space of no width parts them.
    """
    return _CONTROL.sub("\u200b", re.sub(r"[\s\x00-\x1f]+", " ", text).strip()).replace("^", "^ ")


class Drafting:
    def __init__(
        self, job: Job, drawing: Drawing, layers: Mapping[str, str], names: Names, extent: Floats
    ) -> None:
        self._job, self._drawing, self._space = job, drawing, drawing.modelspace()
        self._of_class, self._names = layers, names
        self._layers: dict[tuple[str, str], str] = {}
        unit_m = unit_sizes_m(job.system)
        span_m = (np.ptp(extent[:, :2], axis=0) * unit_m).max()
        self._height = _HEIGHTS_M[np.searchsorted(_HEIGHTS_M[:-1], span_m / _LINES_ACROSS)] / unit_m[1]
        self._height = float(f"{self._height:.2g}")
        drawing.styles.add(APPLICATION, font="arial.ttf")  # the default font has Latin letters alone

    def drawn(self) -> Iterator[None]:
        """It pauses after each feature."""
        solids = bodies(self._job)
        for number, feature in enumerate(self._job.features, 1):
            entities = {
                "text": list(self._texts(feature)),
                "symbols": list(self._symbols(feature)),
                "solids": [face for shell in solids.get(feature, ()) for face in self._faces(shell)],
            }
            for kind, own in entities.items():
                for entity in own:
                    entity.dxf.layer = self._layer(feature.code, kind)
                    entity.set_xdata(APPLICATION, [(1000, f"{SHOWS}={number}")])
            yield

    def _layer(self, code: str, kind: str) -> str:
        if (code, kind) not in self._layers:
            own = self._drawing.layers.get(self._of_class[code]).dxf
            name = self._layers[code, kind] = self._names.claim(f"{own.name}_{kind}")
            self._drawing.layers.add(name, color=own.color, true_color=own.true_color)
        return self._layers[code, kind]

    def _faces(self, shell: Shell) -> Iterator[DXFGraphic]:
        """Triangles, whose edges show only where they are the building's."""
        for face in shell.faces:
            edges = {edge for ring in face.rings for edge in pairwise([*ring, ring[0]])}
            for a, b, c in shell.triangles(face).tolist():
                sides = ((a, b), (b, c), (c, a), (c, a))  # programs differ on which of the last two closes it
                hidden = sum(1 << bit for bit, side in enumerate(sides) if side not in edges)
                yield self._space.add_3dface(shell.xyz[[a, b, c, c]].tolist(), {"invisible_edges": hidden})

    def _symbols(self, feature: Feature) -> Iterator[DXFGraphic]:
        """A block for each class, one unit across, which a drafter can redefine."""
        if feature.geometry != "point":
            return
        name = self._layer(feature.code, "symbols")
        if name not in self._drawing.blocks:
            block = self._drawing.blocks.new(name)
            block.add_line((-0.5, 0), (0.5, 0))
            block.add_line((0, -0.5), (0, 0.5))
            if not wants_elevation("point", self._job.classes[feature.code]):
                block.add_circle((0, 0), 0.5)
        for xyz in feature.xyz.tolist():
            yield self._space.add_blockref(name, xyz).set_scale(self._height)

    def _texts(self, feature: Feature) -> Iterator[DXFGraphic]:
        name = "" if (own := feature.attributes.get("name")) is None else literal(str(own))
        height, step = self._elevation(feature), self._height
        for part in feature.exploded() if name or height else ():
            if part.geometry == "point":
                for text, up in ((name, 0.7), (height, -0.7 * bool(name))):
                    if text:
                        yield self._text(text, part.xyz[0] + np.array([0.9, up, 0]) * step, Align.MIDDLE_LEFT)
            elif part.geometry == "polygon":
                yield self._text(name, _inside(part), Align.MIDDLE_CENTER)
            else:
                text = " ".join(filter(None, (name, height)))
                for at, angle in _stations(part.xyz, _LETTER_WIDTH * step * len(text), _REPEAT * step):
                    above = 0.4 * step * np.array([-np.sin(angle), np.cos(angle), 0])
                    yield self._text(text, at + above, Align.CENTER, np.degrees(angle))

    def _elevation(self, feature: Feature) -> str:
        """Of a spot height, and of a contour unless it is one between index contours."""
        z = facts_of(feature).get(ELEVATION)
        if z is None and has_elevation(feature, self._job.classes[feature.code]):
            z = middle_z(feature.xyz)
        if z is None or (feature.attributes.get("index") == 0 and self._has_index):
            return ""
        return f"{float(z):.2f}" if feature.geometry == "point" else f"{round(float(z), 2) + 0.0:g}"

    @cached_property
    def _has_index(self) -> bool:
        return any(each.attributes.get("index") == 1 for each in self._job.features)

    def _text(self, text: str, at: Floats, align: Align, angle_deg: float = 0.0) -> DXFGraphic:
        look = {"style": APPLICATION, "height": self._height, "rotation": float(angle_deg)}
        entity = self._space.add_text(cut(text, MAX_TEXT_BYTES), dxfattribs=look)
        return entity.set_placement(at.tolist(), align=align)


def _inside(polygon: Feature) -> Floats:
    """Its middle, or where it has the most room if that is far more. At the height of its highest vertex."""
    shape = polygon.shape()
    place = shape.centroid
    if shape.is_valid:
        radius = shapely.maximum_inscribed_circle(shape)
        place = place if shape.contains(place.buffer(0.7 * radius.length)) else radius
    return np.append(shapely.get_coordinates(place)[0], polygon.xyz[:, 2].max())


def _stations(xyz: Floats, length: float, apart: float) -> Iterator[tuple[Floats, float]]:
    """The straightest place in each stretch of a line, and the angle at which text there reads upright."""
    run = np.append(0, np.cumsum(np.hypot(*np.diff(xyz[:, :2], axis=0).T)))
    for start, end in pairwise(np.linspace(0, run[-1], max(round(run[-1] / apart), 1) + 1)):
        off_middle = np.linspace(-0.35, 0.35, 15)
        stations = (start + end) / 2 + off_middle * (end - start)
        first, middle, last = (
            np.column_stack([np.interp(stations + side * length / 2, run, axis) for axis in xyz.T])
            for side in (-1, 0, 1)
        )
        chords = (last - first)[:, :2]
        best = np.argmax(np.hypot(*chords.T) / length - 0.02 * np.abs(off_middle))
        yield middle[best], (np.arctan2(*chords[best, ::-1]) + np.pi / 2) % np.pi - np.pi / 2
