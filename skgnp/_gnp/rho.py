"""Estimates of the common correlation from the statistics themselves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._typing import Array
from .._validation.parameters import RHO_METHODS, check_choice
from .._validation.z import read_statistics

_BISECTIONS = 60


def estimate_rho(z: ArrayLike, method: str = "mom") -> Any:
    """Estimate the common correlation of standardised statistics.

    Parameters
    ----------
    z : array-like of shape (n,) or (n_experiments, n)
        Signed statistics, each standard normal under its null hypothesis.
    method : {"mom", "mle"}, default="mom"
        ``"mom"`` is one minus the sample variance, floored at 0. ``"mle"``
        maximises the likelihood over [0, 1] with every mean at zero.

    Returns
    -------
    rho : float, or ndarray of shape (n_experiments,)
        A single statistic gives 0.

    Notes
    -----
    Both methods assume the global null. Signals spread the statistics out and
    so pull the estimate towards 0.

    Examples
    --------
    >>> from skgnp import estimate_rho
    >>> estimate_rho([1.0, 1.5, 2.0])
    0.75
    """
    check_choice("method", method, RHO_METHODS)
    rho = rho_by_row(read_statistics(z, allow_rows=True, needs_signs=True), method)
    return float(rho) if rho.ndim == 0 else rho


def rho_by_row(z: Array, method: str, df: float = np.inf) -> Array:
    """Estimate rho along the last axis of checked statistics; t if `df` is finite."""
    n = z.shape[-1]
    if n < 2:
        return np.zeros(z.shape[:-1])
    with np.errstate(over="ignore", invalid="ignore"):
        return _rho_from_moments(n, z.mean(axis=-1), z.var(axis=-1, ddof=1), method, df)


def rho_of_suffixes(z: Array, method: str, starts: Array, df: float = np.inf) -> Array:
    """Estimate rho from ``z[start:]`` for each start, in linear time."""
    n = (len(z) - starts).astype(float)
    # Centring on a value that every suffix holds keeps the variances exact.
    backwards = z[::-1] - z[-1]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        total = np.cumsum(backwards)[::-1][starts]
        squares = np.cumsum(backwards**2)[::-1][starts]
        variance = np.maximum(squares - total**2 / n, 0) / (n - 1)
        return _rho_from_moments(n, z[-1] + total / n, variance, method, df)


def _rho_from_moments(
    n: Any, mean: Array, variance: Array, method: str, df: float
) -> Array:
    if df < np.inf:
        # With independent denominators S, E[T**2] = df / (df - 2) and a product of two
        # statistics has the mean rho * E[1 / S]**2.
        squares, products = mean**2 + variance * (n - 1) / n, mean**2 - variance / n
        inverse = np.sqrt(df / 2) / special.poch((df - 1) / 2, 0.5)
        rho = np.minimum(1 - squares * (df - 2) / df + products / inverse**2, 1)
    else:
        rho = (
            1 - variance if method == "mom" else _maximise_likelihood(n, mean, variance)
        )
    # NaN, from one statistic or an overflow, becomes the cautious 0.
    return np.asarray(np.fmax(rho, 0))


def _maximise_likelihood(n: Any, mean: Array, variance: Array) -> Array:
    """Compare the likelihood's two possible peaks, as functions of v = 1 - rho."""
    m, common = n - 1.0, n * mean**2

    def deviance(v: Array) -> Array:
        major = n - m * v  # the covariance matrix has eigenvalues major and v
        return np.log(major) + common / major + m * (np.log(v) + variance / v)

    def climb(low: Array, high: Array) -> Array:
        for _ in range(_BISECTIONS):
            v = (low + high) / 2
            major = n - m * v
            rising = (major - common) * v**2 > (v - variance) * major**2
            low, high = np.where(rising, v, low), np.where(rising, high, v)
        return high

    # The slope has the sign of a cubic in v. Its turning points part the peaks.
    cubic, linear = -m * n, -(n**2) - 2 * m * n * variance
    quadratic = n - common + 2 * m * n + m**2 * variance
    gap = np.sqrt(np.maximum(quadratic**2 - 3 * cubic * linear, 0))
    first_turn = np.clip((gap - quadratic) / (3 * cubic), 1e-300, 1)
    second_turn = np.clip((-gap - quadratic) / (3 * cubic), 1e-300, 1)
    tight = climb(np.zeros_like(gap), first_turn)
    loose = climb(second_turn, np.ones_like(gap))
    return 1 - np.where(deviance(tight) < deviance(loose), tight, loose)
