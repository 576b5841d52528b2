"""Westfall and Young's null: the largest scores of permuted data."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._permutation.maxima import MaximaTracker
from .._permutation.plan import plan_permutations
from .._permutation.schemes import Permutations
from .._permutation.step_down import StepDownTracker
from .._runner import Runner, ignore
from .._scores import as_scores
from .._statistics.base import TIE, Observed, Statistic
from .._statistics.feature_tests import FeatureTests
from .._statistics.least_squares import CompleteRows
from .._statistics.prior import Prior
from .._typing import Array
from .._validation.conflicts import Conflict
from .._validation.options import Options, check_k_fits, check_stored_maxima
from .base import Adjustment, Null, TailCurve, fewer_than
from .fdp import FDPSteps, first_failures


@dataclass(frozen=True, eq=False)
class PermutationNull(Null):
    name = "permutation"
    is_random = True
    conflicts = (
        Conflict(
            {"rho": ("mle", "features", "a number")},
            "rho has no effect with null='permutation', which takes the correlations "
            "from the data.",
            "Leave rho at its default.",
        ),
    )
    null_scores: Array  # the k-th largest of each permutation
    smallest_pvalue: float
    exhaustive: bool
    k: int = 1
    max_fdp: float = 0.0

    @classmethod
    def check_size(cls, options: Options) -> None:
        check_stored_maxima(options)

    @classmethod
    def fit(cls, tests: FeatureTests, observed: Observed, seed: int) -> Adjustment:
        statistic, tested, prior = tests.statistic, observed.tested, observed.prior
        options = statistic.options
        guarantee = options.k_fwer, options.max_fdp
        if not tested.any():
            return Adjustment(
                cls(np.empty(0), 0.0, False, *guarantee), np.empty(0), 1.0
            )
        check_k_fits(options.k_fwer, int(tested.sum()))
        permutations = plan_permutations(
            statistic.design, statistic.strata, options.n_permutations, seed
        )
        thresholds = np.where(tested, observed.thresholds, -np.inf)
        count = _count_by_share if options.max_fdp else _count_by_maxima
        reached, largest = count(tests, observed, thresholds, permutations)
        ties = min(_unavoidable_ties(statistic, permutations), reached.min())
        null = cls(
            statistic.scores_of(largest[0], prior),
            _pvalue(int(ties), permutations.count),
            permutations.is_exhaustive,
            *guarantee,
        )
        overall = int(np.count_nonzero(largest.max(axis=0) >= thresholds.max()))
        return Adjustment(
            null,
            _pvalue(reached, permutations.count),
            _pvalue(overall, permutations.count),
        )

    def critical_value(self, alpha: float, z: Array, reject: Array) -> float:
        """Return the single-step critical value; inf if `alpha` is out of reach."""
        count = len(self.null_scores)
        levels = _pvalue(np.arange(count + 1), count)
        ladder = np.r_[np.inf, np.sort(self.null_scores)[::-1], -np.inf]
        return float(np.nextafter(ladder[np.count_nonzero(levels <= alpha)], np.inf))

    def tail_curve(self, z: Array) -> TailCurve:
        scores = self.null_scores[np.isfinite(self.null_scores)]
        counts, edges = np.histogram(scores, int(np.clip(np.sqrt(len(scores)), 5, 50)))
        return TailCurve(
            edges, 1 - np.r_[0, np.cumsum(counts)] / len(self.null_scores), self.k
        )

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
    tests: FeatureTests,
    observed: Observed,
    thresholds: Array,
    permutations: Permutations,
) -> tuple[Array, Array]:
    """Return how many permutations tell against each test, and their largest statistics."""
    options, columns = tests.statistic.options, np.flatnonzero(observed.varies)
    tracker = (
        StepDownTracker(columns, thresholds)
        if options.step_down
        else MaximaTracker(columns, options.k_fwer)
    )
    maxima = tests.permute(observed.prior, permutations, tracker)
    return tracker.reached(maxima, thresholds)[observed.tested], maxima.largest


def _count_by_share(
    tests: FeatureTests,
    observed: Observed,
    thresholds: Array,
    permutations: Permutations,
) -> tuple[Array, Array]:
    tested, max_fdp = observed.tested, tests.statistic.options.max_fdp
    order = np.argsort(-thresholds[tested], kind="stable")
    direction = tests.statistic.direction
    scores = as_scores(observed.z[tested][order], direction)
    pvalues = special.ndtr(-scores) * (1 + (direction == "two-sided"))
    ladder = FDPSteps.of(
        thresholds[tested][order], np.nonzero(tested)[0][order], pvalues, max_fdp
    )
    scan = partial(tests.permute, observed.prior)
    failures, largest = first_failures(
        ladder, np.flatnonzero(observed.varies), permutations, scan
    )
    reached = np.searchsorted(np.sort(failures), np.argsort(order), side="right")
    single_step = len(largest) - np.searchsorted(np.sort(largest), thresholds[tested])
    return np.minimum(reached, single_step), largest[None]


def _pvalue(reached: Any, n_shuffles: int) -> Any:
    # The observed arrangement always counts, so no p-value is 0.
    return (1 + reached) / (1 + n_shuffles)


def _unavoidable_ties(statistic: Statistic, permutations: Permutations) -> int:
    """Count the permutations that would tie with a feature equal to the target.

    Among all arrangements, those that only swap equal classes do.
    """
    if not permutations.is_exhaustive:
        return 0
    design = statistic.design
    basis = design.only(0).basis
    ideal = np.sqrt(np.arange(len(basis)) + np.pi) @ basis
    side = "two-sided" if statistic.options.alternative == "two-sided" else "greater"
    scan = CompleteRows(design, side, np.asarray, None).scan(
        Prior(), permutations, MaximaTracker(np.arange(1))
    )
    with Runner() as runner:
        maxima = scan.add(ideal[None], scan.columns, None, runner, ignore)
    return int(np.count_nonzero(maxima.largest >= 1 - TIE))
