"""X and the statistic together, for passes that the nulls and diagnostics make."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import add

from .._blocks import Block
from .._containers import Container
from .._kernels.gaps import fill_gaps
from .._kernels.prior import Prior
from .._kernels.tallies import Record, Tally
from .._runner import Runner
from .._study.design import Design
from .._study.shuffles import Shuffles
from .._typing import Array
from .base import Statistic


@dataclass(frozen=True)
class Problem:
    X: Container
    statistic: Statistic
    runner: Runner

    def shuffle(self, prior: Prior, shuffles: Shuffles, tally: Tally) -> Record:
        return self.statistic.shuffle(self.X, prior, shuffles, tally, self.runner)

    def total(
        self, kernel: Callable[[Block, Design], Array], columns: Array, label: str
    ) -> Array:
        """Add up ``kernel(values, design)`` over blocks of the columns."""
        design = self.statistic.design
        complete = self.completion(design, with_noise=False)
        return self.X.reduce(
            lambda block: kernel(complete(block), design),
            add,
            columns,
            self.runner,
            label,
        )

    def completion(self, design: Design, with_noise: bool) -> Callable[[Block], Block]:
        """Return a function that gives a block's tested values, with no gaps."""
        statistic = self.statistic  # a task that held `self` would carry X along
        if not statistic.has_gaps:
            return statistic.values
        return lambda block: fill_gaps(statistic.values(block), design, with_noise)
