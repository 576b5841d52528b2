"""Logarithms of probabilities that underflow, where SciPy has no function."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .typing import Array

# Below this, scipy.special.betainc starts to lose digits to underflow.
_SMALLEST_TRUSTED = 1e-250
# Only a guard: so far out in the tail, the continued fraction needs few terms.
_MAX_FRACTION_TERMS = 200
# The fraction has converged once a term changes it by a few rounding errors.
_FRACTION_TOLERANCE = 1e-15


def log1mexp(x: Array) -> Array:
    """Return log(1 - exp(x)) for x <= 0, accurately at both ends."""
    with np.errstate(divide="ignore"):
        is_above_half = x > -np.log(2)
        return np.where(is_above_half, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_beta_tail(
    tail: Array, a: ArrayLike, b: ArrayLike, log_x: Array, log_1mx: Array
) -> Array:
    """Return the log of ``tail = betainc(a, b, x)``, redoing values that underflow.

    `log_x` is log(x) and `log_1mx` is log(1 - x). They broadcast with `a` and `b` to
    the shape of `tail`.
    """
    with np.errstate(divide="ignore"):
        result = np.log(tail)
    is_tiny = (tail < _SMALLEST_TRUSTED) & np.isfinite(log_x)
    if is_tiny.any():
        operands = np.broadcast_arrays(a, b, log_x, log_1mx)
        result[is_tiny] = _log_betainc(*(each[is_tiny] for each in operands))
    return result


def _log_betainc(a: Array, b: Array, log_x: Array, log_1mx: Array) -> Array:
    """Return the log of the incomplete beta function, from DLMF 8.17.22.

        I_x(a, b) = x**a * (1 - x)**b / (a * B(a, b) * fraction)
        fraction = 1 + d_1 / (1 + d_2 / (1 + ...))

    Lentz's method builds the fraction as a product, from the ratios of successive
    numerators and denominators.
    """
    a = a.astype(float)
    b = b.astype(float)
    x = np.exp(log_x)
    fraction = np.ones_like(x)
    numerator_ratio = np.ones_like(x)
    denominator_ratio = np.zeros_like(x)
    for j in range(1, _MAX_FRACTION_TERMS):
        m, is_odd = divmod(j, 2)
        factor = -(a + m) * (a + b + m) if is_odd else m * (b - m)
        d_j = factor * x / ((a + j - 1) * (a + j))
        numerator_ratio = 1 + d_j / numerator_ratio
        denominator_ratio = 1 / (1 + d_j * denominator_ratio)
        change = numerator_ratio * denominator_ratio
        fraction *= change
        # Even terms can be tiny long before the fraction has converged.
        if is_odd and np.all(np.abs(change - 1) < _FRACTION_TOLERANCE):
            break
    return a * log_x + b * log_1mx - special.betaln(a, b) - np.log(a * fraction)
