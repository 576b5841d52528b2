"""Running tasks on threads, with a progress bar and with BLAS held to one thread."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Self, TypeAlias, TypeVar

from joblib import cpu_count, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")
# Moves a progress bar on by an amount of work.
Advance: TypeAlias = Callable[[float], object]

# One task to run and one to start next. More would only keep more results in memory.
_QUEUED_TASKS_PER_THREAD = 2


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


@cache
def blas_libraries() -> ThreadpoolController:
    """Return the controller of the loaded BLAS libraries, which is slow to build."""
    return ThreadpoolController().select(user_api="blas")


class _LimitKeeper:
    """A thread that sets the limit of one BLAS thread, and lifts it on `release`."""

    def __init__(self) -> None:
        self._libraries = blas_libraries()
        self._is_limited = threading.Event()
        self._is_released = threading.Event()
        self._thread = threading.Thread(target=self._keep_limit, daemon=True)
        self._thread.start()

    def _keep_limit(self) -> None:
        with self._libraries.limit(limits=1):
            self._is_limited.set()
            self._is_released.wait()

    def wait_for_limit(self) -> None:
        self._is_limited.wait()

    def release(self) -> None:
        self._is_released.set()
        self._thread.join()


class _SerialBlas:
    """Limits BLAS to one thread until the last of any overlapping fits is done.

    threadpoolctl lets only the thread that set a process-wide limit lift it, and
    fits end in any order. So the limit is kept by a thread of its own.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_fits = 0
        self._keeper: _LimitKeeper | None = None

    @contextmanager
    def limit(self) -> Iterator[None]:
        try:
            with self._lock:
                self._n_fits += 1
                if self._n_fits == 1 and _needs_keeper():
                    # Stored before the wait, so that Ctrl-C there still releases it.
                    self._keeper = _LimitKeeper()
                    self._keeper.wait_for_limit()
            # For libraries whose limit is per thread, and for a fit without a keeper.
            with blas_libraries().limit(limits=1):
                yield
        finally:
            with self._lock:
                self._n_fits -= 1
                if self._n_fits == 0 and self._keeper is not None:
                    self._keeper.release()
                    self._keeper = None


def _needs_keeper() -> bool:
    """Tell whether fits could overlap while BLAS has more than one thread.

    Starting a thread is slow on a busy machine, so other fits do without.
    """
    if threading.active_count() == 1:
        return False
    return any(each.num_threads != 1 for each in blas_libraries().lib_controllers)


SERIAL_BLAS = _SerialBlas()
