"""Reading a user's z statistics, and turning them into scores."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import first_few
from .._inspection.statistics import warn_if_pvalues, warn_if_unsigned
from .._typing import Array

ALTERNATIVES = ("two-sided", "greater", "less")


def as_scores(z: Array, alternative: str) -> Array:
    """Orient z so that higher is stronger evidence for the alternative."""
    if alternative == "two-sided":
        return np.abs(z)
    return z.copy() if alternative == "greater" else -z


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
