"""Reading what comes with one row per sample: y and the covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from .._libraries import is_dask, library_of
from .._typing import Array
from .._warnings import warn

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}
_TIMES = {
    "date",
    "datetime",
    "datetime64",
    "time",
    "timedelta",
    "timedelta64",
    "period",
}


@dataclass(frozen=True)
class Layout:
    """All that a study is told of X: enough to match its rows."""

    n_samples: int
    n_features: int
    index: pd.Index | None


def read_table(data: Any, name: str, layout: Layout) -> pd.DataFrame:
    """Return a vector or a table as a frame whose rows match those of X."""
    if is_dask(data):
        data = data.compute()
    labelled = isinstance(data, pd.Series | pd.DataFrame)
    table = pd.DataFrame(data) if labelled else _as_frame(data, name)

    if len(table) != layout.n_samples:
        advice = "They must have one row per sample."
        if len(table) == layout.n_features:
            advice = "X looks transposed (features in rows): pass X.T."
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: X has shape "
            f"{layout.n_samples, layout.n_features}, and {name} has {len(table)} "
            f"rows. {advice}"
        )
    if labelled and layout.index is not None:
        _warn_if_reordered(table.index, layout.index, name)
    return table


def holds_numbers(column: pd.Series) -> bool:
    """Tell numbers from labels: text, bools and anything in a Categorical."""
    return types.infer_dtype(column) in _NUMBERS


def holds_times(column: pd.Series) -> bool:
    return types.infer_dtype(column) in _TIMES


def find_missing(column: pd.Series) -> Array:
    """Return the positions of missing and infinite values."""
    if holds_numbers(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return np.flatnonzero(~np.isfinite(values))
    return np.flatnonzero(column.isna())


def _as_frame(data: Any, name: str) -> pd.DataFrame:
    if library_of(data) == "polars":
        return _from_polars(data)
    if isinstance(data, dict | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.DataFrame(data)
    if sparse.issparse(data):
        raise ValueError(f"{name} cannot be sparse. Pass {name}.toarray().")

    array = np.asarray(data)
    if array.dtype.kind in "SUT" or np.ma.isMaskedArray(data):
        # As text, a list's NaN would pass for a label and its numbers for levels.
        array = np.ma.asarray(data, dtype=object).filled(np.nan)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have one row per sample; got shape {array.shape}."
        )
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real.")
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    return pd.DataFrame(array)


def _from_polars(data: Any) -> pd.DataFrame:
    """Convert without pyarrow, which polars' own conversion needs."""
    columns = data.get_columns() if hasattr(data, "get_columns") else [data]
    return pd.DataFrame({column.name: column.to_numpy() for column in columns})


def _warn_if_reordered(index: pd.Index, of_x: pd.Index, name: str) -> None:
    if not index.equals(of_x) and set(index) == set(of_x):
        warn(
            f"The index of {name} holds the row labels of X in another order, but rows "
            f"are matched by position. To match by label, pass {name}.loc[X.index]."
        )
