"""Adjusted p-values and critical values from the maxima of shuffled data."""

import numpy as np

from .._typing import Array


def permutation_pvalues(
    bars: Array, largest: Array, reached: Array | None
) -> tuple[Array, float]:
    """Return the adjusted p-values and the p-value of the global null.

    `bars` is what a shuffle must reach to count against each feature, and
    `largest` the k largest statistics of each shuffle, the k-th first. For
    step-down, `reached` counts the shuffles in which a feature's bar was reached
    by that feature or a weaker one.
    """
    n_shuffles = largest.shape[1]
    if reached is None:
        counts = n_shuffles - np.searchsorted(np.sort(largest[0]), bars)
    else:
        strongest_first = np.argsort(bars, kind="stable")[::-1]
        counts = np.empty_like(reached)
        counts[strongest_first] = np.maximum.accumulate(reached[strongest_first])
    overall = np.count_nonzero(largest.max(axis=0) >= bars.max())
    # The observed arrangement always counts, so no p-value is 0.
    return (1 + counts) / (1 + n_shuffles), float((1 + overall) / (1 + n_shuffles))


def permutation_threshold(null_scores: Array, alpha: float) -> float:
    """Return the single-step critical value; inf if no p-value can reach `alpha`."""
    levels = np.arange(1, len(null_scores) + 2) / (len(null_scores) + 1)
    ladder = np.r_[np.inf, np.sort(null_scores)[::-1], -np.inf]
    return float(np.nextafter(ladder[np.count_nonzero(levels <= alpha)], np.inf))
