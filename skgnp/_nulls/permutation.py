"""Westfall and Young's null: the largest scores of permuted data (maxT)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._assumptions import row_spread, tails
from .._assumptions.contrast_fit import Check
from .._permutation.maxima import MaximaTracker
from .._permutation.plan import plan_permutations
from .._permutation.schemes import Permutations
from .._permutation.step_down import StepDownTracker
from .._runner import Runner, no_progress
from .._statistics.base import Observed, Statistic
from .._statistics.complete_rows import CompleteRows
from .._statistics.feature_tests import FeatureTests
from .._statistics.prior import Prior
from .._statistics.ties import TIE
from .._typing import Array
from .._validation.conflicts import Conflict
from .._validation.options import Options, check_k_fits, check_stored_maxima
from .base import Adjustment, Null, TailCurve, fewer_than
from .fdp import FDPSteps, first_failures


class _Counts(NamedTuple):
    reached: Array  # for each test made, the permutations that count against it
    largest: Array  # (k, permutations), from the k-th largest statistic up


@dataclass(frozen=True, eq=False)
class PermutationNull(Null):
    name = "permutation"
    is_random = True
    honours = ("step_down", "k_fwer", "max_fdp")
    conflicts = (
        Conflict(
            {"rho": ("mle", "features", "a number")},
            "rho has no effect with null='permutation', which takes the correlations "
            "from the data.",
            "Leave rho at its default.",
        ),
    )

    null_scores: Array  # the k-th largest of each permutation
    smallest_pvalue: float  # that any feature could reach
    exhaustive: bool  # whether every arrangement of y was used
    k: int = 1
    max_fdp: float = 0.0

    @classmethod
    def fit(cls, tests: FeatureTests, observed: Observed, seed: int) -> Adjustment:
        statistic = tests.statistic
        options = statistic.options
        if not observed.tested.any():
            null = cls(np.empty(0), 0.0, False, options.k_fwer, options.max_fdp)
            return Adjustment(null, np.empty(0), 1.0)
        check_k_fits(options.k_fwer, int(observed.tested.sum()))

        permutations = plan_permutations(
            statistic.design, statistic.strata, options.n_permutations, seed
        )
        thresholds = np.where(observed.tested, observed.thresholds, -np.inf)
        count = _count_by_fdp if options.max_fdp else _count_by_maxima
        counts = count(tests, observed, thresholds, permutations)

        n_ties = min(_unavoidable_ties(statistic, permutations), counts.reached.min())
        null = cls(
            null_scores=statistic.scores_of(counts.largest[0]),
            smallest_pvalue=float(_pvalue(n_ties, permutations.count)),
            exhaustive=permutations.is_exhaustive,
            k=options.k_fwer,
            max_fdp=options.max_fdp,
        )
        reach_the_top = np.count_nonzero(counts.largest.max(axis=0) >= thresholds.max())
        return Adjustment(
            null,
            _pvalue(counts.reached, permutations.count),
            float(_pvalue(int(reach_the_top), permutations.count)),
        )

    def critical_value(self, alpha: float, z: Array, reject: Array) -> float:
        """Return the single-step critical value; inf if `alpha` is out of reach."""
        count = len(self.null_scores)
        n_passing_levels = np.count_nonzero(
            _pvalue(np.arange(count + 1), count) <= alpha
        )
        descending = np.r_[np.inf, np.sort(self.null_scores)[::-1], -np.inf]
        return float(np.nextafter(descending[n_passing_levels], np.inf))

    @classmethod
    def check_size(cls, options: Options) -> None:
        check_stored_maxima(options)

    def assumption_checks(
        self, statistic: Statistic, z: Array, reject: Array
    ) -> list[Check]:
        names = statistic.strata.dropped
        checks: list[Check] = [partial(row_spread.ignored_factors, names=names)]
        if tails.has_many_covariates(statistic.study):
            checks.append(partial(tails.wrong_tail, of_exact_fits=False))
        return checks

    def tail_curve(self, z: Array) -> TailCurve:
        scores = self.null_scores[np.isfinite(self.null_scores)]
        n_bins = int(np.clip(np.sqrt(len(scores)), 5, 50))
        counts, edges = np.histogram(scores, n_bins)
        tail = 1 - np.r_[0, np.cumsum(counts)] / len(self.null_scores)
        return TailCurve(edges, tail, self.k)

    @property
    def tolerated_errors(self) -> str:
        if self.max_fdp:
            return f"up to {100 * self.max_fdp:g}% false"
        return fewer_than(self.k)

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


def _pvalue(reached: Array | int, n_permutations: int) -> Array:
    """Count the observed arrangement too, so that no p-value is 0."""
    return np.divide(1 + reached, 1 + n_permutations)


def _count_by_maxima(
    tests: FeatureTests,
    observed: Observed,
    thresholds: Array,
    permutations: Permutations,
) -> _Counts:
    options = tests.statistic.options
    columns = np.flatnonzero(observed.varies)
    tracker = MaximaTracker(columns, options.k_fwer)
    if options.step_down:
        tracker = StepDownTracker(columns, thresholds)
    maxima = tests.permute(permutations, tracker)
    return _Counts(tracker.reached(maxima, thresholds)[observed.tested], maxima.largest)


def _count_by_fdp(
    tests: FeatureTests,
    observed: Observed,
    thresholds: Array,
    permutations: Permutations,
) -> _Counts:
    tested = observed.tested
    thresholds = thresholds[tested]
    features, _ = np.nonzero(tested)
    order = np.argsort(-thresholds, kind="stable")
    steps = FDPSteps.from_tests(
        thresholds[order],
        features[order],
        observed.pvalues[tested][order],
        tests.statistic.options.max_fdp,
    )
    columns = np.flatnonzero(observed.varies)
    failures, largest = first_failures(steps, columns, permutations, tests.permute)

    step_of_test = np.argsort(order)
    failed_by_then = np.searchsorted(np.sort(failures), step_of_test, side="right")
    single_step = len(largest) - np.searchsorted(np.sort(largest), thresholds)
    return _Counts(np.minimum(failed_by_then, single_step), largest[None])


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
    scan = CompleteRows(design, side, np.asarray, None).scan(
        Prior(), permutations, MaximaTracker(np.arange(1))
    )
    with Runner() as runner:
        maxima = scan.add(feature[None], scan.columns, None, runner, no_progress)
    return int(np.count_nonzero(maxima.largest >= 1 - TIE))
