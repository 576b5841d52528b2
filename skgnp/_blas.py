"""Limiting BLAS to one thread during a fit, and leaving it as it was."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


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
