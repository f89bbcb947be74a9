"""Shader programs, from the files in shaders/."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from OpenGL import GL
from OpenGL.GL.shaders import compileShader
from OpenGL.raw.GL.VERSION import GL_1_5, GL_2_0

from dvpspot.render.objects import new

_STAGES = {"vert": GL.GL_VERTEX_SHADER, "geom": GL.GL_GEOMETRY_SHADER, "frag": GL.GL_FRAGMENT_SHADER}
# The bare functions: PyOpenGL's array handling would take a quarter of a frame's time in Python.
_SETTERS = {
    GL.GL_FLOAT: GL_2_0.glUniform1f,
    GL.GL_FLOAT_VEC2: GL_2_0.glUniform2f,
    GL.GL_FLOAT_VEC3: GL_2_0.glUniform3f,
    GL.GL_FLOAT_VEC4: GL_2_0.glUniform4f,
}


class Program:
    def __init__(self, *names: str, **defines: int) -> None:
        self._id = new("Program")
        for name in names:
            shader = compileShader(assembled(name, defines), _STAGES[name[-4:]])
            GL.glAttachShader(self._id, shader)
            GL.glDeleteShader(shader)  # it goes with the program
        GL.glLinkProgram(self._id)
        if not GL.glGetProgramiv(self._id, GL.GL_LINK_STATUS):
            raise RuntimeError(f"{names} do not link: {GL.glGetProgramInfoLog(self._id)!r}")
        self._uniforms: dict[str, tuple[int, Any]] = {}
        self._values: dict[str, object] = {}
        for index in range(GL.glGetProgramiv(self._id, GL.GL_ACTIVE_UNIFORMS)):
            raw, count, kind = GL.glGetActiveUniform(self._id, index)
            first = bytes(raw).decode().rstrip("\0")
            for name in [first.replace("[0]", f"[{i}]") for i in range(count)]:
                self._uniforms[name] = (
                    GL.glGetUniformLocation(self._id, name),
                    _SETTERS.get(kind, GL_2_0.glUniform1i),
                )

    def use(self, values: Mapping[str, Any]) -> None:
        """Make it current. A value is a number or a tuple; those that it has no use for are passed over."""
        GL.glUseProgram(self._id)
        for name, (location, setter) in self._uniforms.items():
            if (value := values.get(name)) != self._values.get(name) and value is not None:
                self._values[name] = value
                setter(location, *(value if isinstance(value, tuple) else (value,)))


class Programs:
    """Each is compiled when first wanted."""

    def __init__(self) -> None:
        self.get = cache(Program)


class VertexArray:
    """Interleaved float32 attributes, numbered in the order of `widths`."""

    def __init__(self, *widths: int) -> None:
        self._array, self._buffer = new("VertexArrays"), new("Buffers")
        self.bind()
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._buffer)
        for index, width in enumerate(widths):
            GL.glEnableVertexAttribArray(index)
            # PyOpenGL's own wrapper asks GLX for the context, and fails where Qt chose EGL.
            offset = GL.GLvoidp(4 * sum(widths[:index]))
            GL_2_0.glVertexAttribPointer(index, width, GL.GL_FLOAT, False, 4 * sum(widths), offset)

    def bind(self) -> None:
        GL.glBindVertexArray(self._array)

    def fill(self, vertices: np.ndarray) -> None:
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._buffer)
        vertices = np.ascontiguousarray(vertices)
        GL_1_5.glBufferData(
            GL.GL_ARRAY_BUFFER, vertices.nbytes, GL.GLvoidp(vertices.ctypes.data), GL.GL_DYNAMIC_DRAW
        )


def assembled(name: str, defines: Mapping[str, int]) -> str:
    """A shader as the driver is given it."""
    header = "#version 330 core\n" + "".join(f"#define {key} {value:d}\n" for key, value in defines.items())
    return header + _source("eye.glsl") * name.endswith("frag") + _source(name)


def _source(name: str) -> str:
    return (files("dvpspot.render") / "shaders" / name).read_text(encoding="utf-8")
