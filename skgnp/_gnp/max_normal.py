"""The public distribution of the maximum of exchangeable normals."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize.elementwise import find_root

from .._typing import Array, Seed
from .._validation.parameters import check_count, draw_seed
from .distribution import MaxDistribution
from .max_normal_tail import log_tail

# Widens a bracket, so that rounding cannot leave the root outside.
_SLACK = 1e-6
# SciPy's incomplete beta function starts to fail beyond this.
_MAX_K = 10**9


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
        self._check_family()
        object.__setattr__(self, "k", check_count("k", self.k, 1, min(self.n, _MAX_K)))

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Any:
        """Draw values of the statistic, in time that does not depend on `n`."""
        rng = np.random.default_rng(draw_seed(random_state))
        common = np.sqrt(self.rho) * rng.standard_normal(size)
        noise = np.sqrt(1 - self.rho)
        # Given the common factor, the statistic's own tail area is a uniform
        # order statistic.
        area = rng.beta(self.k, float(self.n - self.k + 1), size)
        if not self.two_sided:
            return common - noise * special.ndtri(area)
        if self.rho == 1:
            return np.abs(common)

        def excess(offset: Array, mean: Array, area: Array) -> Array:
            return special.ndtr(-offset) + special.ndtr(-offset - 2 * mean) - area

        bracket = (-special.ndtri(area) - _SLACK, -special.ndtri(area / 2) + _SLACK)
        offset = find_root(excess, bracket, args=(np.abs(common) / noise, area)).x
        return np.abs(common) + noise * offset

    def _log_tail(self, x: ArrayLike, lower: bool) -> Array:
        return log_tail(
            x, float(self.n), self.rho, two_sided=self.two_sided, k=self.k, lower=lower
        )

    def _solve(self, area: Array, lower: bool) -> Array:
        log_area, log_sides = np.log(area), np.log(1 + self.two_sided)
        if self.rho == 0 and not lower:
            single = special.betaincinv(self.k, float(self.n - self.k + 1), area)
            if np.all(single > 1e-290):
                return -special.ndtri_exp(np.log(single) - log_sides)

        # Bonferroni's inequality, applied to each tail, brackets the root.
        log_bound = log_area - np.log(float(self.n)) - log_sides
        high = _SLACK - special.ndtri_exp(log_bound)
        low = -high - 1
        if self.two_sided:
            low = np.exp(log_bound) if lower else np.zeros_like(high)

        def excess(x: Array, log_area: Array) -> Array:
            return np.maximum(self._log_tail(x, lower), -1e4) - log_area

        close = {"xrtol": 1e-14, "fatol": 1e-13}
        return find_root(excess, (low, high), args=(log_area,), tolerances=close).x
