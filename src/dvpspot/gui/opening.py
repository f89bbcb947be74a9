"""The slow part of opening a project, which runs off the interface thread."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import platformdirs
from PyQt6.QtCore import QLockFile

from dvpspot.errors import DvpspotError
from dvpspot.gui.left_off import LeftOff
from dvpspot.gui.preferences import Preferences
from dvpspot.operations.scenes.relinking import lost_scenes
from dvpspot.plotter.setup import Setup
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore


@dataclass(frozen=True)
class Loaded:
    project: ProjectStore
    setup: Setup
    lost: dict[str, str]  # scenes that are not needed for the first pair


@dataclass(frozen=True)
class Lost:
    """No pair of the project can be shown."""

    path: Path
    scenes: dict[str, str]


class Begun:
    """A project that is being loaded while the window is still being built."""

    def __init__(self, project: ProjectStore, preferences: Preferences) -> None:
        self.path, pool = project.path, ThreadPoolExecutor(1, "opening")
        self._loading = pool.submit(load, project, preferences, silent)
        pool.shutdown(wait=False)

    def finish(self, progress: Progress) -> Loaded | Lost:
        with ExitStack() as cancelling:
            if isinstance(loaded := self._loading.result(), Loaded):
                cancelling.callback(loaded.project.close)
            progress(1.0, "")
            cancelling.pop_all()
        return loaded


ProjectSource = Path | ProjectStore | Begun | Callable[[Progress], Path]  # the last is a job that makes one


def load(source: ProjectSource, preferences: Preferences, progress: Progress) -> Loaded | Lost:
    if isinstance(source, Begun):
        return source.finish(progress)
    with ExitStack() as failing:
        made = source(progress) if callable(source) else source
        project = ProjectStore(made) if isinstance(made, Path) else made
        failing.callback(project.close)
        project.ground.to_geographic(np.empty((0, 3)))  # a missing grid is met here, not in the session
        lost = lost_scenes(project)
        pairs = [(each.first, each.second) for each in project.scenes.pairs]
        whole = [names for names in pairs if not lost.keys() & set(names)]
        if lost and not whole:
            return Lost(project.path, lost)
        left = LeftOff.of(preferences, project.path)
        if left and (names := left.pair(project.scenes)) and not lost.keys() & set(names):
            whole = [names] * (names[0] == names[1] or {*names} in map(set, whole)) + whole
        progress(0.0, "Reading the features")
        len(project.features)
        progress(0.0, "Finding the ground")
        pair = project.scenes.pair(whole[0] if whole else None)
        setup = Setup.of(pair, left.landing(pair) if left else None)
        progress(1.0, "")
        failing.pop_all()
    return Loaded(project, setup, lost)


def make_demo(progress: Progress) -> Path:
    from dvpspot import demo

    return demo.make_demo(demo.default_folder(), progress=progress)


def claim(path: Path) -> QLockFile:
    """Two plotters would take each other's line in hand for their own. A dead one's claim lapses."""
    name = hashlib.sha256(bytes(path.resolve())).hexdigest()[:24]
    folder = platformdirs.user_cache_path("dvpspot", appauthor=False)
    lock = QLockFile(str(folder / f"{name}.lock"))
    lock.setStaleLockTime(0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return lock  # the project is safe without it
    if not lock.tryLock(0) and lock.error() is QLockFile.LockError.LockFailedError:
        raise DvpspotError(f"{path} is already open in another plotter.")
    return lock
