"""X and the statistic together, for passes that the nulls and diagnostics make."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import add

from .._blocks import Block
from .._containers.base import Container
from .._design.design import Design
from .._design.incomplete import impute
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._typing import Array
from .base import Statistic
from .prior import Prior


@dataclass(frozen=True)
class FeatureTests:
    X: Container
    statistic: Statistic
    runner: Runner

    def permute(
        self, prior: Prior, permutations: Permutations, tracker: MaximaTracker
    ) -> NullMaxima:
        return self.statistic.permute(self.X, prior, permutations, tracker, self.runner)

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
        """Return a function that gives a block's tested values, with no missing values."""
        statistic = self.statistic  # a task that held `self` would carry X along
        if not statistic.has_missing:
            return statistic.values
        return lambda block: impute(statistic.values(block), design, with_noise)
