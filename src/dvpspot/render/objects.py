"""Who deletes what is made in OpenGL.

A widget's context lives as long as its window, so what a project or a dialog made in it would stay for good.
Every object is therefore made by `new`, which enters it with the `Owner` that is drawing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from OpenGL import GL

Kind = Literal["Textures", "Buffers", "VertexArrays", "Framebuffers", "Renderbuffers", "Program"]

_made: ContextVar[list[tuple[Kind, int]] | None] = ContextVar("made", default=None)


def new(kind: Kind) -> int:
    """With no owner it goes with its context, as a snapshot's does."""
    name = int(GL.glCreateProgram() if kind == "Program" else getattr(GL, f"glGen{kind}")(1))
    if (made := _made.get()) is not None:
        made.append((kind, name))
    return name


class Owner:
    def __init__(self) -> None:
        self._made: list[tuple[Kind, int]] = []

    @contextmanager
    def drawing(self) -> Iterator[None]:
        token = _made.set(self._made)
        try:
            yield
        finally:
            _made.reset(token)

    def delete_all(self) -> None:
        """The context that they were made in must be current."""
        GL.glUseProgram(0)  # one in use would only be marked
        while self._made:
            kind, name = self._made.pop()
            if kind == "Program":
                GL.glDeleteProgram(name)
            else:
                getattr(GL, f"glDelete{kind}")(1, [name])
