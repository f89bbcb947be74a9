"""Running one function on many tiles: on this machine's cores, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from dvpspot.errors import DvpspotError
from dvpspot.threads import one_blas_thread

Job = TypeVar("Job")
Result = TypeVar("Result")
_CONNECTING_S = 10


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Any]
    count: int

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """In order. Jobs are drawn only as workers come free, so that memory follows the tile."""
        running: deque[Any] = deque()
        try:
            for job in jobs:
                running.append(self.submit(function, job))
                if len(running) > 2 * self.count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(scheduler: str | None = None) -> Iterator[Workers]:
    """A cluster's workers need dvpspot, and the scenes under the same paths."""
    with one_blas_thread():
        if scheduler is None:
            with ThreadPoolExecutor(cores(), "tile") as pool:
                yield Workers(pool.submit, cores())
        else:
            with _cluster(scheduler) as cluster:
                yield cluster


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise DvpspotError("A scheduler needs Dask: install it with pip install 'dvpspot[dask]'.") from error
    try:
        client = Client(address, timeout=_CONNECTING_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DvpspotError(f"No Dask scheduler answers at {address}.") from error
    with client:
        try:
            yield Workers(
                lambda function, job: client.submit(function, job, pure=False),
                max(sum(client.nthreads().values()), 1),
            )
        except KilledWorker as error:
            raise DvpspotError(f"The workers at {address} keep dying, perhaps for want of memory.") from error
