"""The public distribution of the largest t statistic, and the procedure on it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from .._utils.parameters import check_choice, draw_seed, is_number, refuse
from .._utils.typing import Array, Seed
from .chebyshev import evaluate_smooth
from .max_normal import LOG_TAIL_FLOOR, MaxDistribution, MaxNormal
from .max_normal_tail import certainly_exceeded
from .max_t_tail import HUGE_T, NORMAL_DF, exceedance, log_t_tail
from .procedure import GNPProcedure
from .rho import rho_by_row, rho_of_suffixes

DENOMINATORS = ("independent", "shared")

# Roots are sought in asinh(t), on which the heavy tails of t have nearly straight logs.
# This limit is a t of 4e99, just short of the largest that is integrated.
_LARGEST_ASINH = 230.0
# Widens a bracket, so that the integral's error cannot leave the root outside.
_SLACK = 1e-3
# Far below the error of the tail, so that root finding adds none.
_ROOT_TOLERANCE = 1e-12
# The bracket of a draw is only a rough bound, so it is widened by a factor near e**2.
_DRAW_SLACK = 2

# Interpolating the log tail adds a tenth of the error that `MaxT` allows itself.
_SERIES_TOLERANCE = 1e-8
# Each denominator is below 1 with a chance above 1/2. So a quarter of them are, if a
# quarter is more than this, except with a chance of exp(-50) (Hoeffding's inequality).
_CERTAIN_QUARTER = 100


@dataclass(frozen=True)
class MaxT(MaxDistribution):
    """Distribution of the largest of n t statistics with equally correlated numerators.

    The methods are those of `MaxNormal`, which is the limit as `df` grows. Upper
    tails are good to 1e-7 relative.

    Parameters
    ----------
    n : int
        Number of statistics.
    rho : float in [0, 1]
        Correlation of every pair of numerators.
    df : float
        Degrees of freedom, at least 1.
    two_sided : bool, default=True
        Whether the statistics are ordered by absolute value.
    denominator : {"independent", "shared"}, default="independent"
        Whether each statistic has its own estimate of the standard deviation, or all
        share one, as in Dunnett's test.

    See Also
    --------
    MaxNormal : The same for normal statistics.
    gnp_test : Uses this null distribution when it is given `df`.
    scipy.stats.dunnett : Dunnett's test, from the samples themselves.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability", Section 4, which proposes this extension.

    Examples
    --------
    Dunnett's critical value for three treatments against a control:

    >>> from skgnp import MaxT
    >>> print(f"{MaxT(3, 0.5, 20, denominator='shared').isf(0.05):.2f}")
    2.54
    """

    n: int
    rho: float
    df: float
    _: KW_ONLY
    two_sided: bool = True
    denominator: str = "independent"

    def __post_init__(self) -> None:
        self._check_common_fields()
        object.__setattr__(self, "df", _check_df(self.df))
        check_choice("denominator", self.denominator, DENOMINATORS)

    def _log_tail(self, x: ArrayLike, lower: bool) -> Array:
        return log_t_tail(
            x,
            float(self.n),
            self.rho,
            df=self.df,
            two_sided=self.two_sided,
            shared=self.denominator == "shared",
            lower=lower,
        )

    def _solve(self, alpha: Array, lower: bool) -> Array:
        return np.array([self._solve_one(each, lower) for each in alpha])

    def _solve_one(self, alpha: float, lower: bool) -> float:
        """Solve P(largest > c) = alpha for c, or P(largest <= c) = alpha if `lower`."""

        def log_tail_minus_log_alpha(asinh_c: float) -> float:
            log_tail = float(self._log_tail(np.sinh(asinh_c), lower))
            return max(log_tail, LOG_TAIL_FLOOR) - np.log(alpha)

        # The root lies between the quantile of a single statistic and Bonferroni's.
        if lower:
            single = special.stdtrit(self.df, alpha)
            level = (1 - alpha) / self._n_sides
        else:
            level = alpha / self._n_sides
            single = -special.stdtrit(self.df, level)
        bonferroni = -special.stdtrit(self.df, level / float(self.n))
        bracket = [np.arcsinh(single) - _SLACK, np.arcsinh(bonferroni) + _SLACK]
        low, high = np.clip(bracket, -_LARGEST_ASINH, _LARGEST_ASINH)

        if not lower and not log_tail_minus_log_alpha(high) < 0:
            return np.inf  # the root is beyond the limit
        root = brentq(log_tail_minus_log_alpha, low, high, xtol=_ROOT_TOLERANCE)
        return float(np.sinh(root))

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Any:
        """Draw values of the statistic, in time that does not depend on `n`."""
        rng = np.random.default_rng(draw_seed(random_state))
        df = min(self.df, NORMAL_DF)
        if self.denominator == "shared":
            numerator = MaxNormal(self.n, self.rho, two_sided=self.two_sided)
            return numerator.rvs(size, rng) / np.sqrt(rng.chisquare(df, size) / df)

        common = np.sqrt(self.rho) * rng.standard_normal(size)
        # Given the common factor, the largest statistic's tail area is the smallest of
        # n uniforms.
        area = rng.beta(1, float(self.n), size)

        def tail_minus_area(asinh_t: Array, common: Array, area: Array) -> Array:
            tail = exceedance(np.sinh(asinh_t), common, self.rho, df, self.two_sided)
            return tail - area

        central_t = -special.stdtrit(df, np.minimum(area, 1 - area) / 2)
        high = np.arcsinh(central_t) + np.arcsinh(np.abs(common)) + _DRAW_SLACK
        low = np.zeros_like(high) if self.two_sided else -high
        return np.sinh(find_root(tail_minus_area, (low, high), args=(common, area)).x)


@dataclass(frozen=True, eq=False, kw_only=True)
class TProcedure(GNPProcedure):
    """`GNPProcedure` with t in place of z, as the paper's Section 4 proposes."""

    df: float
    denominator: str

    @classmethod
    def for_t(
        cls,
        t: Array,
        alternative: str,
        rho: str | float,
        step_down: bool,
        df: Any,
        denominator: str,
    ) -> Self:
        """Set the procedure up for `t`, from which rho is estimated unless known."""
        df = _check_df(df)
        method = rho if isinstance(rho, str) else None
        if method and denominator == "shared":
            raise ValueError(
                "denominator='shared' needs a known rho, since one denominator and the "
                "correlation cannot be told apart. Pass rho=0.5 for equal groups "
                "against a control."
            )
        if method and (method != "mom" or df <= 2):
            raise ValueError(
                "With df, rho is estimated only by 'mom' and for df above 2; got "
                f"rho={rho!r} and df={df:g}. Pass a known rho, or 0 if you know none."
            )
        value = float(rho_by_row(t, method, df)) if method else float(rho)
        return cls(
            value, alternative, method, step_down, df=df, denominator=denominator
        )

    def _distribution(self, n: int, rho: float) -> MaxT:
        return MaxT(
            n, rho, self.df, two_sided=self.two_sided, denominator=self.denominator
        )

    def _log_tail(self, scores: Array, n: Array | int, rho: Array | float) -> Array:
        shared = self.denominator == "shared"
        return log_t_tail(
            scores, n, rho, df=self.df, two_sided=self.two_sided, shared=shared
        )

    def _estimate_rho(self, z: Array, method: str, starts: Array) -> Array:
        return rho_of_suffixes(z, method, starts, self.df)

    def _certainly_exceeded(self, n: int) -> float:
        # A denominator below 1 only raises an absolute value, so the largest t is above
        # the largest z of the statistics that have one.
        quarter = n // 4
        is_independent = self.denominator == "independent"
        if is_independent and self.two_sided and quarter > _CERTAIN_QUARTER:
            return certainly_exceeded(quarter, self.rho, two_sided=True, k=1)
        return -np.inf

    def log_single_step(self, descending: Array, n: int) -> Array:
        # On the scale of asinh(t), one series spans a long stretch of a heavy tail.
        def log_tail_at(asinh_scores: Array) -> Array:
            return self._log_tail(np.sinh(asinh_scores), n, self.rho)

        log_pvalues = np.where(descending > 0, -np.inf, 0)  # stays for huge scores
        between = np.abs(descending) < HUGE_T
        ascending = np.arcsinh(descending[between])[::-1]
        log_tails = evaluate_smooth(log_tail_at, ascending, _SERIES_TOLERANCE)
        log_pvalues[between] = log_tails[::-1]
        return log_pvalues


def _check_df(df: Any) -> float:
    """Return degrees of freedom as a float. Infinity is allowed."""
    if not (is_number(df) and df >= 1):
        refuse("df", "one number of at least 1", df)
    return float(df)
