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

    @contextmanager
    def hold(self) -> Iterator[None]:
        try:
            with self._lock:
                self._holders += 1
                if self._holders == 1:
                    self._start()
            # For libraries whose limit is per thread, and a caller who owns the limit.
            with libraries().limit(limits=1):
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._done.set()
                    self._keeper.join()

    def _start(self) -> None:
        ready, self._done = threading.Event(), threading.Event()

        def keep(done: threading.Event, blas: ThreadpoolController) -> None:
            with blas.limit(limits=1):
                ready.set()
                done.wait()

        self._keeper = threading.Thread(
            target=keep, args=(self._done, libraries()), daemon=True
        )
        self._keeper.start()
        ready.wait()


SERIAL_BLAS = _SerialBlas()
