"""Chebyshev interpolation: a costly smooth function at many points, from few values.

`fit_series` is the one fitting routine. `evaluate_smooth` applies it where the points
are known in advance, and `tabulate` where they are not.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeAlias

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


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def nodes(self) -> Array:
        return self.low + self.width * (_NODES + 1) / 2


class Series(NamedTuple):
    """The sum of ``coefficients[j] * T_j(s)``, for s from -1 to 1 over `interval`."""

    interval: Interval
    coefficients: Array  # (_N_NODES,)
    error: float  # absolute, estimated from the last coefficients


def fit_series(interval: Interval, values: Array) -> Series:
    """Return the series that passes through `values` at ``interval.nodes``."""
    coefficients = _VALUES_TO_COEFFICIENTS @ values
    error = np.abs(coefficients[-_N_ERROR_TERMS:]).max()
    return Series(interval, coefficients, error)


def evaluate_smooth(function: Elementwise, x: Array, tolerance: float) -> Array:
    """Return ``function(x)`` for increasing x, to about `tolerance` absolute.

    Runs of x are halved until a series fits them. A run with no more points than a
    series has nodes is evaluated directly.
    """
    result = np.empty(len(x))
    runs = [slice(0, len(x))] if len(x) else []
    while runs:
        samples = _call_once(function, [_points_to_sample(x[run]) for run in runs])
        halves = []
        for run, values in zip(runs, samples, strict=True):
            points = x[run]
            if len(points) <= _N_NODES:
                result[run] = values
                continue
            interval = Interval(points[0], points[-1])
            series = fit_series(interval, values)
            if series.error < tolerance:
                negligible = _NEGLIGIBLE_TERM * tolerance
                coefficients = chebyshev.chebtrim(series.coefficients, negligible)
                s = (points - interval.low) * (2 / interval.width) - 1
                result[run] = chebyshev.chebval(s, coefficients)
            else:
                cut = int(np.searchsorted(x, interval.middle))
                halves += [slice(run.start, cut), slice(cut, run.stop)]
        runs = halves
    return result


def tabulate(function: Elementwise, breaks: Array, tolerance: float) -> Elementwise:
    """Return a fast stand-in for `function`, good to about `tolerance` absolute.

    It takes x of any shape and order, between the first and last of the increasing
    `breaks`. The intervals between those are halved until a series fits each.
    """
    pieces = []
    intervals = [Interval(low, high) for low, high in pairwise(breaks)]
    while intervals:
        samples = _call_once(function, [interval.nodes for interval in intervals])
        halves = []
        for interval, values in zip(intervals, samples, strict=True):
            series = fit_series(interval, values)
            if series.error > tolerance and interval.width > _NARROWEST_INTERVAL:
                halves.append(Interval(interval.low, interval.middle))
                halves.append(Interval(interval.middle, interval.high))
            else:
                pieces.append(series)
        intervals = halves

    pieces.sort(key=lambda series: series.interval.low)
    lows = np.array([series.interval.low for series in pieces])
    half_widths = np.array([series.interval.width / 2 for series in pieces])
    coefficients = np.column_stack([series.coefficients for series in pieces])

    def interpolate(x: Array) -> Array:
        piece = np.searchsorted(lows, x, side="right") - 1
        s = (x - lows[piece]) / half_widths[piece] - 1
        return chebyshev.chebval(s, coefficients[:, piece], tensor=False)

    return interpolate


def _points_to_sample(x: Array) -> Array:
    return x if len(x) <= _N_NODES else Interval(x[0], x[-1]).nodes


def _call_once(function: Elementwise, vectors: list[Array]) -> list[Array]:
    """Return `function` of each vector, paying the overhead of a call only once."""
    ends = np.cumsum([len(each) for each in vectors])
    return np.split(function(np.concatenate(vectors)), ends[:-1])
