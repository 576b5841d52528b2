"""The public distribution of the largest t statistic."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from .._typing import Array, Seed
from .._validation.parameters import check_choice, draw_seed, is_number, refuse
from .distribution import MaxDistribution
from .max_normal import MaxNormal
from .max_t_tail import exceedance, log_t_tail

DENOMINATORS = ("independent", "shared")
_LARGEST_ASINH = 230.0


@dataclass(frozen=True)
class MaxT(MaxDistribution):
    """Distribution of the largest of n t statistics whose numerators have a common correlation.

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
