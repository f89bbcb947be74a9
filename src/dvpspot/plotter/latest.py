"""Work off the plotter's thread, of which only the latest matters."""

from collections.abc import Callable
from typing import TypeVar

from dvpspot.plotter.instrument import Instrument

T = TypeVar("T")


class Latest:
    """Runs one piece of work at a time. Requests made meanwhile become one, and overtake its result."""

    def __init__(self, plotter: Instrument) -> None:
        self._plotter = plotter
        self._next: Callable[[], object] | None = None
        self.busy = False

    def run(
        self,
        work: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        if self.busy:
            self._next = lambda: self.run(work, done, failed)
            return

        def attempt() -> T | Exception:
            try:
                return work()
            except Exception as error:
                return error

        def ended(outcome: T | Exception) -> None:
            self.busy, waiting, self._next = False, self._next, None
            if waiting:
                waiting()
            elif not isinstance(outcome, Exception):
                done(outcome)
            elif failed:
                failed(outcome)
            else:
                raise outcome

        self.busy = True
        self._plotter.run(attempt, ended)
