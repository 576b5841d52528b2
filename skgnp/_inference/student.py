"""The public distribution of the largest t statistic, and the test that uses it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from .._checks import check_choice, draw_seed, is_number, refuse
from .._typing import Array, Seed
from .distribution import MaxNormal
from .exchangeable import ExchangeableTest
from .interpolation import evaluate_smooth
from .law import MaxLaw
from .rho import rho_of_rows, rho_of_suffixes
from .t_tail import exceedance, log_t_tail
from .tail import certainly_exceeded

DENOMINATORS = ("independent", "shared")
_LARGEST_ASINH = 230.0


@dataclass(frozen=True)
class MaxT(MaxLaw):
    """Law of the largest of n t statistics whose numerators have a common correlation.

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
        self._check_family()
        object.__setattr__(self, "df", check_df(self.df))
        check_choice("denominator", self.denominator, DENOMINATORS)

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Any:
        """Draw values of the statistic, in time that does not depend on `n`."""
        rng, df = np.random.default_rng(draw_seed(random_state)), min(self.df, 1e10)
        if self.denominator == "shared":
            largest = MaxNormal(self.n, self.rho, two_sided=self.two_sided).rvs(
                size, rng
            )
            return largest / np.sqrt(rng.chisquare(df, size) / df)

        def excess(x: Array, common: Array, area: Array) -> Array:
            return exceedance(np.sinh(x), common, self.rho, df, self.two_sided) - area

        # Given the common factor, the statistic's tail area is the least of n uniforms.
        given = (
            np.sqrt(self.rho) * rng.standard_normal(size),
            rng.beta(1, float(self.n), size),
        )
        one = np.arcsinh(-special.stdtrit(df, np.minimum(given[1], 1 - given[1]) / 2))
        high = one + np.arcsinh(np.abs(given[0])) + 2
        return np.sinh(
            find_root(excess, (-high * (not self.two_sided), high), args=given).x
        )

    def _log_tail(self, x: ArrayLike, lower: bool) -> Array:
        shared = self.denominator == "shared"
        return log_t_tail(
            x,
            float(self.n),
            self.rho,
            df=self.df,
            two_sided=self.two_sided,
            shared=shared,
            lower=lower,
        )

    def _solve(self, area: Array, lower: bool) -> Array:
        def solve(area: float) -> float:
            def excess(x: float) -> float:
                return max(float(self._log_tail(np.sinh(x), lower)), -1e4) - np.log(
                    area
                )

            # Bonferroni's inequality and a single statistic bracket the root.
            above, sides = 1 - area if lower else area, 1 + self.two_sided
            high = -special.stdtrit(self.df, above / sides / float(self.n))
            low = (
                special.stdtrit(self.df, area)
                if lower
                else -special.stdtrit(self.df, area / sides)
            )
            ends = np.clip(
                np.arcsinh([low, high]) + np.array([-1e-3, 1e-3]),
                -_LARGEST_ASINH,
                _LARGEST_ASINH,
            )
            if not lower and not excess(ends[1]) < 0:
                return np.inf
            return float(np.sinh(brentq(excess, *ends, xtol=1e-12)))

        return np.array([solve(each) for each in area])


def check_df(df: Any) -> float:
    if not (is_number(df) and df >= 1):
        refuse("df", "one number of at least 1", df)
    return float(df)


@dataclass(frozen=True, kw_only=True)
class StudentTest(ExchangeableTest):
    """The procedure on t statistics, which `z` holds."""

    df: float
    denominator: str

    @classmethod
    def of_t(
        cls,
        t: Array,
        alternative: str,
        rho: str | float,
        step_down: bool,
        df: Any,
        denominator: str,
    ) -> "StudentTest":
        df, method = check_df(df), rho if isinstance(rho, str) else None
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
        value = float(rho_of_rows(t, method, df)) if method else float(rho)
        return cls(
            t, alternative, value, method, step_down, 1, df=df, denominator=denominator
        )

    def _law(self, n: int, rho: float) -> MaxT:
        return MaxT(
            n, rho, self.df, two_sided=self.two_sided, denominator=self.denominator
        )

    def _log_tail(self, scores: Array, n: Array | int, rho: Array | float) -> Array:
        shared = self.denominator == "shared"
        return log_t_tail(
            scores, n, rho, df=self.df, two_sided=self.two_sided, shared=shared
        )

    def _estimate(self, statistics: Array, starts: Array) -> Array:
        return rho_of_suffixes(statistics, "mom", starts, self.df)

    def _hopeless(self) -> float:
        # Over a quarter of the denominators are below 1, and those only raise a score.
        n, bound = len(self.z) // 4, -np.inf
        if self.denominator == "independent" and self.two_sided and n > 100:
            bound = certainly_exceeded(n, self.rho, True, 1)
        return bound

    def _log_single_step(self, descending: Array) -> Array:
        def tail(x: Array) -> Array:
            return self._log_tail(np.sinh(x), len(self.z), self.rho)

        log_p, finite = np.where(descending > 0, -np.inf, 0), np.abs(descending) < 1e100
        log_p[finite] = evaluate_smooth(
            tail, np.arcsinh(descending[finite])[::-1], 1e-8
        )[::-1]
        return log_p
