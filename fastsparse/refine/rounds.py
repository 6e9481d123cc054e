"""Run searches side by side, in rounds, so that the outcome does not depend on the number of jobs."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..errors import TimeUpError
from .search import Entry, Job, Search

_ROUND = 1.0  # nominal seconds between meetings of the searches
_WORTH_WORKERS = 3.0  # nominal seconds below which starting processes costs more than it saves
Progress = Callable[[float, Entry | None], None]


@dataclass
class Clock:
    """The user's time limit. Calling it raises once that has passed."""

    limit: float | None = None

    def __post_init__(self) -> None:
        self.start = time.monotonic()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.monotonic() - self.start

    @property
    def left(self) -> float | None:
        """Seconds until the limit, if there is one."""
        return None if self.limit is None else self.limit - self.elapsed

    def __call__(self) -> None:
        """Raise if time is up."""
        if self.limit is not None and self.elapsed > self.limit:
            raise TimeUpError


class _OneThread:
    """Hold BLAS to one thread while any design runs: its sums depend on the thread count."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limits: Any = None

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._users:
                self._limits = threadpool_limits(1, "blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


one_blas_thread = _OneThread()


@dataclass
class Standings:
    """The best entry so far, kept outside the searches so that an interrupt cannot lose it."""

    job: Job
    best: Entry | None = None

    def offer(self, entry: Entry | None) -> None:
        """Keep an entry if it is the best so far."""
        if self.job.rank(entry) < self.job.rank(self.best):
            self.best = entry


def _advance(search: Search, until: float, seconds: float | None) -> Search:
    clock = Clock(seconds)
    with one_blas_thread:
        try:
            while search.spent < until and not search.done:
                clock()
                search.step(clock)
        except TimeUpError:
            search.done = True
    return search


def _ignore_interrupts() -> None:
    """Leave Ctrl-C, which a terminal sends to the workers too, to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _runner(n_jobs: int | None, count: int, worthwhile: bool) -> Iterator[Callable[..., list[Search]]]:
    """Give a function that advances several searches, on joblib's workers if that pays."""
    import joblib

    def here(searches: list[Search], until: float, clock: Clock) -> list[Search]:
        return [_advance(search, until, clock.left) for search in searches]

    backend = joblib.parallel.get_active_backend()[0]
    local = type(backend).__name__ == "LokyBackend"
    if local and (not worthwhile or min(joblib.effective_n_jobs(n_jobs), count) == 1):
        yield here
        return
    options = {"initializer": _ignore_interrupts, "max_nbytes": None} if local else {}
    workers = min(joblib.effective_n_jobs(n_jobs), count) if local else n_jobs
    with joblib.Parallel(workers, batch_size=1, **options) as parallel:
        yield lambda searches, until, clock: parallel(
            joblib.delayed(_advance)(search, until, clock.left) for search in searches
        )


def run_searches(
    searches: list[Search],
    budget: float,
    standings: Standings,
    clock: Clock,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Give each search `budget` nominal seconds, and keep the best entry in `standings`."""
    rounds = max(1, round(budget / _ROUND))
    for search in searches:
        search.budget = budget
    with _runner(n_jobs, len(searches), budget * len(searches) > _WORTH_WORKERS) as advance:
        for number in range(1, rounds + 1):
            for search in searches:
                if standings.best is not None:
                    search.hear(standings.best)
            try:
                searches = advance(searches, budget * number / rounds, clock)
            finally:
                for search in searches:
                    standings.offer(search.best)
            clock()
            if progress:
                progress(number / rounds, standings.best)
            searches = [search for search in searches if not search.done]
            if not searches:
                break
