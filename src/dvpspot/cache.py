"""The user's cache folder: how much it holds, its limit, and clearing it. Processes share it."""

import json
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from dvpspot.errors import DvpspotError

DEFAULT_LIMIT_GB, MAX_LIMIT_GB = 20.0, 100_000
_LEFT_FREE_BYTES = 10**9  # the cache is never what fills a disk
_TRIMMED_TO = 0.9  # of the limit, so that the files are not listed again at every write
_PATIENCE_S = 20  # with a process that holds a lock, and may have been suspended


@dataclass(frozen=True)
class CacheUsage:
    """The limit is on the images. `jobs_gb` are the finished tiles of running and interrupted jobs."""

    folder: Path
    images_gb: float
    jobs_gb: float
    limit_gb: float


def folder() -> Path:
    return platformdirs.user_cache_path("dvpspot", appauthor=False)


def images_folder() -> Path:
    return folder() / "images"


def jobs_folder() -> Path:
    return folder() / "tiles"


def cache_usage() -> CacheUsage:
    """Where the cache is, what it holds and its limit."""
    images, jobs = (sum(size for _, size, _ in _files(each)) for each in (images_folder(), jobs_folder()))
    return CacheUsage(folder(), images / 1e9, jobs / 1e9, limit_bytes() / 1e9)


def set_cache_limit(gb: float) -> None:
    """For every project, from now on. What is over the limit goes at once, and 0 keeps no image."""
    if not 0 <= gb <= MAX_LIMIT_GB:
        raise DvpspotError(f"The cache's limit must be from 0 to {MAX_LIMIT_GB:,} GB, not {gb:g}.")
    draft = _settings().with_suffix(f".{os.getpid()}")
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps({"limit_gb": float(gb)}))
        draft.replace(_settings())
    except OSError as error:
        raise DvpspotError(f"The limit could not be saved in {draft.parent}: {error.strerror}.") from error
    _recount(gb * 1e9)


def clear_cache() -> None:
    """Remove the cached images and the tiles of interrupted jobs. Whatever is running goes on."""
    _recount(0)
    remove_idle_jobs()


def limit_bytes() -> float:
    with suppress(OSError, ValueError, LookupError, TypeError):
        if 0 <= (gb := json.loads(_settings().read_bytes())["limit_gb"]) <= MAX_LIMIT_GB:
            return gb * 1e9
    return DEFAULT_LIMIT_GB * 1e9


def make_room(size_bytes: int) -> bool:
    """Count these among the images, dropping the least recently used. False if they may not be written."""
    if size_bytes > _TRIMMED_TO * (limit := limit_bytes()):
        return False
    try:
        with locked("count"):
            if shutil.disk_usage(folder()).free < size_bytes + _LEFT_FREE_BYTES:
                return False
            if (held := _counted()) + size_bytes > limit:
                held = _trim(_TRIMMED_TO * limit - size_bytes)
            _count_file().write_text(f"{held + size_bytes:.0f}\n")
    except OSError:
        return False
    return held + size_bytes <= limit


def remove_idle_jobs(older_than: float = math.inf) -> None:
    for job in _entries(jobs_folder()):
        with suppress(OSError):  # it has just ended
            if job.stat().st_mtime < older_than:
                with job_lock(job.name) as is_ours:
                    if is_ours:
                        shutil.rmtree(job, ignore_errors=True)


@contextmanager
def job_lock(name: str) -> Iterator[bool]:
    """Names share a few lock files, since a lock file cannot safely be removed."""
    with locked(f"job-{name[:3]}-{name.partition('-')[2]}", 0) as is_ours:
        yield is_ours


@contextmanager
def locked(name: str, patience_s: float = _PATIENCE_S) -> Iterator[bool]:
    """Against other threads and processes. False if one still holds it; True too if the disk has no locks."""
    from filelock import FileLock, Timeout  # slow to load, and most starts need none

    lock, is_ours = FileLock(folder() / "locks" / name, thread_local=False), True
    try:
        (folder() / "locks").mkdir(parents=True, exist_ok=True)
        Path(lock.lock_file).open(
            "a"
        ).close()  # on Windows, filelock takes a read-only folder for a held lock
        lock.acquire(patience_s, poll_interval=0.005)
    except Timeout:
        is_ours = False
    except (OSError, NotImplementedError):
        pass
    try:
        yield is_ours
    finally:
        lock.release()


def _settings() -> Path:
    return platformdirs.user_config_path("dvpspot", appauthor=False) / "cache.json"


def _count_file() -> Path:
    return folder() / "images-bytes"


def _counted() -> float:
    """Never less than the images hold: a file is counted before it is written."""
    with suppress(OSError, ValueError):
        if (text := _count_file().read_text()).endswith("\n"):
            return abs(int(text))
    return math.inf


def _recount(most_bytes: float) -> None:
    with locked("count"), suppress(OSError):
        _count_file().write_text(f"{_trim(most_bytes)}\n")


def _trim(most_bytes: float) -> int:
    """Gives what is left."""
    files = sorted(_files(images_folder()))
    held = sum(size for _, size, _ in files)
    for _, size, path in files:
        if held <= most_bytes and most_bytes:
            break
        with suppress(OSError):  # Windows keeps a file that is being read
            Path(path).unlink(missing_ok=True)
            held -= size
    for image in _entries(images_folder()):
        with suppress(OSError):  # not empty
            os.rmdir(image)  # noqa: PTH106
    return held


def _files(parent: Path) -> Iterator[tuple[int, int, str]]:
    """When each was last used, its size and its path."""
    for each in _entries(parent):
        for file in _entries(each.path) if each.is_dir(follow_symlinks=False) else ():
            with suppress(OSError):
                status = file.stat(follow_symlinks=False)
                yield status.st_mtime_ns, status.st_size, file.path


def _entries(parent: Path | str) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(parent) as entries:
            return list(entries)
    except OSError:
        return []
