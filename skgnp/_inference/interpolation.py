"""Evaluation of a costly smooth function at many points, from few of its values."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._typing import Array

_ORDER = 24
_NODES = chebyshev.chebpts2(_ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_TOLERANCE = 1e-10


def evaluate_smooth(function: Callable[[Array], Array], x: Array) -> Array:
    """Return ``function(x)`` for increasing x, to about 1e-10 absolute.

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
            if np.abs(coefficients[-3:]).max() < _TOLERANCE:
                scaled = (x[run] - low) * (2 / (high - low)) - 1
                series = chebyshev.chebtrim(coefficients, _TOLERANCE / 1000)
                result[run] = chebyshev.chebval(scaled, series)
            else:
                cut = int(np.searchsorted(x, (low + high) / 2))
                unfitted += [slice(run.start, cut), slice(cut, run.stop)]
        runs = unfitted
    return result


def _sample_points(x: Array) -> Array:
    return x if len(x) <= _ORDER else x[0] + (x[-1] - x[0]) * (_NODES + 1) / 2
