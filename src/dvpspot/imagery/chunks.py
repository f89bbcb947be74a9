"""Arrays that were slow to make, kept in memory and in the cache folder. Any may be gone at any time."""

import os
import threading
import uuid
import zlib
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from weakref import WeakValueDictionary

import numpy as np

from dvpspot import cache

Made = Mapping[str, np.ndarray]
_MEMORY_BYTES = 40 * 2**20
_LOCK_FILES = 256


class _Memory:
    """The chunks last used, of all images."""

    def __init__(self) -> None:
        self._arrays: OrderedDict[str, np.ndarray] = OrderedDict()
        self._size_bytes = 0
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[str, threading.Semaphore] = WeakValueDictionary()

    def get(self, key: str) -> np.ndarray | None:
        with self._lock:
            if key in self._arrays:
                self._arrays.move_to_end(key)
            return self._arrays.get(key)

    def put(self, key: str, array: np.ndarray) -> None:
        with self._lock:
            self._size_bytes += 0 if key in self._arrays else array.nbytes
            self._arrays[key] = array
            while self._size_bytes > _MEMORY_BYTES:
                self._size_bytes -= self._arrays.popitem(last=False)[1].nbytes

    def turn(self, key: str) -> threading.Semaphore:
        with self._lock:
            return self._turns.setdefault(key, threading.Semaphore())


_memory = _Memory()


class Chunks:
    """Those of one image. `is_current` tells whether the image is still the one that `key` stands for."""

    def __init__(self, key: str, is_current: Callable[[], bool], on_disk: bool) -> None:
        self._prefix = f"{cache.images_folder() / key}{os.sep}"
        self._folder = cache.images_folder() / key
        self._is_current, self._on_disk = is_current, on_disk

    def get(
        self, name: str, shape: tuple[int, ...], dtype: np.dtype, unit: str, make: Callable[[], Made]
    ) -> np.ndarray:
        """If it is not there, `make` gives all the chunks of its `unit`, while others who need them wait."""
        if (array := self._found(name, shape, dtype)) is None:
            array = self._made(name, unit, make, lambda: self._found(name, shape, dtype))
        return array

    def keep(self, name: str, unit: str, make: Callable[[], Made]) -> bool:
        """See that a chunk is on the disk, as one just used. False if the disk will not take it."""
        if not self._touch(name):
            self._made(name, unit, make, lambda: np.empty(0) if self._touch(name) else None)
        return self._touch(name)

    def _made(
        self, name: str, unit: str, make: Callable[[], Made], found: Callable[[], np.ndarray | None]
    ) -> np.ndarray:
        # A unit of one kind is made from those of another, so the kinds share no lock file.
        lock = f"{unit.partition('-')[0]}-{zlib.crc32(os.fsencode(self._prefix + unit)) % _LOCK_FILES}"
        with _memory.turn(self._prefix + unit), cache.locked(lock) if self._on_disk else nullcontext():
            if (array := found()) is not None:
                return array
            made = make()
            if not self._is_current():
                return np.array(made[name], order="C")
            writing = self._on_disk and cache.make_room(sum(each.nbytes + 4 for each in made.values()))
            for key in sorted(made, key=name.__eq__):  # one by one, or a unit would be in memory twice
                _memory.put(self._prefix + key, chunk := np.array(made[key], order="C"))
                writing = writing and self._write(key, chunk)
            return chunk

    def _found(self, name: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray | None:
        if (array := _memory.get(self._prefix + name)) is not None or not self._on_disk:
            return array
        array = np.empty(shape, dtype)
        try:
            with (self._folder / name).open("rb") as file:
                check, size = file.read(4), file.readinto(array.data)
        except OSError:
            return None
        if size != array.nbytes or check != self._checksum(name, array):
            return None
        self._touch(name)
        _memory.put(self._prefix + name, array)
        return array

    def _write(self, name: str, array: np.ndarray) -> bool:
        draft = self._folder / uuid.uuid4().hex
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # the pixels may be licensed
            with draft.open("wb") as file:
                file.writelines([self._checksum(name, array), array.data])
            draft.replace(self._folder / name)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            return False
        return True

    def _touch(self, name: str) -> bool:
        try:
            os.utime(self._prefix + name)
        except OSError:
            return False
        return True

    def _checksum(self, name: str, array: np.ndarray) -> bytes:
        return zlib.crc32(array.data, zlib.crc32(f"{self._folder.name}/{name}".encode())).to_bytes(4)
