"""Threads and progress bars for the passes over X."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Self, TypeVar

from joblib import effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's monitor thread would outlive the fit


@contextmanager
def progress(label: str, total: int, verbose: int) -> Iterator[Callable[[], Any]]:
    """Yield a function to call after each of `total` steps."""
    if not verbose:
        yield lambda: None
        return
    layout = "{l_bar}{bar}| [{elapsed}<{remaining} remaining]"
    with _Bar(desc=label, total=total, bar_format=layout) as bar:
        yield bar.update


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into consecutive slices of `size`, but at least 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Holds BLAS to one thread until the last of any overlapping fits is done."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0

    def acquire(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _blas().limit(limits=1)
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


class Runner:
    """Runs short tasks on `n_jobs` threads; none is left once its block ends.

    BLAS is held to one thread meanwhile. That is faster on cache-sized tiles,
    and makes every result the same to the bit for any `n_jobs`.
    """

    def __init__(self, n_jobs: int | None = None, verbose: int = 0) -> None:
        self.verbose = verbose
        self._threads = effective_n_jobs(n_jobs)
        started: list[threading.Thread] = []
        self._started = started
        self._pool = ThreadPoolExecutor(
            self._threads, "skgnp", lambda: started.append(threading.current_thread())
        )

    def __enter__(self) -> Self:
        _SERIAL_BLAS.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._pool.shutdown(cancel_futures=True)
            # The pool forgets a thread if Ctrl-C arrives while it is being started.
            for thread in self._started:
                thread.join()
        finally:
            _SERIAL_BLAS.release()

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], label: str = ""
    ) -> Iterator[Result]:
        """Yield the results in order. A `label` gets a progress bar if verbose."""
        with progress(label, len(items), self.verbose if label else 0) as advance:
            for result in self._results(task, items):
                advance()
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
