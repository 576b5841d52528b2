"""The public distribution of the largest z, and its critical value c_alpha."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize.elementwise import find_root

from .._typing import Array, Seed
from .._validation.parameters import check_count, draw_seed
from .distribution import LOG_TAIL_FLOOR, MaxDistribution
from .max_normal_tail import log_tail

# Widens a bracket, so that rounding cannot leave the root outside.
_SLACK = 1e-6
# SciPy's incomplete beta function starts to fail beyond this.
_MAX_K = 10**9
# A smaller quantile of the beta distribution is too near to underflow to be trusted.
_SMALLEST_BETA_QUANTILE = 1e-290
# Root finding stops some tens of rounding errors from c, or hundreds from log(alpha).
_ROOT_TOLERANCES = {"xrtol": 1e-14, "fatol": 1e-13}


@dataclass(frozen=True)
class MaxNormal(MaxDistribution):
    """Distribution of the k-th largest of n standard normals with a common correlation.

    The methods take scalars or arrays and follow ``scipy.stats``. All but `rvs`
    are deterministic, and tails are good to 1e-9 relative however small they are.

    Parameters
    ----------
    n : int
        Number of statistics, at most 1e100.
    rho : float in [0, 1]
        Correlation of every pair.
    two_sided : bool, default=True
        Whether the statistics are ordered by absolute value.
    k : int, default=1
        Which statistic, counted from the largest. At most `n`, and at most 1e9.

    See Also
    --------
    MaxT : The same for t statistics.
    gnp_test : The test that has this null distribution.

    Notes
    -----
    With ``k=1``, `sf` at the largest statistic is the paper's p-value (GNP*), and
    ``isf(alpha)`` is its critical value.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability", Section 2.

    Examples
    --------
    >>> from skgnp import MaxNormal
    >>> print(f"{MaxNormal(1000, 0.0).isf(0.05):.3f}")
    4.050
    >>> MaxNormal(1000, 0.9).sf([2.0, 3.0, 4.0]).round(4)
    array([0.3074, 0.0387, 0.0019])
    """

    n: int
    rho: float
    _: KW_ONLY
    two_sided: bool = True
    k: int = 1

    def __post_init__(self) -> None:
        self._check_common_fields()
        object.__setattr__(self, "k", check_count("k", self.k, 1, min(self.n, _MAX_K)))

    def _log_tail(self, x: ArrayLike, lower: bool) -> Array:
        return log_tail(
            x, float(self.n), self.rho, two_sided=self.two_sided, k=self.k, lower=lower
        )

    def _solve(self, alpha: Array, lower: bool) -> Array:
        """Solve P(largest > c) = alpha for c, or P(largest <= c) = alpha if `lower`.

        The first is the paper's c_alpha, from the equation above (GNP*).
        """
        if self.rho == 0 and not lower:
            # The tail is binomial, so each statistic's own level is a beta quantile.
            level = special.betaincinv(self.k, float(self.n - self.k + 1), alpha)
            if np.all(level > _SMALLEST_BETA_QUANTILE):
                return -special.ndtri_exp(np.log(level) - np.log(self._n_sides))

        def log_tail_minus_log_alpha(c: Array, log_alpha: Array) -> Array:
            return np.maximum(self._log_tail(c, lower), LOG_TAIL_FLOOR) - log_alpha

        log_alpha = np.log(alpha)
        root = find_root(
            log_tail_minus_log_alpha,
            self._bracket(log_alpha, lower),
            args=(log_alpha,),
            tolerances=_ROOT_TOLERANCES,
        )
        return root.x

    def _bracket(self, log_alpha: Array, lower: bool) -> tuple[Array, Array]:
        """Return a c below the root and one above it, by Bonferroni's inequality."""
        log_level = log_alpha - np.log(float(self.n)) - np.log(self._n_sides)
        high = -special.ndtri_exp(log_level) + _SLACK
        if not self.two_sided:
            # The same inequality bounds the smallest statistic; 1 is a margin.
            low = -high - 1
        elif lower:
            low = np.exp(log_level)  # since P(abs(z) <= c) < c
        else:
            low = np.zeros_like(high)
        return low, high

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Any:
        """Draw values of the statistic, in time that does not depend on `n`."""
        rng = np.random.default_rng(draw_seed(random_state))
        common = np.sqrt(self.rho) * rng.standard_normal(size)
        error_sd = np.sqrt(1 - self.rho)
        # Given the common factor, the k-th largest statistic's tail area is the k-th
        # smallest of n uniforms.
        area = rng.beta(self.k, float(self.n - self.k + 1), size)
        if not self.two_sided:
            return common - error_sd * special.ndtri(area)
        if self.rho == 1:
            return np.abs(common)

        def folded_tail_minus_area(error: Array, mean: Array, area: Array) -> Array:
            return special.ndtr(-error) + special.ndtr(-error - 2 * mean) - area

        # The nearer of the folded normal's two tails has from half to all of the area.
        low = -special.ndtri(area) - _SLACK
        high = -special.ndtri(area / 2) + _SLACK
        mean = np.abs(common) / error_sd
        error = find_root(folded_tail_minus_area, (low, high), args=(mean, area)).x
        return np.abs(common) + error_sd * error
