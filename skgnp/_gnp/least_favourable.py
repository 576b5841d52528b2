"""The k-th largest statistic's tail at the worst rho that an estimate allows.

Signals pull an estimate of rho down. That is safe for the maximum, whose tail falls
as rho rises. The tail of the k-th largest first rises, so it is taken at its highest
over [estimate, 1].
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from .._typing import Array
from .max_normal_tail import log_tail

# The quantile is near a sinusoid in this angle, so the grid misses its peak by 0.002.
_RHOS = np.sin(np.linspace(0, np.pi / 2, 25)[1:]) ** 2
_SCORES = np.r_[-6:0:0.5, 0:6:0.125, np.geomspace(6, 40, 16)]


class LeastFavourable:
    """The highest tail over the grid's correlations above `rho`."""

    def __init__(self, n: int, rho: float, two_sided: bool, k: int) -> None:
        highest = _tails(n, two_sided, k)[min(rho, _RHOS[-1]) <= _RHOS].max(axis=0)
        self._curve = PchipInterpolator(_SCORES, highest)

    def logsf(self, scores: Array) -> Array:
        return self._curve(np.clip(scores, _SCORES[0], _SCORES[-1]))

    def isf(self, alpha: float) -> float:
        def excess(score: float) -> float:
            return self._curve(score) - np.log(alpha)

        return brentq(excess, *_SCORES[[0, -1]]) if excess(_SCORES[0]) > 0 else -np.inf


@lru_cache(maxsize=32)
def _tails(n: int, two_sided: bool, k: int) -> Array:
    return log_tail(_SCORES, n, _RHOS[:, None], two_sided=two_sided, k=k)
