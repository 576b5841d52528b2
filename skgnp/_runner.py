"""Cutting a pass over X into tasks, and running them on threads with a progress bar."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Self, TypeAlias, TypeVar

import numpy as np
from joblib import cpu_count, effective_n_jobs
from tqdm import tqdm

from ._blas import SERIAL_BLAS, blas_libraries
from ._typing import Array

Item = TypeVar("Item")
Result = TypeVar("Result")
# Moves a progress bar on by an amount of work.
Advance: TypeAlias = Callable[[float], object]

# One task to run and one to start next. More would only keep more results in memory.
_QUEUED_TASKS_PER_THREAD = 2


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into consecutive slices of `size`, but at least 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def runs_of(indptr: Array, entries: int, overhead: int = 0) -> list[slice]:
    """Cut the lines of a sparse matrix into runs of about so many stored `entries`.

    A line is a row of CSR or a column of CSC. Each counts as `overhead` more entries
    than it stores.
    """
    n_lines = len(indptr) - 1
    cumulative_cost = indptr + overhead * np.arange(n_lines + 1)
    cost_at_cuts = np.arange(entries, cumulative_cost[-1], entries)
    cuts = np.searchsorted(cumulative_cost, cost_at_cuts)
    bounds = np.unique([0, *cuts, n_lines]).tolist()
    return [slice(start, stop) for start, stop in pairwise(bounds)]


class _ProgressBar(tqdm):
    monitor_interval = 0  # tqdm's monitor thread would outlive the fit


# tqdm's default lock would fix multiprocessing's start method.
_ProgressBar.set_lock(threading.RLock())


@contextmanager
def progress(label: str, total: int, verbose: int) -> Iterator[Advance]:
    """Yield a function to call with each amount of work done, up to `total`."""
    if not verbose:
        yield no_progress
        return
    layout = "{l_bar}{bar}| [{elapsed}<{remaining} remaining]"
    with _ProgressBar(desc=label, total=total, bar_format=layout) as bar:
        # Rounding could take a sum of fractions past the total.
        yield lambda amount: bar.update(min(amount, total - bar.n))


def no_progress(amount: float) -> None:
    """Stand in for an `Advance` where there is no progress bar."""


class Runner:
    """Runs short tasks on `n_jobs` threads, which end with its ``with`` block.

    BLAS is limited to one thread meanwhile. That is faster on cache-sized tiles,
    and makes every result the same to the bit for any `n_jobs`.
    """

    def __init__(self, n_jobs: int | None = None, verbose: int = 0) -> None:
        self.verbose = verbose
        self._n_threads = _count_threads(n_jobs)
        # Closes what the passes over X have opened, such as a temporary file.
        self.resources = ExitStack()
        self._started: list[threading.Thread] = []
        self._pool = ThreadPoolExecutor(
            self._n_threads, thread_name_prefix="skgnp", initializer=self._start_thread
        )

    def __enter__(self) -> Self:
        self._blas_limit = ExitStack()
        self._blas_limit.enter_context(SERIAL_BLAS.limit())
        return self

    def __exit__(self, *_: object) -> None:
        with self._blas_limit, self.resources:
            self._pool.shutdown(cancel_futures=True)
            # The pool forgets a thread if Ctrl-C arrives while it is being started.
            for thread in self._started:
                thread.join()

    def _start_thread(self) -> None:
        self._started.append(threading.current_thread())
        blas_libraries().limit(limits=1)  # for libraries whose limit is per thread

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
        if self._n_threads == 1 or len(items) == 1:
            yield from map(task, items)
            return
        queue: deque[Future[Result]] = deque()
        for item in items:
            queue.append(self._pool.submit(task, item))
            if len(queue) > _QUEUED_TASKS_PER_THREAD * self._n_threads:
                yield queue.popleft().result()
        while queue:
            yield queue.popleft().result()


def _count_threads(n_jobs: int | None) -> int:
    """Read `n_jobs` as joblib does, but count this machine's cores.

    A joblib back end would count its workers, which may be on other machines.
    """
    if n_jobs is None:
        configured = effective_n_jobs(None)
        return 1 if configured == 1 else min(configured, cpu_count())
    if n_jobs > 0:
        return n_jobs
    return max(cpu_count() + 1 + n_jobs, 1)  # -1 is all cores, -2 all but one
