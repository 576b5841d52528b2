"""The five tests of the global null that the paper compares in its Section 3.

Each maps z of shape (..., n) to two-sided p-values of shape (...).
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from .._utils.parameters import check_choice
from .._utils.typing import Array
from .max_normal_tail import log_tail
from .rho import rho_by_row
from .z import read_statistics

# Under the null, 1 / (harmonic mean p-value) tends to a Landau distribution with this
# scale, and with the location log(n) + _LANDAU_OFFSET.
_LANDAU_SCALE = np.pi / 2
_LANDAU_OFFSET = 1 - np.euler_gamma + np.log(_LANDAU_SCALE)
# Stands in for an infinite z in a mean, so that opposite infinities cancel.
_HUGE_Z = 1e100


def global_pvalue(z: ArrayLike, method: str = "gnp") -> float | Array | pd.Series:
    """Return the two-sided p-value for "every mean is zero".

    Parameters
    ----------
    z : array-like of shape (n,) or (n_experiments, n)
        Signed statistics, each standard normal under the null.
    method : str, default="gnp"
        - ``"gnp"``: the largest abs(z) against `MaxNormal`, with rho by moments.
        - ``"bonferroni"``: n times the smallest p-value.
        - ``"hmp"``: the harmonic mean of the p-values.
        - ``"hmp-landau"``: the same, referred to its Landau distribution.
        - ``"follmann-proschan"``: the mean of z, with the estimate of rho plugged
          into its variance.

    Returns
    -------
    pvalue : float, or ndarray of shape (n_experiments,)
        A Series, if `z` is a DataFrame.

    See Also
    --------
    gnp_test : Also says which means are not zero.
    skgnp.simulation.estimate_power : Compares these tests by simulation.

    Notes
    -----
    The last three can reject a true null more often than alpha; ``docs/paper.md``
    gives their sizes.

    References
    ----------
    Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments under Joint
    Normality and Exchangeability", Section 3, which compares these tests.

    Examples
    --------
    >>> from skgnp import global_pvalue
    >>> global_pvalue([[2.0, 2.2, 2.4], [0.1, -1.0, 3.0]]).round(4)
    array([0.0244, 0.0081])
    """
    check_choice("method", method, GLOBAL_TESTS)
    test = GLOBAL_TESTS[method]
    estimates_rho = test in (_gnp, _follmann_proschan)
    values = read_statistics(z, allow_rows=True, needs_signs=estimates_rho)
    pvalues = test(values)
    if isinstance(z, pd.DataFrame):
        return pd.Series(pvalues, index=z.index, name="pvalue")
    return float(pvalues) if np.ndim(pvalues) == 0 else pvalues


def _gnp(z: Array) -> Array:
    """Return (GNP*) at the largest abs(z), with rho from (MOM)."""
    largest = np.abs(z).max(axis=-1)
    rho = rho_by_row(z, "mom")
    return np.exp(log_tail(largest, z.shape[-1], rho, two_sided=True))


def _bonferroni(z: Array) -> Array:
    """Return min(n * smallest p-value, 1)."""
    largest = np.abs(z).max(axis=-1)
    return np.minimum(z.shape[-1] * _two_sided_pvalue(largest), 1)


def _harmonic_mean(z: Array) -> Array:
    """Return 1 / mean(1 / p)."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.mean(1 / _two_sided_pvalue(z), axis=-1)


def _harmonic_mean_landau(z: Array) -> Array:
    """Return the Landau distribution's upper tail at mean(1 / p)."""
    location = np.log(z.shape[-1]) + _LANDAU_OFFSET
    with np.errstate(divide="ignore", over="ignore"):
        return stats.landau.sf(1 / _harmonic_mean(z), location, _LANDAU_SCALE)


def _follmann_proschan(z: Array) -> Array:
    """Test mean(z), whose variance is (1 + (n - 1) * rho) / n, with rho from (MOM)."""
    n = z.shape[-1]
    mean = np.clip(z, -_HUGE_Z, _HUGE_Z).mean(axis=-1)
    variance = (1 + (n - 1) * rho_by_row(z, "mom")) / n
    return _two_sided_pvalue(mean / np.sqrt(variance))


def _two_sided_pvalue(z: Array) -> Array:
    """Return 2 * Phi(-abs(z))."""
    return special.erfc(np.abs(z) * np.sqrt(0.5))


GLOBAL_TESTS: dict[str, Callable[[Array], Array]] = {
    "gnp": _gnp,
    "bonferroni": _bonferroni,
    "hmp": _harmonic_mean,
    "hmp-landau": _harmonic_mean_landau,
    "follmann-proschan": _follmann_proschan,
}
