"""Shader programs, from the files in shaders/."""

import ctypes
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from dvpspot.render import gl
from dvpspot.render.objects import new

_STAGES = {"vert": gl.GL_VERTEX_SHADER, "geom": gl.GL_GEOMETRY_SHADER, "frag": gl.GL_FRAGMENT_SHADER}
_STRINGS = ctypes.POINTER(ctypes.POINTER(ctypes.c_char))
_SETTERS = {
    gl.GL_FLOAT: gl.glUniform1f,
    gl.GL_FLOAT_VEC2: gl.glUniform2f,
    gl.GL_FLOAT_VEC3: gl.glUniform3f,
    gl.GL_FLOAT_VEC4: gl.glUniform4f,
}


class Program:
    def __init__(self, *names: str, **defines: int) -> None:
        self._id = new("Program")
        for name in names:
            shader = gl.glCreateShader(_STAGES[name[-4:]])
            source = ctypes.c_char_p(assembled(name, defines).encode("ascii"))
            gl.glShaderSource(shader, 1, ctypes.cast(ctypes.pointer(source), _STRINGS), None)
            gl.glCompileShader(shader)
            _require(shader, "Shader", gl.GL_COMPILE_STATUS, name)
            gl.glAttachShader(self._id, shader)
            gl.glDeleteShader(shader)  # it goes with the program
        gl.glLinkProgram(self._id)
        _require(self._id, "Program", gl.GL_LINK_STATUS, " + ".join(names))
        self._uniforms: dict[str, tuple[int, Any]] = {}
        self._values: dict[str, object] = {}
        first, count, kind = ctypes.create_string_buffer(256), ctypes.c_int(), ctypes.c_uint()
        for index in range(gl.integer("glGetProgramiv", self._id, gl.GL_ACTIVE_UNIFORMS)):
            gl.glGetActiveUniform(self._id, index, len(first), None, *map(ctypes.byref, (count, kind)), first)
            for name in [first.value.decode().replace("[0]", f"[{i}]") for i in range(count.value)]:
                self._uniforms[name] = (
                    gl.glGetUniformLocation(self._id, name.encode()),
                    _SETTERS.get(kind.value, gl.glUniform1i),
                )

    def use(self, values: Mapping[str, Any]) -> None:
        """Make it current. A value is a number or a tuple; those that it has no use for are passed over."""
        gl.glUseProgram(self._id)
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
        self.count, self._width = 0, sum(widths)
        self.bind()
        gl.glBindBuffer(gl.GL_ARRAY_BUFFER, self._buffer)
        for index, width in enumerate(widths):
            gl.glEnableVertexAttribArray(index)
            offset = ctypes.c_void_p(4 * sum(widths[:index]))
            gl.glVertexAttribPointer(index, width, gl.GL_FLOAT, False, 4 * sum(widths), offset)

    def bind(self) -> None:
        gl.glBindVertexArray(self._array)

    def fill(self, vertices: np.ndarray) -> None:
        self.count = vertices.size // self._width
        gl.glBindBuffer(gl.GL_ARRAY_BUFFER, self._buffer)
        gl.glBufferData(gl.GL_ARRAY_BUFFER, vertices.nbytes, gl.pointer(vertices), gl.GL_DYNAMIC_DRAW)


def _require(made: int, kind: str, status: int, title: str) -> None:
    if not gl.integer(f"glGet{kind}iv", made, status):
        log = ctypes.create_string_buffer(4096)
        getattr(gl, f"glGet{kind}InfoLog")(made, len(log), None, log)
        raise RuntimeError(f"The driver refuses {title}: {log.value.decode(errors='replace')}")


def assembled(name: str, defines: Mapping[str, int]) -> str:
    """A shader as the driver is given it."""
    header = "#version 330 core\n" + "".join(f"#define {key} {value:d}\n" for key, value in defines.items())
    return header + _source("eye.glsl") * name.endswith("frag") + _source(name)


def _source(name: str) -> str:
    return (files("dvpspot.render") / "shaders" / name).read_text(encoding="utf-8")
