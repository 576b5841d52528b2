"""What the distributions of a largest statistic share: the methods of ``scipy.stats``."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._special import log1mexp
from .._typing import Array
from .._validation.parameters import check_count, check_flag, check_rho, refuse

_MAX_N = 1e100


class MaxDistribution(ABC):
    n: int
    rho: float
    two_sided: bool

    def _check_family(self) -> None:
        check_rho(self.rho)
        check_flag("two_sided", self.two_sided)
        object.__setattr__(self, "n", check_count("n", self.n, 1))
        object.__setattr__(self, "rho", float(self.rho))
        if self.n > _MAX_N:
            refuse("n", f"at most {_MAX_N:g}", self.n)

    @abstractmethod
    def _log_tail(self, x: ArrayLike, lower: bool) -> Array: ...

    @abstractmethod
    def _solve(self, area: Array, lower: bool) -> Array: ...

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
        near_one = result > -1e-3
        result[near_one] = log1mexp(self._log_tail(x[near_one], lower=True))
        return result[()]

    def ppf(self, q: ArrayLike) -> Any:
        """Return the x with ``cdf(x) = q``; NaN for q outside [0, 1]."""
        q = np.asarray(q, dtype=float)
        return self._quantile(below=q, above=1 - q)

    def isf(self, q: ArrayLike) -> Any:
        """Return the x with ``sf(x) = q``: the critical value at level q."""
        q = np.asarray(q, dtype=float)
        return self._quantile(below=1 - q, above=q)

    def _quantile(self, below: Array, above: Array) -> Any:
        """Solve in whichever tail is smaller, since that one has all its digits."""
        result = np.full(below.shape, np.nan)
        result[below == 0] = 0 if self.two_sided else -np.inf
        result[above == 0] = np.inf
        for area, where, lower in [
            (above, (above > 0) & (above <= 0.5), False),
            (below, (below > 0) & (above > 0.5), True),
        ]:
            if where.any():
                result[where] = self._solve(area[where], lower)
        return result[()]
