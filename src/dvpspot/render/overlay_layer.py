"""Lines and symbols over the images. A batch is uploaded once, however long it stays in view."""

from collections.abc import Sequence
from typing import Any

from dvpspot.plotter.overlay import Batch
from dvpspot.render import gl
from dvpspot.render.program import Programs, VertexArray

_SOFTWARE = ("llvmpipe", "softpipe", "SwiftShader", "Basic Render")
_MANY_SEGMENTS, _SMALL_BATCH = 5000, 100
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
        self._uploaded: dict[Batch, VertexArray] = {}
        self._spare: list[VertexArray] = []
        self._by_kind: dict[str, list[Batch]] = {}

    def prepare(self, batches: Sequence[Batch], interleaved: bool) -> None:
        kept = {batch: self._uploaded.pop(batch, None) for batch in batches if len(batch.vertices)}
        self._spare += self._uploaded.values()
        self._uploaded = {batch: array or self._upload(batch) for batch, array in kept.items()}
        segments = {batch: len(batch.vertices) // 2 for batch in kept if batch.kind == "lines"}
        # A level hairline would fall on the rows of one eye only.
        crowded = self._in_software and not interleaved and sum(segments.values()) > _MANY_SEGMENTS
        self._by_kind = {}
        for batch in kept:
            kind = "hairlines" if crowded and segments.get(batch, 0) > _SMALL_BATCH else batch.kind
            self._by_kind.setdefault(kind, []).append(batch)

    def draw(self, uniforms: dict[str, Any], interleaved: bool, *kinds: str) -> None:
        gl.glEnable(gl.GL_PROGRAM_POINT_SIZE)
        gl.glBlendFunc(gl.GL_ONE, gl.GL_ONE_MINUS_SRC_ALPHA)
        for kind, shaders, primitive, inking in _PASSES:
            if kind in kinds and (batches := self._by_kind.get(kind)):
                if kind != "hairlines":
                    gl.glEnable(gl.GL_BLEND)
                self._programs.get(*shaders, INTERLEAVED=interleaved).use(uniforms | {"inking": inking})
                for batch in batches:
                    self._uploaded[batch].bind()
                    gl.glDrawArrays(primitive, 0, len(batch.vertices))
        gl.glDisable(gl.GL_BLEND)

    def _upload(self, batch: Batch) -> VertexArray:
        array = self._spare.pop() if self._spare else VertexArray(3, 3, 2)
        array.fill(batch.vertices)
        return array
