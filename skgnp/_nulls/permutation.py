"""Westfall and Young's null: the largest scores of permuted data (maxT)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._permutation.maxima import MaximaTracker
from .._permutation.step_down import StepDownTracker
from .._statistics.base import Observed
from .._statistics.family import Family, Permuter
from .._utils.conflicts import Conflict, check_k_fits
from .._utils.typing import Array
from .._validation.options import Options
from .base import Adjustment, Null, PostHoc, TailCurve
from .fdp import FDPSteps, first_failures
from .post_hoc import PermutedEnvelope

# Each permutation keeps its k_fwer largest statistics: 800 MB at this limit.
_MAX_STORED_MAXIMA = 100_000_000


class _Counts(NamedTuple):
    reached: Array  # for each test made, the permutations that count against it
    largest: Array  # (k, permutations), from the k-th largest statistic up
    own_reached: Array | None  # as in `NullMaxima`


@dataclass(frozen=True, eq=False)
class PermutationNull(Null):
    name = "permutation"
    is_random = True
    honours = ("step_down", "k_fwer", "max_fdp", "post_hoc")
    conflicts = (
        Conflict(
            {"rho": ("mle", "features", "effective", "0", "a number")},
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
    envelope: dict[str, Array] | None = None  # a `PermutedEnvelope`, with `post_hoc`

    @classmethod
    def fit(cls, tests: Family, observed: Observed, seed: int) -> Adjustment:
        options = tests.options
        if not observed.tested.any():
            null = cls(np.empty(0), 0.0, False, options.k_fwer, options.max_fdp)
            return Adjustment(null, np.empty(0), 1.0)
        check_k_fits(options.k_fwer, int(observed.tested.sum()))

        permuter = Permuter(tests, observed, seed)
        thresholds = np.where(observed.tested, observed.thresholds, -np.inf)
        count = _count_by_fdp if options.max_fdp else _count_by_maxima
        counts = count(permuter, observed, thresholds, options)
        pvalues = _pvalue(counts.reached, permuter.count)

        null = cls(
            null_scores=permuter.scores_of(counts.largest[0]),
            smallest_pvalue=float(min(permuter.smallest_pvalue(), pvalues.min())),
            exhaustive=permuter.is_exhaustive,
            k=options.k_fwer,
            max_fdp=options.max_fdp,
        )
        if options.post_hoc:
            envelope = PermutedEnvelope.fit(tests, observed, seed)
            null = replace(null, envelope=envelope._asdict())
        reach_the_top = np.count_nonzero(counts.largest.max(axis=0) >= thresholds.max())
        global_pvalue = float(_pvalue(int(reach_the_top), permuter.count))
        unadjusted = None
        if counts.own_reached is not None:
            unadjusted = _pvalue(counts.own_reached[observed.tested], permuter.count)
        return Adjustment(null, pvalues, global_pvalue, unadjusted)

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
        if options.k_fwer * options.n_permutations > _MAX_STORED_MAXIMA:
            raise ValueError(
                f"k_fwer times n_permutations must be at most {_MAX_STORED_MAXIMA:,}; "
                f"got {options.k_fwer:,} times {options.n_permutations:,}."
            )

    def post_hoc(self, scores: Array, n_tests: int, alpha: float) -> PostHoc:
        if self.envelope is None:
            raise ValueError(
                "Under permutation, the bound on true features needs more than the "
                "largest statistics that this fit kept. Fit again with post_hoc=True."
            )
        permuted = PermutedEnvelope(**self.envelope)
        return PostHoc(permuted.at(alpha), permuted.observed)

    def rough_post_hoc(
        self, scores: Array, n_tests: int, alpha: float
    ) -> PostHoc | None:
        if self.envelope is None:
            return None
        smallest_alpha = 1 / (len(self.envelope["strictness"]) + 1)
        return self.post_hoc(scores, n_tests, max(alpha, smallest_alpha))

    def describe(self, options: Options) -> str:
        steps = "step-down" if options.step_down else "single-step"
        maxt = f"the {steps} maxT procedure (Westfall and Young 1993)"
        procedure = self._name_procedure(maxt)
        count = len(self.null_scores)
        if self.exhaustive:
            return f"{procedure}, with all {count + 1:,} distinct permutations"
        return f"{procedure}, with {count:,} random permutations"

    def tail_curve(self, z: Array) -> TailCurve:
        scores = self.null_scores[np.isfinite(self.null_scores)]
        n_bins = int(np.clip(np.sqrt(len(scores)), 5, 50))
        counts, edges = np.histogram(scores, n_bins)
        tail = 1 - np.r_[0, np.cumsum(counts)] / len(self.null_scores)
        return TailCurve(edges, tail, self.k)

    def out_of_reach(self, alpha: float) -> str:
        if alpha >= self.smallest_pvalue:
            return ""
        remedy = "Raise alpha, or raise n_permutations to at least 1 / alpha."
        if self.exhaustive:
            remedy = (
                f"The rows have only {len(self.null_scores) + 1} distinct "
                "arrangements: raise alpha or add samples."
            )
        elif self.smallest_pvalue > _pvalue(0, len(self.null_scores)):
            remedy = (
                "The rows of each comparison have too few distinct arrangements: raise "
                "alpha or add samples."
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
    permuter: Permuter, observed: Observed, thresholds: Array, options: Options
) -> _Counts:
    tracker = MaximaTracker(permuter.columns, options.k_fwer)
    if options.step_down:
        tracker = StepDownTracker(permuter.columns, thresholds)
    maxima = permuter.run(tracker)
    reached = tracker.reached(maxima, thresholds)[observed.tested]
    return _Counts(reached, maxima.largest, maxima.own_reached)


def _count_by_fdp(
    permuter: Permuter, observed: Observed, thresholds: Array, options: Options
) -> _Counts:
    tested = observed.tested
    thresholds = thresholds[tested]
    features, _ = np.nonzero(tested)
    order = np.argsort(-thresholds, kind="stable")
    steps = FDPSteps.from_tests(
        thresholds[order],
        features[order],
        observed.pvalues[tested][order],
        options.max_fdp,
    )
    failures, largest, own_reached = first_failures(steps, permuter)

    step_of_test = np.argsort(order)
    failed_by_then = np.searchsorted(np.sort(failures), step_of_test, side="right")
    single_step = len(largest) - np.searchsorted(np.sort(largest), thresholds)
    return _Counts(np.minimum(failed_by_then, single_step), largest[None], own_reached)
