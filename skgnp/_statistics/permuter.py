"""The permutations of a fit, ready to be run on X."""

from abc import ABC, abstractmethod

import numpy as np

from .._containers import Container
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.plan import plan_permutations, sample_permutations
from .._permutation.schemes import Permutations
from .._runner import Runner, no_progress
from .._typing import Array
from .base import Statistic
from .complete_rows import CompleteRows
from .prior import Prior
from .ties import TIE


class Permuter(ABC):
    count: int  # of permutations, which are numbered from 0
    is_exhaustive = False  # whether they are all distinct arrangements but the observed

    @abstractmethod
    def run(self, tracker: MaximaTracker, numbers: Array | None = None) -> NullMaxima:
        """Give the tracker the statistics under these permutations, or under all."""

    @abstractmethod
    def scores_of(self, permuted: Array) -> Array:
        """Return the scores that the tracker's statistics stand for."""

    @abstractmethod
    def smallest_pvalue(self) -> float:
        """Return the least that even a feature equal to the target can expect."""


class JointPermuter(Permuter):
    """Permutes the rows of y whole, for all contrasts of one statistic at once."""

    def __init__(
        self,
        X: Container,
        statistic: Statistic,
        runner: Runner,
        permutations: Permutations,
    ) -> None:
        self._X = X
        self._statistic = statistic
        self._runner = runner
        self._permutations = permutations
        self.count = self._permutations.count
        self.is_exhaustive = self._permutations.is_exhaustive

    def run(self, tracker: MaximaTracker, numbers: Array | None = None) -> NullMaxima:
        permutations = self._permutations.only(numbers)
        return self._statistic.permute(self._X, permutations, tracker, self._runner)

    def scores_of(self, permuted: Array) -> Array:
        return self._statistic.scores_of(permuted)

    def smallest_pvalue(self) -> float:
        return smallest_pvalue(self._statistic, self._permutations)


def plan_for(
    statistic: Statistic, seed: int, n_random: int | None = None
) -> Permutations:
    if n_random:
        return sample_permutations(statistic.design, statistic.strata, n_random, seed)
    count = statistic.options.n_permutations
    return plan_permutations(statistic.design, statistic.strata, count, seed)


def smallest_pvalue(statistic: Statistic, permutations: Permutations) -> float:
    return (1 + _unavoidable_ties(statistic, permutations)) / (1 + permutations.count)


def _unavoidable_ties(statistic: Statistic, permutations: Permutations) -> int:
    """Count the permutations that would tie with a feature equal to the target.

    Among all arrangements, those that only swap classes of equal size do.
    """
    if not permutations.is_exhaustive:
        return 0
    design = statistic.design
    basis = design.only(0).basis
    # For F, a mix of the directions that has no symmetry of its own.
    feature = np.sqrt(np.arange(len(basis)) + np.pi) @ basis
    side = "two-sided" if statistic.options.alternative == "two-sided" else "greater"
    scan = CompleteRows(design, side, np.asarray, None, None).scan(
        Prior(), permutations, MaximaTracker(np.arange(1))
    )
    with Runner() as runner:
        maxima = scan.add(feature[None], scan.columns, None, runner, no_progress)
    return int(np.count_nonzero(maxima.largest >= 1 - TIE))
