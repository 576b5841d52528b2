"""Threads and progress bars for the passes over X."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np
from joblib import cpu_count, effective_n_jobs
from tqdm import tqdm

from ._blas import SERIAL_BLAS, libraries
from ._typing import Array

Item = TypeVar("Item")
Result = TypeVar("Result")
Advance = Callable[[float], Any]


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's monitor thread would outlive the fit


# tqdm's own lock would fix multiprocessing's start method.
_Bar.set_lock(threading.RLock())


@contextmanager
def progress(label: str, total: int, verbose: int) -> Iterator[Advance]:
    """Yield a function to call with each amount of work done, up to `total`."""
    if not verbose:
        yield ignore
        return
    layout = "{l_bar}{bar}| [{elapsed}<{remaining} remaining]"
    with _Bar(desc=label, total=total, bar_format=layout) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))


def ignore(amount: float) -> None:
    """Stand in for an `Advance` where there is no progress bar."""


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into consecutive slices of `size`, but at least 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def runs_of(indptr: Array, entries: int, overhead: int = 0) -> list[slice]:
    """Cut the lines of a compressed matrix into runs of about `entries` entries."""
    n_lines = len(indptr) - 1
    cost = indptr + overhead * np.arange(n_lines + 1)
    cuts = np.searchsorted(cost, np.arange(entries, cost[-1], entries))
    return [slice(*ends) for ends in pairwise(np.unique([0, *cuts, n_lines]).tolist())]


def _count_threads(n_jobs: int | None) -> int:
    """Count threads on this machine; joblib's back end would count its own workers."""
    if n_jobs is None:
        configured = effective_n_jobs(None)
        return 1 if configured == 1 else min(configured, cpu_count())
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


class Runner:
    """Runs short tasks on `n_jobs` threads; none is left once its block ends.

    BLAS is held to one thread meanwhile. That is faster on cache-sized tiles,
    and makes every result the same to the bit for any `n_jobs`.
    """

    def __init__(self, n_jobs: int | None = None, verbose: int = 0) -> None:
        self.verbose = verbose
        self._threads = _count_threads(n_jobs)
        self._started: list[threading.Thread] = []
        self._pool = ThreadPoolExecutor(self._threads, "skgnp", self._start_thread)

    def __enter__(self) -> Self:
        self._held = ExitStack()
        self._held.enter_context(SERIAL_BLAS.gather())
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            self._pool.shutdown(cancel_futures=True)
            # The pool forgets a thread if Ctrl-C arrives while it is being started.
            for thread in self._started:
                thread.join()

    def _start_thread(self) -> None:
        self._started.append(threading.current_thread())
        libraries().limit(limits=1)  # for libraries whose limit is per thread

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], label: str = ""
    ) -> Iterator[Result]:
        """Yield the results in order. A `label` gets a progress bar if verbose."""
        with progress(label, len(items), self.verbose if label else 0) as advance:
            for result in self._results(task, items):
                advance(1)
                yield result

    def _results(
        self, task: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        if self._threads == 1 or len(items) == 1:
            yield from map(task, items)
            return
        # A short queue bounds the memory held by results that wait their turn.
        queue: deque[Future[Result]] = deque()
        for item in items:
            queue.append(self._pool.submit(task, item))
            if len(queue) > 2 * self._threads:
                yield queue.popleft().result()
        while queue:
            yield queue.popleft().result()
