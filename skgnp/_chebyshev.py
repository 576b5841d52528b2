"""Evaluation of a costly smooth function at many points, from few of its values."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ._typing import Array

_ORDER = 24
_NODES = chebyshev.chebpts2(_ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_TOLERANCE = 1e-10


def evaluate_smooth(
    function: Callable[[Array], Array], x: Array, tolerance: float = _TOLERANCE
) -> Array:
    """Return ``function(x)`` for increasing x, to about `tolerance` absolute.

    Runs of x are halved until a Chebyshev series fits them, or until they are
    so short that direct evaluation costs no more.
    """
    result = np.empty(len(x))
    runs = [slice(0, len(x))] if len(x) else []
    while runs:
        points = [_sample_points(x[run]) for run in runs]
        ends = np.cumsum([len(each) for each in points])
        samples = np.split(function(np.concatenate(points)), ends[:-1])
        unfitted = []
        for run, values in zip(runs, samples, strict=True):
            if run.stop - run.start <= _ORDER:
                result[run] = values
                continue
            low, high = x[run.start], x[run.stop - 1]
            coefficients = _TO_COEFFICIENTS @ values
            if np.abs(coefficients[-3:]).max() < tolerance:
                scaled = (x[run] - low) * (2 / (high - low)) - 1
                series = chebyshev.chebtrim(coefficients, tolerance / 1000)
                result[run] = chebyshev.chebval(scaled, series)
            else:
                cut = int(np.searchsorted(x, (low + high) / 2))
                unfitted += [slice(run.start, cut), slice(cut, run.stop)]
        runs = unfitted
    return result


def fit_smooth(
    function: Callable[[Array], Array], breaks: Array
) -> Callable[[Array], Array]:
    """Return `function` between the first and last break, as Chebyshev series."""
    low, high, fitted = breaks[:-1], breaks[1:], []
    while len(low):
        middle, half = (low + high) / 2, (high - low) / 2
        series = function(middle[:, None] + half[:, None] * _NODES) @ _TO_COEFFICIENTS.T
        rough = (np.abs(series[:, -3:]).max(axis=1) > 10 * _TOLERANCE) & (half > 1e-4)
        fitted.append(np.c_[low, half, series][~rough])
        low, high = np.r_[low[rough], middle[rough]], np.r_[middle[rough], high[rough]]
    pieces = np.vstack(fitted)
    pieces = pieces[np.argsort(pieces[:, 0])].T

    def evaluate(x: Array) -> Array:
        own = pieces[:, np.searchsorted(pieces[0], x, side="right") - 1]
        return chebyshev.chebval((x - own[0]) / own[1] - 1, own[2:], tensor=False)

    return evaluate


def _sample_points(x: Array) -> Array:
    return x if len(x) <= _ORDER else x[0] + (x[-1] - x[0]) * (_NODES + 1) / 2
