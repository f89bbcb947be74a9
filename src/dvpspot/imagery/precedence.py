"""The stereo view comes first: background reading waits while the view moves or reads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_S = 0.4
_NEVER = threading.Event()
_busy_until = 0.0
_readers: set[int] = set()


def claim() -> None:
    global _busy_until
    _busy_until = time.monotonic() + _QUIET_S


@contextmanager
def held() -> Iterator[None]:
    _readers.add(threading.get_ident())
    try:
        yield
    finally:
        claim()
        _readers.discard(threading.get_ident())


def give_way(stopped: threading.Event = _NEVER) -> bool:
    """False once `stopped` is set."""
    while (_readers or time.monotonic() < _busy_until) and not stopped.wait(_QUIET_S / 4):
        pass
    return not stopped.is_set()
