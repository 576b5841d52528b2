"""X and the statistic together, for passes that the nulls and diagnostics make."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import add

from .._containers import Container
from .._runner import Runner
from .._typing import Array
from .base import Statistic

Kernel = Callable[..., Array]


@dataclass(frozen=True)
class Problem:
    X: Container
    statistic: Statistic
    runner: Runner

    def measure(self, kernel: Kernel, columns: Array, *args: Array) -> Array:
        """Return ``kernel(values, design, *args)``, which has one entry per column."""
        return self.X.collect(self._task(kernel, *args), columns, self.runner)

    def total(self, kernel: Kernel, columns: Array, label: str = "") -> Array:
        """Add up ``kernel(values, design)`` over blocks of the columns."""
        return self.X.reduce(self._task(kernel), add, columns, self.runner, label)

    def _task(self, kernel: Kernel, *args: Array) -> Kernel:
        statistic = self.statistic  # a task that held `self` would carry X along
        return lambda block: kernel(statistic.prepare(block), statistic.design, *args)
