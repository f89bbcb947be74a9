"""A list that is kept in a temporary file, for what would grow in memory with the area."""

import os
import pickle
import threading
import weakref
from array import array
from collections import UserList
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.errors import DvpspotError

T = TypeVar("T")
_IN_MEMORY_BYTES = 2**22  # so a small one never touches the disk


class Spool(Sequence[T]):
    """It holds eight bytes for each item. Each reading gives a new copy of the item."""

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="dvpspot-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places, self._lock = array("q"), threading.Lock()
        for item in items:
            self.append(item)

    def append(self, item: T) -> int:
        """Returns its index."""
        with self._lock:
            try:
                self._places.append(self._file.seek(0, os.SEEK_END))
                self._file.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
                self._file.flush()
            except OSError as error:
                raise DvpspotError(
                    f"The temporary folder {gettempdir()} is full or cannot be written to: "
                    "make room, or name another in TMPDIR."
                ) from error
            return len(self._places) - 1

    def sort_by(self, keys: ArrayLike) -> None:
        """One for each item. Those with equal keys keep their order."""
        self._places = array("q", np.asarray(self._places)[np.argsort(keys, kind="stable")].tobytes())

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[T]:
        return map(self._read, self._places)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        places = self._places[index]
        return self._read(places) if isinstance(places, int) else list(map(self._read, places))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def _read(self, place: int) -> T:
        with self._lock:
            self._file.seek(place)
            item: T = pickle.load(self._file)
        return item


class LateList(UserList[T]):
    """A list to whoever uses it, which takes its items into memory only then."""

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._items = items

    @cached_property
    def data(self) -> list[T]:  # type: ignore[override]
        return list(self._items)


def gathered_like(model: Sequence[Any], items: Iterable[T]) -> Sequence[T]:
    """In a spool if `model` is one, and else in a list."""
    return Spool(items) if isinstance(model, Spool) else list(items)
