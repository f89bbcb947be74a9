"""How numerical kernels are compiled: on first use, cached on disk, and to run without holding the GIL."""

import sys
import threading
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, ClassVar, TypeVar, cast

from dvpspot import cache
from dvpspot.kernels.interpreting import Interpreted

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken with floating point: NaN must keep its meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_choosing_folder = threading.Lock()


class Kernel:
    """numba is imported at the first call, and not with the kernel's module."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, _OPTIONS | options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.compiled(*arguments, **named)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @cached_property
    def compiled(self) -> Any:
        import numba

        with _choosing_folder:
            given = numba.config.CACHE_DIR
            # numba first tries beside the code, and on Windows never gives up on a folder that refuses it.
            if sys.platform == "win32" and not given:
                numba.config.CACHE_DIR = str(cache.folder() / "kernels")
            try:
                return numba.njit(cache=True, **self._options)(self._function)
            except RuntimeError:  # neither the package's folder nor the user's cache can be written to
                return numba.njit(**self._options)(self._function)
            finally:
                numba.config.CACHE_DIR = given

    @property
    def _numba_type_(self) -> Any:
        """By which one kernel calls another."""
        return self.compiled._numba_type_


class Pointwise(Kernel):
    # If set, it is handed each kernel that is not loaded yet, with arguments, and the call does not wait.
    load_later: ClassVar[Callable[["Pointwise", tuple[Any, ...]], None] | None] = None
    is_loaded = False

    def __call__(self, *arguments: Any) -> None:
        if self.is_loaded or Pointwise.load_later is None:
            self.compiled(*arguments)
        else:
            Pointwise.load_later(self, arguments)
            self.interpreted(*arguments)

    @cached_property
    def interpreted(self) -> Interpreted:
        return Interpreted(self._function)


def kernel(function: F) -> F:
    return cast(F, Kernel(function))


def inline(function: F) -> F:
    """A part of a kernel, merged into its callers so that their loops can be vectorized."""
    return cast(F, Kernel(function, forceinline=True))


def pointwise(function: F) -> F:
    """A kernel that can also run uncompiled. Its last five arguments hold three inputs and two results for
    each point, and it works out each point by itself.
    """
    return cast(F, Pointwise(function))
