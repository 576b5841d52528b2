"""Reading a user's z statistics, and turning them into scores."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._messages import InputWarning, first_few, warn
from .._typing import Array

_MANY = 20
_MISSING_NEGATIVES = 4


def read_statistics(z: Any, *, allow_rows: bool = False, needs_signs: bool) -> Array:
    """Return z as floats, or say what is wrong with it."""
    values = _as_floats(z)
    if values.ndim not in ((1, 2) if allow_rows else (1,)):
        rows = ", or a matrix with one experiment a row" if allow_rows else ""
        raise ValueError(
            f"z must be a one-dimensional vector{rows}; got shape {values.shape}."
        )
    if values.size == 0:
        raise ValueError("z is empty: give at least one statistic.")

    bad = np.atleast_2d(np.isnan(values)).any(axis=0)
    if bad.any():
        where = z.index[bad] if isinstance(z, pd.Series) else np.flatnonzero(bad)
        raise ValueError(
            f"z contains NaN, at {first_few(where)}. "
            "Drop those statistics or give them values."
        )
    if not warn_if_pvalues(values) and needs_signs and values.ndim == 1:
        warn_if_unsigned(values)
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
    suspect = bool(z.shape[-1] >= _MANY and z.min() >= 0 and z.max() <= 1)
    if suspect:
        warn(
            "Every value of z lies in [0, 1], so these look like p-values. Pass "
            "signed z statistics: sign * scipy.stats.norm.isf(p / 2) for two-sided p.",
            InputWarning,
        )
    return suspect


def warn_if_unsigned(z: Array) -> None:
    """A common factor can give every z one sign too, but then few lie close to 0."""
    if len(z) < _MANY or z.min() < 0 < z.max():
        return
    quartile, median = np.quantile(np.minimum(np.abs(z), 100), [0.25, 0.5])
    spread = (median - quartile) / special.ndtri(0.75)
    if spread and len(z) * special.ndtr(-median / spread) > _MISSING_NEGATIVES:
        warn(
            "Every z has the same sign, yet many are near 0, so their signs seem lost. "
            "That overstates rho and breaks the guarantee. Pass signed z, or rho=0.",
            InputWarning,
        )
