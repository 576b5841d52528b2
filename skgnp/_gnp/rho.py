"""Estimates of the common correlation rho from the statistics themselves.

Each needs only the number n of the statistics, their mean, and their variance with the
divisor n - 1. Arrays of these hold one entry for each set of statistics.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._utils.parameters import RHO_METHODS, check_choice
from .._utils.typing import Array
from .z import read_statistics

# These narrow [0, 1] to 2**-60, which is below the rounding error of rho near 1.
_BISECTIONS = 60
# Keeps log(1 - rho) finite.
_SMALLEST_NOISE_VARIANCE = 1e-300


def method_of_moments(variance: Array) -> Array:
    """Return max(1 - s**2, 0) for the sample variance s**2: the paper's (MOM).

    The common factor shifts all z alike, so their sample variance estimates 1 - rho.
    """
    return np.maximum(1 - variance, 0)


def method_of_moments_for_t(
    n: Array | int, mean: Array, variance: Array, df: float
) -> Array:
    """Estimate rho from statistics T = Z / S with independent denominators S.

    For i != j, E[T_i**2] = df / (df - 2) and E[T_i * T_j] = rho * E[1 / S]**2. So

        1 - rho = mean(T_i**2) * (df - 2) / df - mean(T_i * T_j) / E[1 / S]**2,

    clipped to [0, 1]. It needs df > 2, and tends to (MOM) as df grows.
    """
    mean_square = mean**2 + variance * (n - 1) / n
    mean_product = mean**2 - variance / n
    mean_inverse_s = np.sqrt(df / 2) / special.poch((df - 1) / 2, 0.5)
    rho = 1 - mean_square * (df - 2) / df + mean_product / mean_inverse_s**2
    return np.clip(rho, 0, 1)


def maximum_likelihood(n: Array | int, mean: Array, variance: Array) -> Array:
    """Return the rho in [0, 1] that maximises the normal likelihood with zero means.

    With v = 1 - rho and m = n - 1, the covariance matrix has the eigenvalue
    w = n - m * v once and v otherwise. Up to a constant, -2 log likelihood is

        deviance(v) = log(w) + n * mean**2 / w + m * (log(v) + variance / v).

    It can have two local minima. Both are found by bisection, and the lower is taken.
    """
    m = n - 1.0
    mean_sum_of_squares = n * mean**2

    def deviance(v: Array) -> Array:
        w = n - m * v
        return np.log(w) + mean_sum_of_squares / w + m * (np.log(v) + variance / v)

    def local_minimum(low: Array, high: Array) -> Array:
        for _ in range(_BISECTIONS):
            v = (low + high) / 2
            w = n - m * v
            is_falling = (w - mean_sum_of_squares) * v**2 > (v - variance) * w**2
            low = np.where(is_falling, v, low)
            high = np.where(is_falling, high, v)
        return high

    # The two sides of `is_falling` differ by a * v**3 + b * v**2 + c * v + d. One
    # minimum lies before this cubic's first turning point, and one after its second.
    a = -m * n
    b = n - mean_sum_of_squares + 2 * m * n + m**2 * variance
    c = -(n**2) - 2 * m * n * variance
    root = np.sqrt(np.maximum(b**2 - 3 * a * c, 0))
    first_turn = np.clip((root - b) / (3 * a), _SMALLEST_NOISE_VARIANCE, 1)
    second_turn = np.clip((-root - b) / (3 * a), _SMALLEST_NOISE_VARIANCE, 1)

    small_v = local_minimum(np.zeros_like(root), first_turn)
    large_v = local_minimum(second_turn, np.ones_like(root))
    return 1 - np.where(deviance(small_v) < deviance(large_v), small_v, large_v)


def estimate_rho(z: ArrayLike, method: str = "mom") -> float | Array:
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

    See Also
    --------
    gnp_test : The test that uses this estimate.

    Notes
    -----
    Both methods assume the global null. Signals spread the statistics out and
    so pull the estimate towards 0.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability", Section 2, equation (MOM). They credit both
    estimators to Follmann and Proschan.

    Examples
    --------
    >>> from skgnp import estimate_rho
    >>> estimate_rho([1.0, 1.5, 2.0])
    0.75
    """
    check_choice("method", method, RHO_METHODS)
    values = read_statistics(z, allow_rows=True, needs_signs=True)
    rho = rho_by_row(values, method)
    return float(rho) if rho.ndim == 0 else rho


def rho_by_row(z: Array, method: str, df: float = np.inf) -> Array:
    """Estimate rho along the last axis of `z`, which holds t if `df` is finite."""
    n = z.shape[-1]
    if n < 2:
        return np.zeros(z.shape[:-1])
    with np.errstate(over="ignore", invalid="ignore"):
        return _estimate(n, z.mean(axis=-1), z.var(axis=-1, ddof=1), method, df)


def rho_of_suffixes(z: Array, method: str, starts: Array, df: float = np.inf) -> Array:
    """Estimate rho from ``z[start:]`` for each of `starts`, in linear time."""
    n = (len(z) - starts).astype(float)
    # Centring on a value that is in every suffix keeps the variances from cancelling.
    centre = z[-1]
    backwards = z[::-1] - centre
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        total = np.cumsum(backwards)[::-1][starts]
        sum_of_squares = np.cumsum(backwards**2)[::-1][starts]
        mean = centre + total / n
        variance = np.maximum(sum_of_squares - total**2 / n, 0) / (n - 1)
        return _estimate(n, mean, variance, method, df)


def _estimate(
    n: Array | int, mean: Array, variance: Array, method: str, df: float
) -> Array:
    if df < np.inf:
        rho = method_of_moments_for_t(n, mean, variance, df)
    elif method == "mom":
        rho = method_of_moments(variance)
    else:
        rho = maximum_likelihood(n, mean, variance)
    # NaN, from one statistic or an overflow, becomes the conservative 0.
    return np.asarray(np.fmax(rho, 0))
