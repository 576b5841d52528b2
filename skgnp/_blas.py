"""Holding BLAS to one thread during a fit, and leaving it as it was."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """Holds BLAS to one thread until the last of any overlapping fits is done.

    threadpoolctl lets only the thread that set a process-wide limit lift it, and
    fits end in any order. So the limit is kept by a thread of its own.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._keeper: threading.Thread | None = None

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            with self._lock:
                self._holders += 1
                if self._holders == 1 and _needs_keeper():
                    self._start()
            # For libraries whose limit is per thread, and a caller who owns the limit.
            with libraries().limit(limits=1):
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders and self._keeper:
                    self._done.set()
                    self._keeper.join()
                    self._keeper = None

    def _start(self) -> None:
        ready, self._done = threading.Event(), threading.Event()

        def keep(done: threading.Event, blas: ThreadpoolController) -> None:
            with blas.limit(limits=1):
                ready.set()
                done.wait()

        keeper = threading.Thread(
            target=keep, args=(self._done, libraries()), daemon=True
        )
        keeper.start()
        self._keeper = keeper
        ready.wait()


def _needs_keeper() -> bool:
    """Starting a thread is slow on a busy machine, and a lone caller can do without."""
    if threading.active_count() == 1:
        return False
    return any(library.num_threads != 1 for library in libraries().lib_controllers)


SERIAL_BLAS = _SerialBlas()
