"""A long job's finished tiles, kept in the user's cache folder so that an interrupted run resumes."""

import hashlib
import os
import shutil
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import platformdirs

from dvpspot.imagery.colour_half import dumped
from dvpspot.imagery.scene import Scene

Arrays = dict[str, np.ndarray]
_KEPT_S = 14 * 86400


class TileStore:
    """`recipe` has to hold everything that the tiles depend on."""

    def __init__(self, *recipe: object) -> None:
        root = platformdirs.user_cache_path("dvpspot", appauthor=False) / "tiles"
        self.folder = root / hashlib.sha256(repr(recipe).encode()).hexdigest()[:24]
        self.folder.mkdir(parents=True, exist_ok=True)
        os.utime(self.folder)
        for other in root.iterdir():
            with suppress(FileNotFoundError):  # another job has just ended
                if other.stat().st_mtime < time.time() - _KEPT_S:
                    shutil.rmtree(other, ignore_errors=True)

    def get(self, name: str, *wanted: str) -> Arrays | None:
        """By default all its arrays. None also for a tile that a power cut left damaged."""
        try:
            with np.load(self.folder / f"{name}.npz") as file:
                return {key: file[key] for key in wanted or file.files}
        except (OSError, ValueError, EOFError, BadZipFile):
            return None

    def put(self, name: str, arrays: Arrays) -> None:
        draft = self.folder / f"{uuid.uuid4().hex}.npz"
        np.savez(draft, **arrays)  # type: ignore[arg-type, unused-ignore]
        draft.replace(self.folder / f"{name}.npz")

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def fingerprints(scenes: Iterable[Scene]) -> list[object]:
    """What tells these pixels under this geometry from any others."""
    return [
        (
            str(scene.raster.file),
            [
                (each.st_size, each.st_mtime_ns)
                for each in map(Path.stat, _with_masks(scene.raster.file.paths))
            ],
            dumped(scene.model),
            scene.raster.obscured and scene.raster.obscured.wkb,
        )
        for scene in scenes
    ]


def _with_masks(images: list[Path]) -> list[Path]:
    return [*images, *filter(Path.is_file, (Path(f"{image}.msk") for image in images))]
