"""The paper's procedure at the effective rho, which makes (GNP*) right for a given X.

What is measured of X is the *effective number of tests* m at a few scores: so many
independent tests would have the same chance that their largest passes. The effective
rho at a score is the one for which (GNP*) gives that chance. Between the measured
scores m is interpolated in place of rho, because it changes less and needs no integral.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._utils.typing import Array
from .max_normal_tail import log_tail
from .procedure import GNPProcedure

# `rho` is the effective rho at the critical value for this alpha.
USUAL_ALPHA = 0.05
# Far below the error of the measured numbers.
_RHO_TOLERANCE = 1e-9
_SCORE_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectiveProcedure(GNPProcedure):
    """Holds each score against the chance that the largest of X's own passes it."""

    scores: Array  # rising, up to Bonferroni's critical value at `USUAL_ALPHA`
    n_effective: Array  # at each of them
    far_rho: float  # the effective rho at the last score, which serves beyond it

    @classmethod
    def matching(
        cls,
        scores: Array,
        n_effective: Array,
        n: int,
        alternative: str,
        step_down: bool,
        **fields: Any,
    ) -> Self:
        """Solve for rho, given the effective number of the n tests at some scores."""
        two_sided = alternative == "two-sided"

        def rho_at(score: float) -> float:
            count = _interpolate(score, scores, n_effective)
            return _solve_rho(score, count, n, two_sided)

        usual = _solve_score(USUAL_ALPHA, scores, n_effective, two_sided)
        return cls(
            rho=rho_at(usual),
            alternative=alternative,
            step_down=step_down,
            scores=scores,
            n_effective=n_effective,
            far_rho=rho_at(scores[-1]),
            **fields,
        )

    def critical_value(self, alpha: float, z: Array, reject: Array) -> float:
        value = _solve_score(alpha, self.scores, self.n_effective, self.two_sided)
        if value > self.scores[-1]:
            value = self._distribution(len(z), self.far_rho).isf(alpha)
        if self.step_down:
            value = min(value, self.last_distribution(z, reject).isf(alpha))
        return value

    def n_effective_at(self, scores: Array | float) -> Array:
        return _interpolate(scores, self.scores, self.n_effective)

    def _rho_at_steps(self, z: Array, starts: Array) -> Array:
        # Without a correlated block of real features, the rest may be independent. So
        # a step gains only where Sidak's rule for the rest beats the single step.
        return np.zeros(len(starts))

    def _certainly_exceeded(self, n: int) -> float:
        return -np.inf

    def log_single_step(self, descending: Array, n: int) -> Array:
        counts = self.n_effective_at(descending)
        log_pvalues = log_tail(descending, counts, rho=0, two_sided=self.two_sided)
        is_far = descending > self.scores[-1]
        paper = GNPProcedure(self.far_rho, self.alternative)
        log_pvalues[is_far] = paper.log_single_step(descending[is_far], n)
        return log_pvalues


def scores_at(levels: Array, two_sided: bool) -> Array:
    """Return the scores that one test passes with these chances."""
    return -special.ndtri(levels / (1 + two_sided))


def _interpolate(at: Array | float, scores: Array, n_effective: Array) -> Array:
    """Below the first score its number is kept, which is safe: m rises with c."""
    return np.exp(np.interp(at, scores, np.log(n_effective)))


def _solve_score(
    alpha: float, scores: Array, n_effective: Array, two_sided: bool
) -> float:
    """Return the critical value, with m held at its end values beyond the scores."""

    def sidak_value(count: Array) -> float:
        with np.errstate(divide="ignore"):
            return float(scores_at(-np.expm1(np.log1p(-alpha) / count), two_sided))

    def excess(score: float) -> float:
        return score - sidak_value(_interpolate(score, scores, n_effective))

    if excess(scores[0]) >= 0:
        return sidak_value(n_effective[0])
    if excess(scores[-1]) <= 0:
        return sidak_value(n_effective[-1])
    return brentq(excess, scores[0], scores[-1], xtol=_SCORE_TOLERANCE)


def _solve_rho(score: float, count: Array, n: int, two_sided: bool) -> float:
    """Return the rho at which n tests pass as often as `count` independent ones."""
    log_chance = log_tail(score, count, rho=0, two_sided=two_sided)

    def excess(rho: float) -> float:
        return float(log_tail(score, n, rho, two_sided=two_sided) - log_chance)

    if excess(0) <= _RHO_TOLERANCE:
        return 0.0
    if excess(1) >= -_RHO_TOLERANCE:
        return 1.0
    # The tail is nearly straight in sqrt(1 - rho), and steep in rho near 1.
    error_sd = brentq(lambda sd: excess(1 - sd**2), 0, 1, xtol=_RHO_TOLERANCE)
    return 1 - error_sd**2
