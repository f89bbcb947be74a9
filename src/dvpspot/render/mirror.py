"""Turning a frame over, for the monitor that is seen in a beam-splitter's glass."""

from collections.abc import Iterator
from contextlib import contextmanager

from OpenGL import GL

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
        target = int(GL.glGetIntegerv(GL.GL_DRAW_FRAMEBUFFER_BINDING))
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self._frame)
        try:
            self._resize(width, height)
            yield
            corners = (width, 0, 0, height) if surface.mirror is Mirror.HORIZONTAL else (0, height, width, 0)
            GL.glBindFramebuffer(GL.GL_DRAW_FRAMEBUFFER, target)
            GL.glBlitFramebuffer(0, 0, width, height, *corners, GL.GL_COLOR_BUFFER_BIT, GL.GL_NEAREST)
        finally:
            GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, target)

    def _resize(self, width: int, height: int) -> None:
        if self._size != (width, height):
            self._size = (width, height)
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, self._colour)
            GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, GL.GL_RGBA8, width, height)
            GL.glFramebufferRenderbuffer(
                GL.GL_FRAMEBUFFER, GL.GL_COLOR_ATTACHMENT0, GL.GL_RENDERBUFFER, self._colour
            )
