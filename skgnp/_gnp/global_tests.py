"""The five tests of the global null that the paper compares."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from .._typing import Array
from .._validation.parameters import check_choice
from .._validation.z import read_statistics
from .max_normal_tail import log_tail
from .rho import rho_by_row

# Location of the Landau distribution of 1 / HMP, less log(n): 1 + digamma(1) + log(pi / 2).
_LANDAU_OFFSET = 1 - np.euler_gamma + np.log(np.pi / 2)


def global_pvalue(z: ArrayLike, method: str = "gnp") -> Any:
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

    Notes
    -----
    The last three can reject a true null more often than alpha; ``docs/paper.md``
    gives their sizes.

    Examples
    --------
    >>> from skgnp import global_pvalue
    >>> global_pvalue([[2.0, 2.2, 2.4], [0.1, -1.0, 3.0]]).round(4)
    array([0.0244, 0.0081])
    """
    check_choice("method", method, GLOBAL_TESTS)
    uses_rho = GLOBAL_TESTS[method] in (_gnp, _follmann_proschan)
    values = read_statistics(z, allow_rows=True, needs_signs=uses_rho)
    pvalues = GLOBAL_TESTS[method](values)
    if isinstance(z, pd.DataFrame):
        return pd.Series(pvalues, index=z.index, name="pvalue")
    return float(pvalues) if np.ndim(pvalues) == 0 else pvalues


def _two_sided(z: Array) -> Array:
    return special.erfc(np.abs(z) * np.sqrt(0.5))


def _gnp(z: Array) -> Array:
    largest, rho = np.abs(z).max(axis=-1), rho_by_row(z, "mom")
    return np.exp(log_tail(largest, z.shape[-1], rho, two_sided=True))


def _bonferroni(z: Array) -> Array:
    return np.minimum(z.shape[-1] * _two_sided(np.abs(z).max(axis=-1)), 1)


def _harmonic_mean(z: Array) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.mean(1 / _two_sided(z), axis=-1)


def _harmonic_mean_landau(z: Array) -> Array:
    location = np.log(z.shape[-1]) + _LANDAU_OFFSET
    with np.errstate(divide="ignore", over="ignore"):
        return stats.landau.sf(1 / _harmonic_mean(z), location, np.pi / 2)


def _follmann_proschan(z: Array) -> Array:
    n = z.shape[-1]
    variance = (1 + (n - 1) * rho_by_row(z, "mom")) / n
    # Opposite infinities cancel, as any other opposite values do.
    return _two_sided(np.clip(z, -1e100, 1e100).mean(axis=-1) / np.sqrt(variance))


GLOBAL_TESTS: dict[str, Callable[[Array], Array]] = {
    "gnp": _gnp,
    "bonferroni": _bonferroni,
    "hmp": _harmonic_mean,
    "hmp-landau": _harmonic_mean_landau,
    "follmann-proschan": _follmann_proschan,
}
