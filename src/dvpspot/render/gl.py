"""OpenGL 3.3 as C has it, from PyOpenGL's raw modules.

`OpenGL.GL` wraps every function of every version as it is imported, which would be a tenth of the start, and
its handling of arrays a quarter of a frame's time in Python.
"""

import ctypes
from importlib import import_module
from typing import Any

import numpy as np

_VERSIONS = [
    import_module(f"OpenGL.raw.GL.VERSION.GL_{version}")
    for version in ("1_0", "1_1", "1_2", "1_3", "1_5", "2_0", "3_0", "3_2", "3_3")
]


def __getattr__(name: str) -> Any:
    """A function or a constant, by its own name."""
    for version in _VERSIONS:
        if name[:2] in ("gl", "GL") and hasattr(version, name):
            return globals().setdefault(name, getattr(version, name))
    raise AttributeError(name)


def integer(function: str, *arguments: int) -> int:
    """What a function leaves in its last argument."""
    found = ctypes.c_uint() if function.startswith("glGen") else ctypes.c_int()
    __getattr__(function)(*arguments, ctypes.byref(found))
    return found.value


def string(name: int) -> str:
    found = ctypes.cast(__getattr__("glGetString")(name), ctypes.c_char_p).value
    return (found or b"unknown").decode(errors="replace")


def pointer(array: np.ndarray) -> ctypes.c_void_p:
    """It keeps the array alive."""
    return np.ascontiguousarray(array).ctypes.data_as(ctypes.c_void_p)
