"""Newton's method for many increasing functions at once, kept inside brackets.

SciPy's elementwise root finder uses neither slopes nor a starting point. These
equations are nested, so doing without both would cost several times the evaluations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array

# Bisection alone gains 16 digits in 53 steps.
_MAX_STEPS = 100
# The error after a step this small is about its square.
_LAST_STEP = 1e-7
# While no upper end is known, a step multiplies x by at most this.
_MAX_GROWTH = 8


class Residual(NamedTuple):
    value: Array
    slope: Array


def find_roots(
    residual: Callable[[Array, Array], Residual],
    start: Array,
    low: Array,
    high: Array,
    scale: float,
) -> Array:
    """Solve ``residual(x, which).value = 0``, where `which` numbers the functions.

    `high` may be inf if `start` is positive. Steps are judged against ``scale + |x|``.
    """
    roots = np.clip(start, low, high)
    which = np.arange(len(roots))
    x = roots.copy()
    last_step = np.full(len(x), np.inf)
    for _ in range(_MAX_STEPS):
        value, slope = residual(x, which)
        low = np.where(value < 0, x, low)
        high = np.where(value > 0, x, high)
        with np.errstate(all="ignore"):
            newton = np.where(value == 0, x, x - value / slope)
        # As in Numerical Recipes' rtsafe: bisect unless Newton's steps shrink quickly.
        is_quick = (
            (np.abs(newton - x) <= last_step / 2) & (low <= newton) & (newton <= high)
        )
        bracketed = np.where(is_quick, newton, (low + high) / 2)
        new = np.where(np.isinf(high), np.fmin(newton, _MAX_GROWTH * x), bracketed)
        roots[which] = new

        last_step = np.abs(new - x)
        # After a bisection the error is as large as the step, and not its square.
        tolerance = np.where(new == newton, _LAST_STEP, _LAST_STEP**2)
        goes_on = last_step > tolerance * (scale + np.abs(x))
        if not goes_on.any():
            break
        which = which[goes_on]
        x = new[goes_on]
        low = low[goes_on]
        high = high[goes_on]
        last_step = last_step[goes_on]
    return roots
