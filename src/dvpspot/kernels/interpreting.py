"""Running a pointwise kernel's own source through NumPy, for as long as its machine code is not there.

The kernel is given one point, whose coordinates are whole arrays. Where the points disagree about an `if` or
a `while`, they are parted, and each party starts again. So the formulas are written once, for both uses.
"""

from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

POINT_ARRAYS = 5
_FEW = 6  # points, which go quicker one by one
_MANY = 16_384  # at a time, to stay in the processor's cache


class _Disagreement(Exception):
    pass


class _Each(np.ndarray):
    """A number for each point, which like a number is never changed in place."""

    def __bool__(self) -> bool:
        agreeing = np.count_nonzero(plain := np.asarray(self))
        if 0 < agreeing < self.size:
            raise _Disagreement(plain)
        return bool(agreeing)

    def _anew(self, other: Any) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = _anew


class _OnePoint(list[Any]):
    size = 1


# Unlike Python's own, these take arrays, and answer NaN where compiled code does.
_FUNCTIONS = {
    "math": SimpleNamespace(
        sqrt=np.sqrt, sin=np.sin, cos=np.cos, atan2=np.arctan2, degrees=np.degrees, radians=np.radians
    ),
    "min": np.minimum,
    "max": np.maximum,
    "int": lambda value: value.astype(np.intp),
}


class Interpreted:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = _for_arrays(function)

    def __call__(self, *arguments: Any) -> None:
        tables, arrays = arguments[:-POINT_ARRAYS], arguments[-POINT_ARRAYS:]
        count = arrays[0].size
        parties = [np.arange(first, min(first + _MANY, count)) for first in range(0, count, _MANY)]
        with np.errstate(all="ignore"):
            while parties:
                party = parties.pop()
                few = len(party) <= _FEW
                own = [each[party] if few else _OnePoint([each[party].view(_Each)]) for each in arrays]
                try:
                    self._function(*tables, *own)
                except _Disagreement as disagreement:
                    (agreeing,) = disagreement.args
                    parties += [party[agreeing], party[~agreeing]]
                else:
                    for result, found in zip(arrays[-2:], own[-2:], strict=True):
                        result[party] = found if few else found[0]


def _for_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same code, and that of the kernels that it calls, with NumPy's functions for Python's."""
    names: dict[str, Any] = function.__globals__ | _FUNCTIONS
    for name in function.__code__.co_names:
        if hasattr(names.get(name), "__wrapped__"):
            names[name] = _for_arrays(names[name].__wrapped__)
    return FunctionType(function.__code__, names)
