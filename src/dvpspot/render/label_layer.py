"""Labels: upright words that each eye sees at their feature's depth. All of them are one draw call."""

import time
from typing import Any

import numpy as np

from dvpspot.orientation.pair import Eye
from dvpspot.plotter.label_places import Label, LabelPlaces
from dvpspot.plotter.labels import Labels
from dvpspot.plotter.overlay import rgb
from dvpspot.render import gl
from dvpspot.render.glyphs import Glyphs
from dvpspot.render.objects import new
from dvpspot.render.program import Programs, VertexArray

_ATLAS = (4096, 2048)
_UNIT = 2  # the images have the first two
_BUDGET_S = 0.02  # of a frame, in processor time, so that a busy machine still gets on
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 0], [1, 1], [0, 1]])


class LabelLayer:
    """Each text is drawn once, into rows of a texture that is started afresh when it is full."""

    def __init__(self, programs: Programs) -> None:
        self._programs, self._places = programs, LabelPlaces()
        self._glyphs: Glyphs | None = None
        self._array, self._texture = VertexArray(3, 3, 2, 2), 0
        self._placed: list[Label] = []
        self._count = 0
        self._unwritten = False  # whether some of the placed labels are not in the texture yet
        # A software driver compiles for each eye's pass, so the very first labels get one more each frame.
        self._frames = self._passes = 0
        self.complete = True
        self._corners: dict[str, tuple[int, int]] = {}  # of each text in the texture
        self._free = (0, 0)

    def prepare(self, labels: Labels | None, pixel_ratio: float, wait: bool) -> None:
        def measure(text: str) -> tuple[float, float]:
            return self._glyphs_at(pixel_ratio).size_px(text)  # a map with no labels loads no font

        deadline_s = np.inf if wait else time.thread_time() + _BUDGET_S
        placed = self._places.placed(labels, measure, pixel_ratio, deadline_s) if labels else []
        if placed is not self._placed or self._unwritten:
            self._placed, self._count, self._unwritten = placed, 0, False
            if labels and placed:
                self._upload(labels, self._glyphs_at(pixel_ratio), deadline_s)
        self._passes = len(Eye) if wait else self._frames
        self._frames = min(self._frames + bool(self._count), len(Eye))
        is_held_back = self._count and self._passes < len(Eye)
        self.complete = not (labels and (self._unwritten or self._places.overdue or is_held_back))
        if labels and not self.complete:
            labels.plotter.changed.emit()  # asks for another frame

    def draw(self, uniforms: dict[str, Any], interleaved: bool) -> None:
        if self._count and self._passes:
            self._passes -= 1
            program = self._programs.get("overlay.vert", "label.frag", INTERLEAVED=interleaved, LETTERED=1)
            program.use(uniforms | {"atlas": _UNIT})
            self._bind()
            self._array.bind()
            gl.glEnable(gl.GL_BLEND)
            gl.glBlendFunc(gl.GL_ONE, gl.GL_ONE_MINUS_SRC_ALPHA)
            gl.glDrawArrays(gl.GL_TRIANGLES, 0, self._count)
            gl.glDisable(gl.GL_BLEND)
            gl.glActiveTexture(gl.GL_TEXTURE0)

    def _glyphs_at(self, pixel_ratio: float) -> Glyphs:
        if self._glyphs is None or self._glyphs.pixel_ratio != pixel_ratio:
            self._glyphs, self._corners, self._free = Glyphs(pixel_ratio), {}, (0, 0)
        return self._glyphs

    def _upload(self, labels: Labels, glyphs: Glyphs, deadline_s: float) -> None:
        self._bind()
        for text in dict.fromkeys(label.text for label in self._placed if label.text not in self._corners):
            if not self._hold(text, glyphs):
                self._corners, self._free = {}, (0, 0)
                for label in self._placed:
                    self._hold(label.text, glyphs)
                break
            if time.thread_time() > deadline_s:
                self._unwritten = True
                break
        held = [label for label in self._placed if label.text in self._corners]
        gl.glActiveTexture(gl.GL_TEXTURE0)
        classes = labels.plotter.project.classes
        rows = [
            (
                *each.point.tolist(),
                *rgb(classes[each.feature.code].colour),
                *each.offset,
                *self._corners[each.text],
            )
            for each in held
        ]
        sizes = np.array([glyphs.size_px(label.text) for label in held])[:, None]
        vertices = np.repeat(np.array(rows, np.float32)[:, None], len(_CORNERS), axis=1)
        vertices[..., 6:8] += (_CORNERS - 0.5) * sizes * (1, -1)
        vertices[..., 8:] = (vertices[..., 8:] + _CORNERS * sizes * glyphs.texels_per_px) / _ATLAS
        self._array.fill(vertices)
        self._count = self._array.count

    def _hold(self, text: str, glyphs: Glyphs) -> bool:
        if text not in self._corners:
            texels = np.pad(glyphs.texels(text), ((1, 1), (1, 1), (0, 0)))  # sampling reaches past the edge
            (rows, cols, _), (x, y) = texels.shape, self._free
            if x + cols > _ATLAS[0]:
                x, y = 0, y + rows
            if y + rows > _ATLAS[1]:
                return False
            gl.glTexSubImage2D(
                gl.GL_TEXTURE_2D, 0, x, y, cols, rows, gl.GL_RG, gl.GL_UNSIGNED_BYTE, gl.pointer(texels)
            )
            self._corners[text], self._free = (x + 1, y + 1), (x + cols, y)
        return True

    def _bind(self) -> None:
        gl.glActiveTexture(gl.GL_TEXTURE0 + _UNIT)
        is_new = not self._texture
        self._texture = self._texture or new("Textures")
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        if is_new:
            # It needs no clearing, as each text brings its own blank border.
            gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, gl.GL_RG8, *_ATLAS, 0, gl.GL_RG, gl.GL_UNSIGNED_BYTE, None)
            gl.glTexParameteri(gl.GL_TEXTURE_2D, gl.GL_TEXTURE_MIN_FILTER, gl.GL_LINEAR)
            for wrap in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
                gl.glTexParameteri(gl.GL_TEXTURE_2D, wrap, gl.GL_CLAMP_TO_EDGE)
