"""Raw tiles, read off the interface thread and kept within a memory budget."""

import ctypes
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from dvpspot.arrays import Pixels
from dvpspot.errors import DvpspotError
from dvpspot.imagery import precedence
from dvpspot.imagery.raster import Raster
from dvpspot.render.outlook import TILE_PX, Outlook, TileKey

__all__ = ["TILE_PX", "TileCache", "TileKey", "full_scale", "texel_type", "usual_channels"]

DEFAULT_BUDGET_BYTES = 128 * 2**20
_AHEAD_SHARE = 0.85  # of the budget, so that a tile read ahead does not push out another
_READERS = 2
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def texel_type(raster: Raster) -> np.dtype:
    return raster.dtype if raster.dtype in (np.uint8, np.uint16) else np.dtype(np.float32)


def full_scale(raster: Raster) -> float:
    """The raw value that a shader reads as 1."""
    dtype = texel_type(raster)
    return float(np.iinfo(dtype).max) if dtype.kind == "u" else 1.0


def usual_channels(raster: Raster) -> int:
    """Of its tiles, as far as the preview tells."""
    return 1 if len(raster.bands) == 1 and not np.isnan(raster.preview.min()) else len(raster.bands) + 1


def _texels(raster: Raster, values: Pixels) -> np.ndarray:
    """The raw values, 0 where there are none, and after them a band that says which.

    Grey values with no gap are left bare, as (rows, cols).
    """
    dtype = texel_type(raster)
    valid = np.isfinite(values[..., :1])
    if values.shape[2] == 1 and valid.all():
        return (np.rint(values[..., 0]) if dtype.kind == "u" else values[..., 0]).astype(dtype)
    texels = np.empty((*values.shape[:2], values.shape[2] + 1), dtype)
    values = np.where(valid, values, 0)
    texels[..., :-1] = np.rint(values) if dtype.kind == "u" else values
    texels[..., -1:] = valid * dtype.type(full_scale(raster))
    return texels


def _read(key: TileKey) -> Pixels:
    return key.raster.read(key.col * TILE_PX, key.row * TILE_PX, TILE_PX, TILE_PX, key.level)


def _return_large_blocks() -> None:
    """Or glibc keeps the largest buffers that each reader ever freed: hundreds of megabytes in all."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 4 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 16 * 2**20)


class TileCache:
    """`on_ready` and `on_error` are called on a reader's thread."""

    def __init__(
        self,
        on_ready: Callable[[], object] = lambda: None,
        on_error: Callable[[DvpspotError], object] | None = None,
        budget_bytes: int = DEFAULT_BUDGET_BYTES,
    ) -> None:
        self._on_ready, self._on_error = on_ready, on_error
        self._budget_bytes = budget_bytes
        self.size_bytes = 0
        self._tiles: OrderedDict[TileKey, np.ndarray] = OrderedDict()
        self._previews: dict[Raster, tuple[Pixels, np.ndarray]] = {}  # each with its texels
        self._wanted: dict[object, list[TileKey]] = {}
        self._reading: set[TileKey] = set()
        self._outlooks: WeakKeyDictionary[object, Outlook | list[TileKey]] = WeakKeyDictionary()
        self._state = threading.Condition()
        self._readers: list[threading.Thread] = []
        self._closed = False

    def get(self, key: TileKey) -> np.ndarray | None:
        with self._state:
            if key in self._tiles:
                self._tiles.move_to_end(key)
            return self._tiles.get(key)

    def read(self, key: TileKey) -> np.ndarray:
        """Wait for a tile. With an `on_error`, one that cannot be read is reported and left blank."""
        if (tile := self.get(key)) is not None:
            return tile
        try:
            values = _read(key)
        except DvpspotError as error:
            if self._on_error is None:
                raise
            self._on_error(error)
            values = np.full((TILE_PX, TILE_PX, len(key.raster.bands)), np.nan, np.float32)
        return self._keep(key, values)

    def _keep(self, key: TileKey, values: Pixels) -> np.ndarray:
        tile = _texels(key.raster, values)
        with self._state:
            self.size_bytes += 0 if key in self._tiles else tile.nbytes
            self._tiles[key] = tile
            while self.size_bytes > self._budget_bytes and len(self._tiles) > 1:
                self.size_bytes -= self._tiles.popitem(last=False)[1].nbytes
        return tile

    def request(self, asker: object, keys: Sequence[TileKey]) -> None:
        """Read these, in order, instead of what `asker` asked for before."""
        with self._state:
            self._wanted[asker] = [key for key in reversed(keys) if key not in self._reading]
            if keys:
                self._wake()

    def expect(self, asker: object, outlook: Outlook) -> None:
        """Read ahead for `asker`, whenever no tile is awaited."""
        precedence.claim()
        with self._state:
            self._outlooks[asker] = outlook
            self._wake()

    def _wake(self) -> None:
        if not self._readers and not self._closed:
            _return_large_blocks()
            for serve in (*[self._serve] * _READERS, self._serve_ahead):
                self._readers.append(threading.Thread(target=serve, name="tile reader", daemon=True))
                self._readers[-1].start()
        self._state.notify_all()

    def stand_in(self, key: TileKey) -> np.ndarray:
        """A blurred copy of a tile that is still on its way, from the finest level in memory."""
        raster, level, col, row = key
        for coarser in range(level + 1, raster.thumbnail_level):
            steps = coarser - level
            if (source := self.get(TileKey(raster, coarser, col >> steps, row >> steps))) is not None:
                col, row = col % 2**steps, row % 2**steps
                break
        else:
            if self._previews.get(raster, (None,))[0] is not (preview := raster.preview):
                self._previews[raster] = preview, _texels(raster, preview)
            source, steps = self._previews[raster][1], raster.thumbnail_level - level
        # Warping is slow and enlarging quick, so warp a small tile with a border of one pixel.
        enlarged = 2 ** min(max(steps, 0), 3)
        side, scale = TILE_PX // enlarged + 2, enlarged * 2.0**-steps
        x, y = ((at * TILE_PX / enlarged - 0.5) * scale - 0.5 for at in (col, row))
        matrix, flags = np.array([[scale, 0, x], [0, scale, y]]), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        small = cv2.warpAffine(source, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REPLICATE)
        inner = slice(enlarged, -enlarged)
        return np.ascontiguousarray(cv2.resize(small, None, fx=enlarged, fy=enlarged)[inner, inner])

    def close(self) -> None:
        with self._state:
            self._closed = True
            self._state.notify_all()
        for reader in self._readers:
            reader.join()

    def _serve(self) -> None:
        while True:
            with self._state:
                self._state.wait_for(lambda: self._closed or any(self._wanted.values()))
                if self._closed:
                    return
                key = max(self._wanted.values(), key=len).pop()  # so that both eyes sharpen together
                self._reading.add(key)
            with precedence.held():
                self.read(key)
            with self._state:
                self._reading.discard(key)
                if not self._is_hurried:
                    self._state.notify_all()
            self._on_ready()

    @property
    def _is_hurried(self) -> bool:
        return bool(self._reading) or any(self._wanted.values())

    def _serve_ahead(self) -> None:
        while True:
            with self._state:
                self._state.wait_for(
                    lambda: self._closed or (not self._is_hurried and any(self._outlooks.values()))
                )
                if self._closed:
                    return
                key = self._next_ahead()
            if key:
                with precedence.held(), suppress(DvpspotError):  # it is reported if it comes into view
                    self._keep(key, _read(key))

    def _next_ahead(self) -> TileKey | None:
        """The askers take turns."""
        for asker, outlook in list(self._outlooks.items()):
            if isinstance(outlook, Outlook):
                self._outlooks[asker] = self._missing(outlook)
        asker, keys = next(each for each in [*self._outlooks.items(), (None, None)] if each[1] != [])
        if not isinstance(keys, list):
            return None
        self._outlooks[asker] = self._outlooks.pop(asker)
        return None if (key := keys.pop()) in self._tiles else key

    def _missing(self, outlook: Outlook) -> list[TileKey]:
        """The likeliest last. Those that are in memory count as just used."""
        tile_bytes = TILE_PX**2 * usual_channels(outlook.raster) * texel_type(outlook.raster).itemsize
        room = int(_AHEAD_SHARE * self._budget_bytes / len(self._outlooks) / tile_bytes)
        return [key for key in reversed(outlook.tiles()[:room]) if self.get(key) is None]
