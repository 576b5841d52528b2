"""X together with the statistic that tests its features."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from operator import add
from typing import NamedTuple

from .._blocks import Block
from .._containers import Container
from .._design.incomplete import impute
from .._design.residual_correlation import ResidualSum, sum_residuals
from .._design.targets import Target
from .._runner import Runner
from .._typing import Array
from .._validation.options import Options
from .base import Observed, Statistic
from .permuter import JointPermuter, Permuter, plan_for


class Contrast(NamedTuple):
    statistic: Statistic
    place: int  # among the contrasts of the statistic's design


@dataclass(frozen=True)
class Family(ABC):
    """All the tests that one guarantee covers: each feature under each contrast."""

    X: Container
    runner: Runner

    @property
    @abstractmethod
    def target(self) -> Target: ...

    @property
    @abstractmethod
    def contrasts(self) -> list[Contrast]: ...

    @abstractmethod
    def rows_of(self, contrast: int) -> Container:
        """Return X as the statistic of a contrast reads it."""

    def count_rows(self, contrast: int) -> int:
        """Return how many rows that has."""
        return self.X.n_samples

    @abstractmethod
    def observe(self) -> Observed: ...

    @abstractmethod
    def permuter(self, seed: int, n_random: int | None = None) -> Permuter:
        """Plan the options' permutations, or `n_random` ones, after `observe`."""

    @cached_property
    def statistics(self) -> list[Statistic]:
        """The distinct statistics of the contrasts. They have the same options."""
        return list(dict.fromkeys(each.statistic for each in self.contrasts))

    @property
    def options(self) -> Options:
        return self.statistics[0].options

    @property
    def direction(self) -> str:
        return self.statistics[0].direction

    def sum_residuals(self, columns: Array) -> ResidualSum:
        """Sum over a family that has one statistic, in one pass over X."""
        (statistic,) = self.statistics  # a task with `self` would carry X to a cluster

        def of_block(block: Block) -> ResidualSum:
            values = statistic.values(block)
            if statistic.has_missing:
                values = impute(values, statistic.design, with_noise=False)
            return sum_residuals(values, statistic.design)

        return self.X.reduce(of_block, add, columns, self.runner, "Correlating")


@dataclass(frozen=True)
class FeatureTests(Family):
    """One statistic tests every contrast, on all rows and in one pass over X."""

    statistic: Statistic

    @property
    def target(self) -> Target:
        return self.statistic.study.target

    @property
    def contrasts(self) -> list[Contrast]:
        places = range(self.statistic.design.n_contrasts)
        return [Contrast(self.statistic, place) for place in places]

    def rows_of(self, contrast: int) -> Container:
        return self.X

    def observe(self) -> Observed:
        return self.statistic.observe(self.X, self.runner)

    def permuter(self, seed: int, n_random: int | None = None) -> Permuter:
        permutations = plan_for(self.statistic, seed, n_random)
        return JointPermuter(self.X, self.statistic, self.runner, permutations)
