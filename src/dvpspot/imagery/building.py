"""Filling the cache in the background, nearest the mark first."""

import math
import threading
from collections.abc import Mapping
from contextlib import suppress

from rasterio.windows import Window

from dvpspot import cache
from dvpspot.errors import DvpspotError
from dvpspot.imagery import precedence
from dvpspot.imagery.cached_image import CachedImage
from dvpspot.imagery.raster import Raster

_SHARE_OF_LIMIT = 0.8  # so that what is built never pushes out what was built just before
_MOVED_PX, _RETRY_S = 512, 60
Area = tuple[CachedImage, Window]


class Builder:
    """What an earlier build left is found, and not made again."""

    def __init__(self) -> None:
        self.share: float | None = None  # that is done, while there is more to do
        self.is_refused = False  # by a disk that is full or read-only
        self._is_whole = True  # or else the limit leaves room only for the surroundings of the mark
        self._marks: Mapping[Raster, tuple[float, float]] = {}
        self._done: set[Area] = set()
        self._moved, self._halted = threading.Event(), threading.Event()
        self._working = threading.Lock()
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, name="cache builder", daemon=True)

    @property
    def state(self) -> str:
        if self._halted.is_set():
            return "Only what you look at is cached, until you set the limit or open the project again."
        if self.is_refused:
            return "The cache's disk is full or read-only, so large images will be slower."
        if (share := self.share) is not None:
            return f"{share:.0%} is cached. The rest follows while the view is still, nearest the mark first."
        if not self._is_whole:
            return "It is larger than the limit, so the surroundings of the mark are cached."
        return "It is cached." if self._done else "There is nothing to cache."

    def build_around(self, marks: Mapping[Raster, tuple[float, float]]) -> None:
        """The mark's (col, row) in each image."""
        marks = {raster: at for raster, at in marks.items() if math.isfinite(sum(at))}
        if marks.keys() != self._marks.keys() or any(
            math.dist(at, self._marks[raster]) > _MOVED_PX for raster, at in marks.items()
        ):
            self._marks = marks
            self._moved.set()
        if self._thread.ident is None:
            self._thread.start()

    def pause(self) -> None:
        """Waits for the step that is under way."""
        self._halted.set()
        with self._working:
            self._done.clear()

    def resume(self) -> None:
        if not self._is_closed:
            self._halted.clear()
            self._moved.set()

    def close(self) -> None:
        self._is_closed = True
        self.pause()
        self._moved.set()

    def _serve(self) -> None:
        while self._moved.wait(_RETRY_S if self.is_refused else None) or self.is_refused:
            self._moved.clear()
            if self._is_closed:
                return
            with self._working:
                if not precedence.give_way(self._halted) or self._work() or self._halted.is_set():
                    self.share, self.is_refused = None, False

    def _work(self) -> bool:
        """True if nothing is left to do."""
        planned = {area: area[1].width * area[1].height for area in self._planned()}
        self._done.intersection_update(planned)  # the others may be pushed out
        for area in planned:
            if area not in self._done:
                self.share = sum(planned[each] for each in self._done) / sum(planned.values())
                self.is_refused = not self._build(*area)
                if self.is_refused or self._moved.is_set() or self._halted.is_set():
                    return False
        return True

    def _planned(self) -> list[Area]:
        """As many as the limit has room for, the nearest first."""
        distances: dict[Area, float] = {}
        for raster, (col, row) in self._marks.items():
            with suppress(DvpspotError):  # the view reports a bad image
                image = raster.cached
                for area in image.areas():
                    x, y = col - area.col_off, row - area.row_off
                    distance = math.hypot(max(-x, x - area.width, 0), max(-y, y - area.height, 0))
                    distances[image, area] = distance / max(raster.size)
        room, planned = _SHARE_OF_LIMIT * cache.limit_bytes(), []
        for image, area in sorted(distances, key=distances.__getitem__):
            if (room := room - image.size_bytes(area)) >= 0:
                planned.append((image, area))
        self._is_whole = len(planned) == len(distances)
        return planned

    def _build(self, image: CachedImage, area: Window) -> bool:
        """False if the disk would not take it."""
        with suppress(DvpspotError):  # whoever looks at a damaged part is told
            for step in image.steps(area):
                if not precedence.give_way(self._halted):
                    return True
                if not step() and not step():  # once may be a clearing
                    return False
        self._done.add((image, area))
        return True
