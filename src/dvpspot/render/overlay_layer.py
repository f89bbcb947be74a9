"""Lines and symbols over the images. A batch is uploaded once, however long it stays in view."""

import math
from collections.abc import Sequence
from typing import Any

from dvpspot.plotter.overlay import Batch, thinned
from dvpspot.plotter.view import StereoView
from dvpspot.render import gl
from dvpspot.render.program import Programs, VertexArray

_SOFTWARE = ("llvmpipe", "softpipe", "SwiftShader", "Basic Render")
_MANY_SEGMENTS, _SMALL_BATCH = 5000, 100
_HAIRLINE_PX = 0.5  # how far one may stray, which is what drawing it in whole pixels does anyway
# Shaders, primitive, and whether it is the ink: all halos are drawn first, so that none cuts into a line.
_PASSES = (
    ("hairlines", ("overlay.vert", "hairline.frag"), gl.GL_LINES, True),
    ("lines", ("overlay.vert", "line.geom", "line.frag"), gl.GL_LINES, False),
    ("lines", ("overlay.vert", "line.geom", "line.frag"), gl.GL_LINES, True),
    ("symbols", ("overlay.vert", "symbol.frag"), gl.GL_POINTS, True),
)


class OverlayLayer:
    """With no GPU, a crowded map is drawn in plain hairlines, which cost a fraction of cased lines."""

    def __init__(self, programs: Programs) -> None:
        self._programs = programs
        self._in_software = any(name in gl.string(gl.GL_RENDERER) for name in _SOFTWARE)
        self._uploaded: dict[tuple[Batch, float], VertexArray] = {}  # by batch and tolerance
        self._spare: list[VertexArray] = []
        self._by_kind: dict[str, list[VertexArray]] = {}

    def prepare(self, batches: Sequence[Batch], interleaved: bool, view: StereoView) -> None:
        segments = {batch: len(batch.vertices) // 2 for batch in batches if batch.kind == "lines"}
        # A level hairline would fall on the rows of one eye only.
        crowded = self._in_software and not interleaved and sum(segments.values()) > _MANY_SEGMENTS
        tolerance_m = _HAIRLINE_PX * view.pair.pixel_size_m / 2 ** math.ceil(math.log2(view.zoom))
        wanted = [
            (batch, tolerance_m if crowded and segments.get(batch, 0) > _SMALL_BATCH else 0.0)
            for batch in batches
            if len(batch.vertices)
        ]
        kept = {key: self._uploaded.pop(key, None) for key in dict.fromkeys(wanted)}
        self._spare += self._uploaded.values()
        self._uploaded = {key: array or self._upload(*key) for key, array in kept.items()}
        self._by_kind = {}
        for (batch, is_hairline), array in self._uploaded.items():
            self._by_kind.setdefault("hairlines" if is_hairline else batch.kind, []).append(array)

    def draw(self, uniforms: dict[str, Any], interleaved: bool, *kinds: str) -> None:
        gl.glEnable(gl.GL_PROGRAM_POINT_SIZE)
        gl.glBlendFunc(gl.GL_ONE, gl.GL_ONE_MINUS_SRC_ALPHA)
        for kind, shaders, primitive, inking in _PASSES:
            if kind in kinds and (arrays := self._by_kind.get(kind)):
                if kind != "hairlines":
                    gl.glEnable(gl.GL_BLEND)
                self._programs.get(*shaders, INTERLEAVED=interleaved).use(uniforms | {"inking": inking})
                for array in arrays:
                    array.bind()
                    gl.glDrawArrays(primitive, 0, array.count)
        gl.glDisable(gl.GL_BLEND)

    def _upload(self, batch: Batch, tolerance_m: float) -> VertexArray:
        array = self._spare.pop() if self._spare else VertexArray(3, 3, 2)
        array.fill((thinned(batch, tolerance_m) if tolerance_m else batch).vertices)
        return array
