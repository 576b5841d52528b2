"""Adjusted p-values and critical values under the exchangeable normal null."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks import check_choice, check_count, check_flag
from .._options import refuse_conflicts
from .._typing import Array
from .distribution import MaxNormal
from .interpolation import evaluate_smooth
from .law import MaxLaw
from .least_favourable import LeastFavourable
from .rho import rho_of_rows, rho_of_suffixes
from .statistics import ALTERNATIVES, as_scores
from .tail import certainly_exceeded, log_tail

# Beyond this score every adjusted p-value is 0 in floating point.
_UNDERFLOWING = 40.0
_LAST_STEP_DOWN_PVALUE = 0.5
_FIRST_STEPS = 32


def check_procedure(alternative: Any, step_down: Any, k_fwer: Any) -> None:
    """Check the options that `gnp_test` and the selector share."""
    check_choice("alternative", alternative, ALTERNATIVES)
    check_flag("step_down", step_down)
    refuse_conflicts(procedure_cases(step_down, check_count("k_fwer", k_fwer, 1)))


def procedure_cases(step_down: bool, k_fwer: int) -> dict[str, str]:
    return {"step_down": str(step_down), "k_fwer": "above 1" if k_fwer > 1 else "1"}


def check_k_fits(k_fwer: int, n_tests: int) -> None:
    if k_fwer > n_tests:
        raise ValueError(
            f"k_fwer must be at most the number of tests, {n_tests}; got {k_fwer}."
        )


@dataclass(frozen=True)
class ExchangeableTest:
    """The paper's procedure and its extensions, on checked statistics.

    `rho` is the correlation of all of `z`. `rho_method` says how to estimate it
    again at each step down, and is None otherwise. `rho_is_floor` marks an
    estimate that the truth may exceed, where that is not the safe side.
    """

    z: Array
    alternative: str
    rho: float
    rho_method: str | None
    step_down: bool
    k: int
    rho_is_floor: bool = False

    @classmethod
    def of(
        cls, z: Array, alternative: str, rho: str | float, step_down: bool, k: int
    ) -> "ExchangeableTest":
        """Set up the test, estimating rho if it names a method."""
        check_k_fits(k, len(z))
        if isinstance(rho, str):
            return cls(
                z, alternative, float(rho_of_rows(z, rho)), rho, step_down, k, k > 1
            )
        return cls(z, alternative, float(rho), None, step_down, k)

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    def adjust(self) -> tuple[Array, float]:
        """Return the adjusted p-values and the p-value of the global null."""
        scores = as_scores(self.z, self.alternative)
        # Most scores are usually hopeless, and a single step need not sort those.
        lowest = -np.inf if self.step_down else min(self._hopeless(), scores.max())
        candidates = np.flatnonzero(scores >= lowest)
        order = candidates[np.argsort(scores[candidates])[::-1]]
        descending = scores[order]
        # Tied scores share one step, so their order cannot matter.
        is_first = np.r_[True, descending[1:] != descending[:-1]]
        starts = np.flatnonzero(is_first)

        pvalues = self._single_step(descending[starts])
        if self.step_down:
            self._step_down(pvalues, self.z[order], starts)
        adjusted = np.ones(len(scores))
        adjusted[order] = pvalues[np.cumsum(is_first) - 1]

        if self.k == 1:
            return adjusted, float(pvalues[0])
        largest = MaxNormal(len(scores), self.rho, two_sided=self.two_sided)
        return adjusted, float(largest.sf(descending[0]))

    def threshold(self, alpha: float, reject: Array) -> float:
        """Return the critical value at the step where the procedure stops."""
        value = self.last_law(reject).isf(alpha)
        return max(value, self._worst().isf(alpha)) if self.rho_is_floor else value

    def last_law(self, reject: Array) -> MaxLaw:
        """Return the null law at the step where the procedure stops."""
        n, rho = len(self.z), self.rho
        if self.step_down:
            rest = self.z[~reject]
            n = max(len(rest), 1)
            if self.rho_method and len(rest):
                rho = max(rho, float(self._estimate(rest, np.zeros(1, int))[0]))
        return self._law(n, rho)

    def _law(self, n: int, rho: float) -> MaxLaw:
        return MaxNormal(n, rho, two_sided=self.two_sided, k=self.k)

    def _log_tail(self, scores: Array, n: Array | int, rho: Array | float) -> Array:
        return log_tail(scores, n, rho, two_sided=self.two_sided, k=self.k)

    def _estimate(self, statistics: Array, starts: Array) -> Array:
        return rho_of_suffixes(statistics, str(self.rho_method), starts)

    def _worst(self) -> LeastFavourable:
        return LeastFavourable(len(self.z), self.rho, self.two_sided, self.k)

    def _hopeless(self) -> float:
        return certainly_exceeded(len(self.z), self.rho, self.two_sided, self.k)

    def _single_step(self, descending: Array) -> Array:
        # Rounding must not rank a weaker score above a stronger one.
        log_p = np.minimum(self._log_single_step(descending), 0)
        return np.maximum.accumulate(np.exp(log_p))

    def _log_single_step(self, descending: Array) -> Array:
        n = len(self.z)
        tail = partial(self._log_tail, n=n, rho=self.rho)
        log_p = np.where(descending < _UNDERFLOWING, 0, -np.inf)
        inside = (descending < _UNDERFLOWING) & (descending >= self._hopeless())
        if self.rho in (0, 1) or n == 1:
            log_p[inside] = tail(descending[inside])
        else:
            log_p[inside] = evaluate_smooth(tail, descending[inside][::-1])[::-1]
        if self.rho_is_floor:
            log_p = np.maximum(log_p, self._worst().logsf(descending))
        return log_p

    def _step_down(self, pvalues: Array, z: Array, starts: Array) -> None:
        """Lower single-step p-values in place, as far as the first above one half."""
        scores = as_scores(z[starts], self.alternative)
        done, so_far = 1, pvalues[0]
        while done < len(starts) and so_far <= _LAST_STEP_DOWN_PVALUE:
            steps = slice(done, 2 * done + _FIRST_STEPS)
            rho = np.asarray(self.rho)
            if self.rho_method:
                # A lower estimate could select less than the single step does.
                rest = self._estimate(z, starts[steps])
                rho = np.maximum(rest, rho)
            left = len(z) - starts[steps]
            own = np.exp(self._log_tail(scores[steps], left, rho))
            running = np.maximum.accumulate(np.maximum(own, so_far))
            exact = running <= _LAST_STEP_DOWN_PVALUE
            pvalues[steps] = np.minimum(pvalues[steps], np.where(exact, running, 1))
            done, so_far = steps.stop, running[-1]


def align_threshold(threshold: float, scores: Array, reject: Array) -> float:
    """Move a threshold just enough that ``scores >= threshold`` gives `reject`."""
    strongest_left = scores[~reject].max(initial=-np.inf)
    if not reject.all() and threshold <= strongest_left:
        threshold = np.nextafter(strongest_left, np.inf)
    return float(min(threshold, scores[reject].min(initial=np.inf)))
