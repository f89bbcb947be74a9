"""A long job's finished tiles, kept in the user's cache folder so that an interrupted run resumes."""

import hashlib
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from dvpspot import cache
from dvpspot.imagery.colour_half import dumped
from dvpspot.imagery.scene import Scene
from dvpspot.imagery.stamp import stamp_of

Arrays = dict[str, np.ndarray]
_KEPT_S = 14 * 86400


class TileStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._unsaved: dict[str, Arrays] = {}

    def get(self, name: str, *wanted: str) -> Arrays | None:
        """By default all its arrays. None also for a tile that a power cut left damaged."""
        if (arrays := self._unsaved.get(name)) is not None:
            return {key: arrays[key].copy() for key in wanted or arrays}
        try:
            with np.load(self.folder / f"{name}.npz") as file:
                return {key: file[key] for key in wanted or file.files}
        except (OSError, ValueError, EOFError, BadZipFile):
            return None

    def put(self, name: str, arrays: Arrays, is_needed: bool = True) -> None:
        """If the disk will not take it, a tile that this run needs again is kept in memory."""
        draft = self.folder / f"{uuid.uuid4().hex}.npz"
        self._unsaved.pop(name, None)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            np.savez(draft, **arrays)  # type: ignore[arg-type, unused-ignore]
            draft.replace(self.folder / f"{name}.npz")
        except OSError:
            with suppress(OSError):
                draft.unlink()
            if is_needed:
                self._unsaved[name] = {key: np.array(each) for key, each in arrays.items()}

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def tile_store(*recipe: object) -> Iterator[TileStore]:
    """`recipe` has to hold everything that the tiles depend on.

    While it is open the folder is this run's alone: a twin run takes another, and clearing leaves it.
    """
    cache.remove_idle_jobs(older_than=time.time() - _KEPT_S)
    digest = hashlib.sha256(repr(recipe).encode()).hexdigest()[:24]
    for twin in count():
        folder = cache.jobs_folder() / f"{digest}-{twin}"
        with cache.job_lock(folder.name) as is_ours:
            if is_ours:
                with suppress(OSError):
                    os.utime(folder)
                yield TileStore(folder)
                return


def fingerprints(scenes: Iterable[Scene]) -> list[object]:
    """What tells these pixels under this geometry from any others."""
    return [
        (
            stamp_of(scene.raster.file),
            dumped(scene.model),
            scene.raster.obscured and scene.raster.obscured.wkb,
        )
        for scene in scenes
    ]
