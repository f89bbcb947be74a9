"""Who deletes what is made in OpenGL.

A widget's context lives as long as its window, so what a project or a dialog made in it would stay for good.
Every object is therefore made by `new`, which enters it with the `Owner` that is drawing.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from dvpspot.render import gl

Kind = Literal["Textures", "Buffers", "VertexArrays", "Framebuffers", "Renderbuffers", "Program"]

_made: ContextVar[list[tuple[Kind, int]] | None] = ContextVar("made", default=None)


def new(kind: Kind) -> int:
    """With no owner it goes with its context, as a snapshot's does."""
    name = int(gl.glCreateProgram()) if kind == "Program" else gl.integer(f"glGen{kind}", 1)
    if (made := _made.get()) is not None:
        made.append((kind, name))
    return name


def delete(kind: Kind, name: int) -> None:
    if kind == "Program":
        gl.glDeleteProgram(name)
    else:
        getattr(gl, f"glDelete{kind}")(1, ctypes.byref(ctypes.c_uint(name)))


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
        gl.glUseProgram(0)  # one in use would only be marked
        while self._made:
            delete(*self._made.pop())
