"""Bringing in the pointwise kernels' machine code behind a window that is already at work without it."""

import atexit
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from dvpspot.kernels import Pointwise
from dvpspot.kernels.interpreting import POINT_ARRAYS

_Call = tuple[Pointwise, tuple[Any, ...]]
_CHILD = """
import os, pickle, sys
getattr(os, "nice", int)(3)
sys.path[:] = pickle.load(sys.stdin.buffer)
for kernel, arguments in pickle.load(sys.stdin.buffer):
    kernel(*arguments)
"""
_WINDOWS_FLAGS = ("CREATE_NO_WINDOW", "BELOW_NORMAL_PRIORITY_CLASS")


class _NotCached(Exception):
    pass


class Loader:
    """From its making until `stop`, no call of a pointwise kernel waits. Nothing is loaded before `start`.

    The compiler would hold the GIL for seconds, so another process runs it, and leaves the code in the cache.
    """

    def __init__(self) -> None:
        self._asked: set[Pointwise] = set()
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="kernels", daemon=True)
        self._child: subprocess.Popen[bytes] | None = None
        self._stopped, self._lock = False, threading.Lock()
        Pointwise.load_later = self._ask
        atexit.register(self.stop)

    @property
    def is_started(self) -> bool:
        return self._thread.ident is not None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._lock:
            Pointwise.load_later, self._stopped = None, True
            if self._child:
                self._child.kill()
        self._calls.put(None)
        if self._thread.is_alive():
            self._thread.join()  # LLVM must not be at work while the process ends

    def _ask(self, kernel: Pointwise, arguments: tuple[Any, ...]) -> None:
        if kernel not in self._asked:
            self._asked.add(kernel)
            no_points = (each[:0].copy() for each in arguments[-POINT_ARRAYS:])
            self._calls.put((kernel, (*arguments[:-POINT_ARRAYS], *no_points)))

    def _serve(self) -> None:
        while not self._stopped:
            calls = [self._calls.get()]
            while not self._calls.empty():
                calls.append(self._calls.get())
            if lacking := [call for call in calls if call and not self._stopped and not _from_cache(*call)]:
                self._compile_apart(lacking)
            for kernel, arguments in lacking:
                if not self._stopped:
                    kernel.compiled(*arguments)  # which compiles it after all, if the child could not
                    kernel.is_loaded = True

    def _compile_apart(self, calls: list[_Call]) -> None:
        with suppress(OSError):
            with self._lock:
                if self._stopped or getattr(sys, "frozen", False) or not sys.executable:
                    return
                self._child = subprocess.Popen(
                    [sys.executable, "-I" if sys.flags.isolated else "-P", "-c", _CHILD],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    creationflags=sum(getattr(subprocess, flag, 0) for flag in _WINDOWS_FLAGS),
                )
            self._child.communicate(pickle.dumps(sys.path) + pickle.dumps(calls))


def _from_cache(kernel: Pointwise, arguments: tuple[Any, ...]) -> bool:
    from numba.core import event

    thread = threading.current_thread()

    class Veto(event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            if threading.current_thread() is thread:
                raise _NotCached

        def on_end(self, event: object) -> None:
            pass

    with suppress(_NotCached), event.install_listener("numba:compile", Veto()):
        kernel.compiled(*arguments)
        kernel.is_loaded = True
    return kernel.is_loaded
