"""Confidence intervals whose critical value comes from permuting strong signals."""

import numpy as np

from .._messages import AssumptionWarning, warn
from .._typing import Array

# Past this proportion of the features' variance, signals shape the permuted maxima.
_DOMINANT_PROPORTION = 0.15
# A t beyond this marks a signal.
_STRONG_T = 3
# Harm counts once the misses that the signals could hide are this part of alpha.
_HARMFUL_MISSES = 0.3


def warn_if_signals_dominate(
    t: Array, df: Array, miss_rate: float, alpha: float
) -> None:
    """Strong features move together under permutation, though their errors need not.

    `miss_rate` is the chance that one interval misses.
    """
    # Each feature's R**2, less what chance gives.
    explained = np.where(np.abs(t) > _STRONG_T, (t**2 - 1) / (t**2 + df), 0)
    dominate = explained.sum() > _DOMINANT_PROPORTION * len(t)
    if dominate and explained.sum() * miss_rate > _HARMFUL_MISSES * alpha:
        warn(
            "So many features differ strongly that the permutations understate how far "
            "the largest error can go, and the intervals may be too short. Use "
            "null='exchangeable' for intervals.",
            AssumptionWarning,
        )
