"""The methods of ``scipy.stats``, as `MaxNormal` and `MaxT` have them in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._special import log1mexp
from .._typing import Array
from .._validation.parameters import check_count, check_flag, check_rho, refuse

# Root finders get this in place of log(0). It is below the log of any positive float.
LOG_TAIL_FLOOR = -1e4
# The tails take n times a probability that is near underflow to be negligible.
_MAX_N = 1e100
# A log tail closer to 0 than this has lost three digits, which the other tail keeps.
_LOG_NEAR_ONE = -1e-3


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
