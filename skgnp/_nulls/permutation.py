"""Westfall and Young's null: the largest scores of shuffled data."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._inference.exchangeable import check_k_fits
from .._inference.statistics import as_scores
from .._kernels.prior import Prior
from .._kernels.step_down import StepDown
from .._kernels.tallies import Tally
from .._runner import Runner, ignore
from .._statistics.base import TIE, Observed, Statistic
from .._statistics.fits import CompleteRows
from .._statistics.problem import Problem
from .._study.plan import plan_shuffles
from .._study.shuffles import Shuffles
from .._typing import Array
from .base import Adjustment, Null, fewer_than
from .false_share import Ladder, first_failures


@dataclass(frozen=True, eq=False)
class PermutationNull(Null):
    name = "permutation"
    is_random = True
    null_scores: Array  # the k-th largest of each shuffle
    smallest_pvalue: float
    exhaustive: bool
    k: int = 1
    max_fdp: float = 0.0

    @classmethod
    def fit(cls, problem: Problem, observed: Observed, seed: int) -> Adjustment:
        statistic, tested, prior = problem.statistic, observed.tested, observed.prior
        options = statistic.options
        guarantee = options.k_fwer, options.max_fdp
        if not tested.any():
            return Adjustment(
                cls(np.nan, np.empty(0), 0.0, False, *guarantee), np.empty(0), 1.0
            )
        check_k_fits(options.k_fwer, int(tested.sum()))
        shuffles = plan_shuffles(
            statistic.design, statistic.strata, options.n_permutations, seed
        )
        bars = np.where(tested, observed.bars, -np.inf)
        count = _count_by_share if options.max_fdp else _count_by_maxima
        reached, largest = count(problem, observed, bars, shuffles)
        ties = min(_unavoidable_ties(statistic, shuffles), reached.min())
        null = cls(
            np.nan,
            statistic.scores_of(largest[0], prior),
            _pvalue(int(ties), shuffles.count),
            shuffles.is_exhaustive,
            *guarantee,
        )
        overall = int(np.count_nonzero(largest.max(axis=0) >= bars.max()))
        return Adjustment(
            null, _pvalue(reached, shuffles.count), _pvalue(overall, shuffles.count)
        )

    def threshold(self, alpha: float, z: Array, reject: Array) -> float:
        """Return the single-step critical value; inf if `alpha` is out of reach."""
        count = len(self.null_scores)
        levels = _pvalue(np.arange(count + 1), count)
        ladder = np.r_[np.inf, np.sort(self.null_scores)[::-1], -np.inf]
        return float(np.nextafter(ladder[np.count_nonzero(levels <= alpha)], np.inf))

    def law(self, z: Array) -> tuple[Array, Array, int]:
        scores = self.null_scores[np.isfinite(self.null_scores)]
        counts, edges = np.histogram(scores, int(np.clip(np.sqrt(len(scores)), 5, 50)))
        return edges, 1 - np.r_[0, np.cumsum(counts)] / len(self.null_scores), self.k

    @property
    def tolerated_errors(self) -> str:
        return (
            f"up to {100 * self.max_fdp:g}% false"
            if self.max_fdp
            else fewer_than(self.k)
        )

    def out_of_reach(self, alpha: float) -> str:
        if alpha >= self.smallest_pvalue:
            return ""
        remedy = "Raise alpha, or raise n_permutations to at least 1 / alpha."
        if self.exhaustive:
            remedy = (
                f"The rows have only {len(self.null_scores) + 1} distinct "
                "arrangements: raise alpha or add samples."
            )
        return (
            f"alpha={alpha} is below {self.smallest_pvalue:.3g}, the smallest p-value "
            f"that the permutations can reach, so nothing can pass. {remedy}"
        )

    def ways_to_find_more(self, alpha: float) -> list[str]:
        if not self.out_of_reach(alpha):
            return []
        return ["more permutations or samples, since no p-value can reach alpha"]


def _count_by_maxima(
    problem: Problem, observed: Observed, bars: Array, shuffles: Shuffles
) -> tuple[Array, Array]:
    """Return how many shuffles tell against each test, and their largest strengths."""
    options, columns = problem.statistic.options, np.flatnonzero(observed.varies)
    tally = (
        StepDown(columns, bars) if options.step_down else Tally(columns, options.k_fwer)
    )
    record = problem.shuffle(observed.prior, shuffles, tally)
    return tally.reached(record, bars)[observed.tested], record.largest


def _count_by_share(
    problem: Problem, observed: Observed, bars: Array, shuffles: Shuffles
) -> tuple[Array, Array]:
    tested, max_fdp = observed.tested, problem.statistic.options.max_fdp
    order = np.argsort(-bars[tested], kind="stable")
    direction = problem.statistic.direction
    scores = as_scores(observed.z[tested][order], direction)
    pvalues = special.ndtr(-scores) * (1 + (direction == "two-sided"))
    ladder = Ladder.of(
        bars[tested][order], np.nonzero(tested)[0][order], pvalues, max_fdp
    )
    scan = partial(problem.shuffle, observed.prior)
    failures, largest = first_failures(
        ladder, np.flatnonzero(observed.varies), shuffles, scan
    )
    reached = np.searchsorted(np.sort(failures), np.argsort(order), side="right")
    single_step = len(largest) - np.searchsorted(np.sort(largest), bars[tested])
    return np.minimum(reached, single_step), largest[None]


def _pvalue(reached: Any, n_shuffles: int) -> Any:
    # The observed arrangement always counts, so no p-value is 0.
    return (1 + reached) / (1 + n_shuffles)


def _unavoidable_ties(statistic: Statistic, shuffles: Shuffles) -> int:
    """Count the shuffles that would tie with a feature equal to the target.

    Among all arrangements, those that only swap equal classes do.
    """
    if not shuffles.is_exhaustive:
        return 0
    design = statistic.design
    basis = design.only(0).basis
    ideal = np.sqrt(np.arange(len(basis)) + np.pi) @ basis
    side = "two-sided" if statistic.options.alternative == "two-sided" else "greater"
    scan = CompleteRows(design, side, np.asarray, None).scan(
        Prior(), shuffles, Tally(np.arange(1))
    )
    with Runner() as runner:
        record = scan.add(ideal[None], scan.columns, None, runner, ignore)
    return int(np.count_nonzero(record.largest >= 1 - TIE))
