"""Turning a frame over, for the monitor that is seen in a beam-splitter's glass."""

from collections.abc import Iterator
from contextlib import contextmanager

from dvpspot.render import gl
from dvpspot.render.objects import new
from dvpspot.render.outputs import Mirror, Surface


class Mirroring:
    """The frame is drawn as usual, aside, and then copied: so the mirror image is exact to the pixel."""

    def __init__(self) -> None:
        self._frame, self._colour = new("Framebuffers"), new("Renderbuffers")
        self._size = (0, 0)

    @contextmanager
    def of(self, surface: Surface) -> Iterator[None]:
        if surface.mirror is Mirror.NONE:
            yield
            return
        width, height = surface.width, surface.height
        target = gl.integer("glGetIntegerv", gl.GL_DRAW_FRAMEBUFFER_BINDING)
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self._frame)
        try:
            self._resize(width, height)
            yield
            corners = (width, 0, 0, height) if surface.mirror is Mirror.HORIZONTAL else (0, height, width, 0)
            gl.glBindFramebuffer(gl.GL_DRAW_FRAMEBUFFER, target)
            gl.glBlitFramebuffer(0, 0, width, height, *corners, gl.GL_COLOR_BUFFER_BIT, gl.GL_NEAREST)
        finally:
            gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, target)

    def _resize(self, width: int, height: int) -> None:
        if self._size != (width, height):
            self._size = (width, height)
            gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, self._colour)
            gl.glRenderbufferStorage(gl.GL_RENDERBUFFER, gl.GL_RGBA8, width, height)
            gl.glFramebufferRenderbuffer(
                gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, gl.GL_RENDERBUFFER, self._colour
            )
