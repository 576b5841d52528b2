"""The public distribution of the largest z, and its critical value c_alpha.

`MaxDistribution` supplies the methods of ``scipy.stats``, which `MaxT` shares.
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize.elementwise import find_root

from .._utils.parameters import check_count, check_flag, check_rho, draw_seed, refuse
from .._utils.special import log1mexp
from .._utils.typing import Array, Seed
from .max_normal_tail import log_tail

# Root finders get this in place of log(0). It is below the log of any positive float.
LOG_TAIL_FLOOR = -1e4
# The tails take n times a probability that is near underflow to be negligible.
_MAX_N = 1e100
# A log tail closer to 0 than this has lost three digits, which the other tail keeps.
_LOG_NEAR_ONE = -1e-3
# Widens a bracket, so that rounding cannot leave the root outside.
_SLACK = 1e-6
# SciPy's incomplete beta function starts to fail beyond this.
_MAX_K = 10**9
# A smaller quantile of the beta distribution is too near to underflow to be trusted.
_SMALLEST_BETA_QUANTILE = 1e-290
# Root finding stops some tens of rounding errors from c, or hundreds from log(alpha).
_ROOT_TOLERANCES = {"xrtol": 1e-14, "fatol": 1e-13}


class MaxDistribution(ABC):
    """A distribution given by the log of its two tails, and by their inverses.

    As in ``scipy.stats``, a scalar gives a NumPy scalar and an array gives an array.
    """

    n: int
    rho: float
    two_sided: bool

    @abstractmethod
    def _log_tail(self, x: ArrayLike, lower: bool) -> Array:
        """Return log P(statistic > x), or log P(statistic <= x) if `lower`."""

    @abstractmethod
    def _solve(self, alpha: Array, lower: bool) -> Array:
        """Return the x at which that tail is `alpha`, a vector in (0, 0.5]."""

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(statistic <= x)."""
        return np.exp(self._log_tail(x, lower=True))

    def sf(self, x: ArrayLike) -> Any:
        """Return P(statistic > x)."""
        return np.exp(self.logsf(x))

    def logsf(self, x: ArrayLike) -> Any:
        """Return the log of `sf`, which stays finite where `sf` underflows."""
        x = np.asarray(x, dtype=float)
        result = self._log_tail(x, lower=False)
        is_near_one = result > _LOG_NEAR_ONE
        result[is_near_one] = log1mexp(self._log_tail(x[is_near_one], lower=True))
        return result[()]

    def ppf(self, q: ArrayLike) -> Any:
        """Return the x with ``cdf(x) = q``; NaN for q outside [0, 1]."""
        q = np.asarray(q, dtype=float)
        return self._quantile(below=q, above=1 - q)[()]

    def isf(self, q: ArrayLike) -> Any:
        """Return the x with ``sf(x) = q``: the critical value at level q."""
        q = np.asarray(q, dtype=float)
        return self._quantile(below=1 - q, above=q)[()]

    def _quantile(self, below: Array, above: Array) -> Array:
        """Return the x with probability `below` under it and `above` over it."""
        result = np.full(below.shape, np.nan)
        result[below == 0] = 0 if self.two_sided else -np.inf
        result[above == 0] = np.inf
        # Solve in the smaller tail, since that one has all its digits.
        in_upper = (above > 0) & (above <= 0.5)
        if in_upper.any():
            result[in_upper] = self._solve(above[in_upper], lower=False)
        in_lower = (below > 0) & (above > 0.5)
        if in_lower.any():
            result[in_lower] = self._solve(below[in_lower], lower=True)
        return result

    @property
    def _n_sides(self) -> int:
        return 2 if self.two_sided else 1

    def _check_common_fields(self) -> None:
        """Refuse a bad `n`, `rho` or `two_sided`, and store plain Python numbers."""
        check_rho(self.rho)
        check_flag("two_sided", self.two_sided)
        object.__setattr__(self, "n", check_count("n", self.n, 1))
        object.__setattr__(self, "rho", float(self.rho))
        if self.n > _MAX_N:
            refuse("n", f"at most {_MAX_N:g}", self.n)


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
