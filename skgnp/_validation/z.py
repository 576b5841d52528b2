"""Reading a user's z statistics, and noticing values that are not signed z."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._messages import InputWarning, first_few, warn
from .._typing import Array

# Fewer statistics are not questioned. Twenty independent standard normals all have one
# sign with probability 2e-6, and all lie in [0, 1] with probability 5e-10.
_MIN_STATISTICS = 20
# If this many values of the other sign are expected, the chance of none is about
# exp(-4), or 0.02.
_MAX_EXPECTED_OTHER_SIGN = 4
# Far beyond any ordinary z. An infinite one would make the quantiles NaN.
_MAX_MAGNITUDE = 100


def read_statistics(z: Any, *, allow_rows: bool = False, needs_signs: bool) -> Array:
    """Return z as floats, or say what is wrong with it.

    z has shape (n_tests,), or with `allow_rows` also (n_experiments, n_tests).
    `needs_signs` says that rho will be estimated from z, which absolute values spoil.
    """
    values = _as_floats(z)
    allowed_ndims = (1, 2) if allow_rows else (1,)
    if values.ndim not in allowed_ndims:
        or_matrix = ", or a matrix with one experiment a row" if allow_rows else ""
        raise ValueError(
            f"z must be a one-dimensional vector{or_matrix}; got shape {values.shape}."
        )
    if values.size == 0:
        raise ValueError("z is empty: give at least one statistic.")

    is_nan = np.atleast_2d(np.isnan(values)).any(axis=0)
    if is_nan.any():
        where = z.index[is_nan] if isinstance(z, pd.Series) else np.flatnonzero(is_nan)
        raise ValueError(
            f"z contains NaN, at {first_few(where)}. "
            "Drop those statistics or give them values."
        )
    are_pvalues = warn_if_pvalues(values)
    if needs_signs and values.ndim == 1 and not are_pvalues:
        _warn_if_unsigned(values)
    return values


def _as_floats(z: Any) -> Array:
    try:
        if np.iscomplexobj(z):
            raise TypeError("it has complex values")
        if isinstance(z, pd.Series | pd.DataFrame):
            return z.to_numpy(dtype=float, na_value=np.nan)
        if np.ma.isMaskedArray(z):
            return np.ma.filled(z.astype(float), np.nan)
        return np.asarray(z, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"z must be an array of real numbers: {error}.") from error


def warn_if_pvalues(z: Array) -> bool:
    """Warn, and return True, if z looks like p-values."""
    are_pvalues = bool(z.shape[-1] >= _MIN_STATISTICS and z.min() >= 0 and z.max() <= 1)
    if are_pvalues:
        warn(
            "Every value of z lies in [0, 1], so these look like p-values. Pass "
            "signed z statistics: sign * scipy.stats.norm.isf(p / 2) for two-sided p.",
            InputWarning,
        )
    return are_pvalues


def _warn_if_unsigned(z: Array) -> None:
    """Warn if z looks like absolute values.

    A common factor can give every z one sign too, but then few lie close to 0. To tell
    the two apart, fit a normal distribution to the median and lower quartile of |z|,
    and count the values that it expects on the other side of 0.
    """
    if len(z) < _MIN_STATISTICS or z.min() < 0 < z.max():
        return
    magnitudes = np.minimum(np.abs(z), _MAX_MAGNITUDE)
    lower_quartile, median = np.quantile(magnitudes, [0.25, 0.5])
    standard_deviation = (median - lower_quartile) / special.ndtri(0.75)
    if not standard_deviation:
        return
    expected_other_sign = len(z) * special.ndtr(-median / standard_deviation)
    if expected_other_sign > _MAX_EXPECTED_OTHER_SIGN:
        warn(
            "Every z has the same sign, yet many are near 0, so their signs seem lost. "
            "That overstates rho and breaks the guarantee. Pass signed z, or rho=0.",
            InputWarning,
        )
