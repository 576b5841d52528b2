"""Hiltunen and Rho's procedure: from z to adjusted p-values and a critical value."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._utils.conflicts import check_k_fits
from .._utils.parameters import as_scores
from .._utils.typing import Array
from .chebyshev import evaluate_smooth
from .crossing import LeastFavourable, OrderStatistics
from .envelope import fdp_pvalues, too_many_errors
from .max_normal import MaxDistribution, MaxNormal
from .max_normal_tail import certainly_exceeded, log_tail
from .rho import rho_by_row, rho_of_suffixes

# Beyond this score every adjusted p-value is 0 in floating point.
_UNDERFLOWING_SCORE = 40.0
# Each step down costs an integral, and nobody tests at a higher level than this.
_LAST_STEP_DOWN_PVALUE = 0.5
# Steps are integrated in batches that start at this size and double.
_FIRST_STEPS = 32
# Interpolating the log tail adds a tenth of the error that `MaxNormal` allows itself.
_SERIES_TOLERANCE = 1e-10


class Adjusted(NamedTuple):
    pvalues: Array  # the smallest alpha at which each hypothesis is rejected
    global_pvalue: float  # for "every mean is zero"


@dataclass(frozen=True, eq=False)
class GNPProcedure:
    """Holds each score against the distribution of the largest of n null scores.

    The defaults are the paper's procedure. `step_down`, `k` and `max_fdp` come from the
    extensions that its Section 4 proposes.
    """

    rho: float  # of all z together
    alternative: str
    rho_method: str | None = None  # how each step down estimates rho, unless known
    step_down: bool = False
    k: int = 1  # the chance of k or more false rejections is what is bounded
    # The true rho may be higher, which is the safe side only for the largest score.
    rho_is_floor: bool = False
    max_fdp: float = 0.0

    @classmethod
    def for_z(
        cls,
        z: Array,
        alternative: str,
        rho: str | float,
        step_down: bool = False,
        k: int = 1,
        max_fdp: float = 0.0,
    ) -> Self:
        """Set the procedure up for `z`, from which rho is estimated unless known."""
        check_k_fits(k, len(z))
        method = rho if isinstance(rho, str) else None
        value = float(rho_by_row(z, method)) if method else float(rho)
        is_floor = method is not None
        return cls(value, alternative, method, step_down, k, is_floor, max_fdp)

    def critical_value(self, alpha: float, z: Array, reject: Array) -> float:
        """Return the c with P(largest score > c) = alpha.

        This is the paper's c_alpha, from the equation above (GNP*) in its Section 2.
        """
        value = self.last_distribution(z, reject).isf(alpha)
        if self.rho_is_floor and self.k > 1:
            value = max(value, self._least_favourable(len(z)).isf(alpha))
        return value

    def adjust(self, z: Array, features: Array | None = None) -> Adjusted:
        """Return P(largest score > s) at each score s; at the largest it is (GNP*).

        `features` tells each z's feature, if some have several.
        """
        n = len(z)
        scores = as_scores(z, self.alternative)
        order = self._strongest_first(scores)
        descending = scores[order]
        # Tied scores share one step, so their order cannot matter.
        is_first = np.r_[True, descending[1:] != descending[:-1]]
        starts = np.flatnonzero(is_first)

        log_pvalues = np.minimum(self.log_single_step(descending[starts], n), 0)
        # Rounding must not rank a weaker score above a stronger one.
        pvalues = np.maximum.accumulate(np.exp(log_pvalues))
        if self.step_down:
            self._step_down(pvalues, z[order], starts)
        elif self.max_fdp:
            strongest = order if features is None else features[order]
            too_many = too_many_errors(strongest, self.max_fdp)
            by_step = fdp_pvalues(self.order_statistics(n), descending, too_many)
            # Where no error is allowed yet, the single step is the same and is exact.
            is_used = too_many[starts] > 1
            pvalues[is_used] = np.minimum(pvalues, by_step[starts])[is_used]
            pvalues = np.maximum.accumulate(pvalues)
        adjusted = np.ones(n)
        adjusted[order] = pvalues[np.cumsum(is_first) - 1]

        if self.k == 1:
            return Adjusted(adjusted, float(pvalues[0]))
        largest = MaxNormal(n, self.rho, two_sided=self.two_sided)
        return Adjusted(adjusted, float(largest.sf(descending[0])))

    def last_distribution(self, z: Array, reject: Array) -> MaxDistribution:
        """Return the null distribution at the step where the procedure stops."""
        if not self.step_down:
            return self._distribution(len(z), self.rho)
        rest = z[~reject]
        if not len(rest):
            return self._distribution(1, self.rho)
        rho = self._rho_at_steps(rest, np.zeros(1, int))
        return self._distribution(len(rest), float(rho[0]))

    def order_statistics(self, n: int) -> OrderStatistics:
        # skgnp 0.1.0 stored an estimate with k > 1 as if it were no floor.
        is_estimate = self.rho_is_floor or self.rho_method is not None
        return OrderStatistics(n, self.rho, self.two_sided, is_estimate)

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    def _strongest_first(self, scores: Array) -> Array:
        """Sort the scores, but skip the many whose single-step p-value is 1."""
        lowest = -np.inf
        if not (self.step_down or self.max_fdp):
            lowest = min(self._certainly_exceeded(len(scores)), scores.max())
        candidates = np.flatnonzero(scores >= lowest)
        return candidates[np.argsort(scores[candidates])[::-1]]

    def _step_down(self, pvalues: Array, z: Array, starts: Array) -> None:
        """Lower single-step p-values in place, testing each step without the stronger.

        `z` is sorted by falling score, and step i tests ``z[starts[i]:]``.
        """
        scores = as_scores(z[starts], self.alternative)
        n_done = 1
        largest_pvalue = pvalues[0]
        while n_done < len(starts) and largest_pvalue <= _LAST_STEP_DOWN_PVALUE:
            steps = slice(n_done, 2 * n_done + _FIRST_STEPS)
            n_left = len(z) - starts[steps]
            rho = self._rho_at_steps(z, starts[steps])
            at_step = np.exp(self._log_tail(scores[steps], n_left, rho))
            # A step passes only if all the earlier ones do.
            running = np.maximum.accumulate(np.maximum(at_step, largest_pvalue))
            is_used = running <= _LAST_STEP_DOWN_PVALUE
            pvalues[steps] = np.minimum(pvalues[steps], np.where(is_used, running, 1))
            n_done = steps.stop
            largest_pvalue = running[-1]

    def _rho_at_steps(self, z: Array, starts: Array) -> Array:
        if self.rho_method is None:
            return np.full(len(starts), self.rho)
        # A lower estimate than the first could select less than the single step does.
        return np.maximum(self._estimate_rho(z, self.rho_method, starts), self.rho)

    def _least_favourable(self, n: int) -> LeastFavourable:
        return LeastFavourable(n, self.rho, self.two_sided, self.k)

    # The methods below are those that differ for t statistics.

    def _distribution(self, n: int, rho: float) -> MaxDistribution:
        return MaxNormal(n, rho, two_sided=self.two_sided, k=self.k)

    def _log_tail(self, scores: Array, n: Array | int, rho: Array | float) -> Array:
        return log_tail(scores, n, rho, two_sided=self.two_sided, k=self.k)

    def _estimate_rho(self, z: Array, method: str, starts: Array) -> Array:
        return rho_of_suffixes(z, method, starts)

    def _certainly_exceeded(self, n: int) -> float:
        return certainly_exceeded(n, self.rho, self.two_sided, self.k)

    def log_single_step(self, descending: Array, n: int) -> Array:
        def log_tail_at(scores: Array) -> Array:
            return self._log_tail(scores, n, self.rho)

        underflows = descending >= _UNDERFLOWING_SCORE
        log_pvalues = np.where(underflows, -np.inf, 0)
        between = ~underflows & (descending >= self._certainly_exceeded(n))
        if self.rho in (0, 1) or n == 1:  # closed forms, which need no integral
            log_pvalues[between] = log_tail_at(descending[between])
        else:
            ascending = descending[between][::-1]
            log_tails = evaluate_smooth(log_tail_at, ascending, _SERIES_TOLERANCE)
            log_pvalues[between] = log_tails[::-1]
        if self.rho_is_floor and self.k > 1:
            worst = self._least_favourable(n).logsf(descending)
            log_pvalues = np.maximum(log_pvalues, worst)
        return log_pvalues


def align_threshold(threshold: float, scores: Array, reject: Array) -> float:
    """Move a threshold just enough that ``scores >= threshold`` gives `reject`."""
    strongest_left = scores[~reject].max(initial=-np.inf)
    if not reject.all() and threshold <= strongest_left:
        threshold = np.nextafter(strongest_left, np.inf)
    return float(min(threshold, scores[reject].min(initial=np.inf)))
