"""Reading a user's z statistics, and turning them into scores."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import first_few
from .._typing import Array
from .._warnings import warn

ALTERNATIVES = ("two-sided", "greater", "less")
_MANY = 20


def as_scores(z: Array, alternative: str) -> Array:
    """Orient z so that higher is stronger evidence for the alternative."""
    if alternative == "two-sided":
        return np.abs(z)
    return z.copy() if alternative == "greater" else -z


def read_statistics(z: Any, *, allow_rows: bool = False) -> Array:
    """Return z as finite floats, or say what is wrong with it."""
    values = _as_floats(z)
    if values.ndim not in ((1, 2) if allow_rows else (1,)):
        rows = ", or a matrix with one experiment a row" if allow_rows else ""
        raise ValueError(
            f"z must be a one-dimensional vector{rows}; got shape {values.shape}."
        )
    if values.size == 0:
        raise ValueError("z is empty: give at least one statistic.")

    bad = np.atleast_2d(~np.isfinite(values)).any(axis=0)
    if bad.any():
        where = z.index[bad] if isinstance(z, pd.Series) else np.flatnonzero(bad)
        raise ValueError(
            f"z contains NaN or infinity, at {first_few(where)}. "
            "Drop those statistics or give them finite values."
        )
    warn_if_pvalues(values)
    return values


def warn_if_pvalues(z: Array) -> None:
    if z.shape[-1] >= _MANY and z.min() >= 0 and z.max() <= 1:
        warn(
            "Every value of z lies in [0, 1], so these look like p-values. Pass "
            "signed z statistics: sign * scipy.stats.norm.isf(p / 2) for two-sided p."
        )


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
