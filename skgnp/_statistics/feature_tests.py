"""X together with the statistic that tests its features."""

from dataclasses import dataclass
from operator import add

from .._blocks import Block
from .._containers import Container
from .._design.incomplete import impute
from .._design.residual_correlation import ResidualSum, sum_residuals
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._typing import Array
from .base import Observed, Statistic


@dataclass(frozen=True)
class FeatureTests:
    """Each method makes one pass over X."""

    X: Container
    statistic: Statistic
    runner: Runner

    def observe(self) -> Observed:
        return self.statistic.observe(self.X, self.runner)

    def permute(self, permutations: Permutations, tracker: MaximaTracker) -> NullMaxima:
        return self.statistic.permute(self.X, permutations, tracker, self.runner)

    def sum_residuals(self, columns: Array) -> ResidualSum:
        statistic = self.statistic  # a task that held `self` would carry X to a cluster

        def of_block(block: Block) -> ResidualSum:
            values = statistic.values(block)
            if statistic.has_missing:
                values = impute(values, statistic.design, with_noise=False)
            return sum_residuals(values, statistic.design)

        return self.X.reduce(of_block, add, columns, self.runner, "Correlating")
