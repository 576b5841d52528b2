"""Chebyshev interpolation: a costly smooth function at many points, from few values.

`evaluate_smooth` serves where the points are known in advance, and `tabulate` where
they are not. A series is the sum of ``coefficients[j] * T_j(s)``, with s running from
-1 to 1 over an interval.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from .._utils.typing import Array

Elementwise: TypeAlias = Callable[[Array], Array]

# Tuned: more nodes fit wider intervals, but cost more at every point evaluated.
_N_NODES = 24
_NODES = chebyshev.chebpts2(_N_NODES)  # on [-1, 1], with both ends
_VALUES_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _N_NODES - 1))
# One coefficient can be small by chance or by symmetry, so the error is read from more.
_N_ERROR_TERMS = 3
# Last coefficients below this proportion of the tolerance cost time and add nothing.
_NEGLIGIBLE_TERM = 1e-3
# `tabulate` stops halving here, even if the function is noisier than the tolerance.
_NARROWEST_INTERVAL = 2e-4


def evaluate_smooth(function: Elementwise, x: Array, tolerance: float) -> Array:
    """Return ``function(x)`` for increasing x, to about `tolerance` absolute.

    Runs of x are halved until a series fits them. A run with no more points than a
    series has nodes is evaluated directly.
    """
    result = np.empty(len(x))
    runs = [slice(0, len(x))] if len(x) else []
    while runs:
        points = [x[run] for run in runs]
        samples = [p if len(p) <= _N_NODES else _nodes(p[0], p[-1]) for p in points]
        halves = []
        for run, values in zip(runs, _call_once(function, samples), strict=True):
            if len(x[run]) <= _N_NODES:
                result[run] = values
                continue
            low, high = x[run][[0, -1]]
            coefficients, error = _fit_series(values)
            if error < tolerance:
                trimmed = chebyshev.chebtrim(coefficients, _NEGLIGIBLE_TERM * tolerance)
                s = (x[run] - low) * (2 / (high - low)) - 1
                result[run] = chebyshev.chebval(s, trimmed)
            else:
                cut = int(np.searchsorted(x, (low + high) / 2))
                halves += [slice(run.start, cut), slice(cut, run.stop)]
        runs = halves
    return result


def tabulate(function: Elementwise, breaks: Array, tolerance: float) -> Elementwise:
    """Return a fast stand-in for `function`, good to about `tolerance` absolute.

    It takes x of any shape and order, between the first and last of the increasing
    `breaks`. The intervals between those are halved until a series fits each.
    """
    series_from = {}  # by the lower end of its interval
    intervals = list(pairwise(breaks))
    while intervals:
        samples = _call_once(function, [_nodes(low, high) for low, high in intervals])
        halves = []
        for (low, high), values in zip(intervals, samples, strict=True):
            coefficients, error = _fit_series(values)
            if error > tolerance and high - low > _NARROWEST_INTERVAL:
                middle = (low + high) / 2
                halves += [(low, middle), (middle, high)]
            else:
                series_from[low] = coefficients
        intervals = halves

    lows = np.array(sorted(series_from))
    half_widths = np.diff(lows, append=breaks[-1]) / 2
    table = np.column_stack([series_from[low] for low in lows])

    def interpolate(x: Array) -> Array:
        piece = np.searchsorted(lows, x, side="right") - 1
        s = (x - lows[piece]) / half_widths[piece] - 1
        return chebyshev.chebval(s, table[:, piece], tensor=False)

    return interpolate


def _nodes(low: float, high: float) -> Array:
    return low + (high - low) * (_NODES + 1) / 2


def _fit_series(values: Array) -> tuple[Array, float]:
    """Return the series through `values` at the nodes, and its absolute error."""
    coefficients = _VALUES_TO_COEFFICIENTS @ values
    return coefficients, np.abs(coefficients[-_N_ERROR_TERMS:]).max()


def _call_once(function: Elementwise, vectors: list[Array]) -> list[Array]:
    """Return `function` of each vector, paying the overhead of a call only once."""
    ends = np.cumsum([len(each) for each in vectors])
    return np.split(function(np.concatenate(vectors)), ends[:-1])
