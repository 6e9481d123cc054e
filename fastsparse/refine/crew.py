"""Run independent tasks here or on joblib's workers, with the same outcome either way."""

import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import cloudpickle

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# joblib keeps one pool of local processes. It serves one design at a time, and none in a forked child.
_POOL = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _POOL.acquire(blocking=False))


def _ignore_interrupts() -> None:
    """Leave Ctrl-C, which a terminal sends to the workers too, to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _call(parcel: bytes) -> Any:
    function, item = pickle.loads(parcel)
    return function(item)


class Crew(ExitStack):
    """Workers for one design or sweep. They start when first needed."""

    def __init__(self, n_jobs: int | None) -> None:
        super().__init__()
        self.n_jobs = n_jobs
        self.parallel: Any = None

    def hire(self, tasks: int, worthwhile: bool = True) -> None:
        """Use workers from now on: local ones if that is `worthwhile`, and the user's own back end always."""
        if self.parallel is not None or self.n_jobs == 1:
            return
        import joblib

        options: dict[str, Any] = {"n_jobs": self.n_jobs}
        if type(joblib.parallel.get_active_backend()[0]).__name__ == "LokyBackend":
            workers = min(joblib.effective_n_jobs(self.n_jobs), tasks)
            if not worthwhile or workers == 1 or not _POOL.acquire(blocking=False):
                return
            self.callback(_POOL.release)
            options = {"n_jobs": workers, "initializer": _ignore_interrupts}
        self.parallel = self.enter_context(
            joblib.Parallel(batch_size=1, pre_dispatch="all", return_as="generator", **options)
        )

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        """Yield the function's result for a copy of each item, in order."""
        try:
            # As bytes, a task is the same everywhere, and Dask can send it again if a worker dies.
            parcels = [cloudpickle.dumps((function, item), protocol=4) for item in items]
        except (TypeError, pickle.PicklingError):  # the user's element function cannot travel
            return map(function, items)
        if self.parallel is None:
            return map(_call, parcels)
        return self.parallel((_call, (parcel,), {}) for parcel in parcels)
