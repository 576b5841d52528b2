"""Logarithms of probabilities that underflow, where SciPy has no function."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._typing import Array

# Below this, scipy.special.betainc starts to lose digits to underflow.
_SMALLEST_TRUSTED = 1e-250
_MAX_FRACTION_TERMS = 200


def log1mexp(x: Array) -> Array:
    """Return log(1 - exp(x)) for x <= 0, accurately at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(x > -np.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_beta_tail(
    tail: Array, a: ArrayLike, b: ArrayLike, log_x: Array, log_1mx: Array
) -> Array:
    """Return the log of ``tail = betainc(a, b, x)``, redoing values that underflow."""
    with np.errstate(divide="ignore"):
        result = np.log(tail)
    tiny = (tail < _SMALLEST_TRUSTED) & np.isfinite(log_x)
    if tiny.any():
        operands = np.broadcast_arrays(a, b, log_x, log_1mx)
        result[tiny] = _log_continued_fraction(*(each[tiny] for each in operands))
    return result


def _log_continued_fraction(a: Array, b: Array, log_x: Array, log_1mx: Array) -> Array:
    """Evaluate DLMF 8.17.22 by Lentz's method; few terms are needed this far out."""
    a, b, x = a.astype(float), b.astype(float), np.exp(log_x)
    fraction, forward, backward = np.ones_like(x), np.ones_like(x), np.zeros_like(x)
    for term in range(1, _MAX_FRACTION_TERMS):
        m = term // 2
        top = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
        coefficient = top * x / ((a + term - 1) * (a + term))
        backward = 1 / (1 + coefficient * backward)
        forward = 1 + coefficient / forward
        fraction *= forward * backward
        if term % 2 and np.all(np.abs(forward * backward - 1) < 1e-15):
            break
    return a * log_x + b * log_1mx - special.betaln(a, b) - np.log(a * fraction)
