"""The k-th largest statistic's tail at the worst rho that an estimate allows.

Signals pull an estimate of rho down. That is safe for the maximum, whose tail falls
as rho rises. The tail of the k-th largest first rises, so it is taken at its highest
over [estimate, 1].
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from .._utils.typing import Array
from .max_normal_tail import log_tail

# The grid of rho is even in asin(sqrt(rho)). A quantile is nearly a sinusoid in that
# angle, so 24 steps miss its peak by about 0.002.
_RHOS = np.sin(np.linspace(0, np.pi / 2, 25)[1:]) ** 2
# Tuned: each score costs an integral per rho, so they are dense only from 0 to 6, where
# critical values lie. Tails underflow before 40.
_SCORES = np.concatenate(
    [np.arange(-6, 0, 0.5), np.arange(0, 6, 0.125), np.geomspace(6, 40, 16)]
)


class LeastFavourable:
    """The highest P(k-th largest > score) over a grid of correlations from `rho` up.

    Its log is interpolated monotonically in the score, and is constant off the grid.
    """

    def __init__(self, n: int, rho: float, two_sided: bool, k: int) -> None:
        is_allowed = min(rho, _RHOS[-1]) <= _RHOS
        highest = _log_tails_on_grid(n, two_sided, k)[is_allowed].max(axis=0)
        self._log_tail = PchipInterpolator(_SCORES, highest)

    def logsf(self, scores: Array) -> Array:
        return self._log_tail(np.clip(scores, _SCORES[0], _SCORES[-1]))

    def isf(self, alpha: float) -> float:
        """Return the score whose tail is `alpha`, or -inf if no tail is that high."""

        def log_tail_minus_log_alpha(score: float) -> float:
            return self._log_tail(score) - np.log(alpha)

        if log_tail_minus_log_alpha(_SCORES[0]) > 0:
            return brentq(log_tail_minus_log_alpha, _SCORES[0], _SCORES[-1])
        return -np.inf


@lru_cache(maxsize=32)  # refits and simulations ask for the same grid again
def _log_tails_on_grid(n: int, two_sided: bool, k: int) -> Array:
    """Return log P(k-th largest > score), of shape (len(_RHOS), len(_SCORES))."""
    return log_tail(_SCORES, n, _RHOS[:, None], two_sided=two_sided, k=k)
