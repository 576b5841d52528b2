"""Reading what comes with one row per sample: y, covariates and groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._libraries import is_dask, library_of, refuse_unknown_array
from .order import compare_rows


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
    if library_of(data) == "xarray" and data.ndim in (1, 2):
        data = data.to_pandas()
    table = _as_frame(data, name)
    if len(table) != layout.n_samples:
        advice = "They must have one row per sample."
        if len(table) == layout.n_features:
            advice = "X looks transposed (features in rows): pass X.T."
        elif isinstance(data, dict):
            advice = "Cross-validation cannot split a dict: pass a DataFrame."
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: X has shape "
            f"{layout.n_samples, layout.n_features}, and {name} has {len(table)} "
            f"rows. {advice}"
        )
    parts = data.values() if isinstance(data, dict) else [data]
    indexes = [
        part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)
    ]
    compare_rows(indexes, layout.index, name)
    return table


def _as_frame(data: Any, name: str) -> pd.DataFrame:
    library = library_of(data)
    if library == "polars":
        return _from_polars(data, name)
    if library == "pyarrow":
        data = data.to_pandas()
    elif library == "h5py" and data.dtype.kind in "SO":
        data = data.asstr()[()]
    if isinstance(data, dict):
        # By position: pandas would align Series by label.
        return pd.DataFrame({key: _as_column(data[key], name) for key in data})
    if library_of(data) == "pandas":
        return _decode_dictionaries(pd.DataFrame(data))
    if sparse.issparse(data):
        raise ValueError(f"{name} cannot be sparse. Pass {name}.toarray().")

    refuse_unknown_array(data, name)
    array = np.asarray(data)
    if array.dtype.names and array.ndim == 1:
        return _as_frame({field: array[field] for field in array.dtype.names}, name)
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
    return pd.DataFrame(array, copy=False)


def _as_column(data: Any, name: str) -> Any:
    if np.isscalar(data):
        return data
    return _as_frame(data, name).squeeze(axis=1).array


def _decode_dictionaries(table: pd.DataFrame) -> pd.DataFrame:
    """Turn Arrow's dictionary columns into Categoricals, which keep their order."""
    for place, dtype in enumerate(table.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
            table = table.copy(deep=False)
            chunks = table.iloc[:, place].array.__arrow_array__()
            table.isetitem(place, chunks.to_pandas().array)
    return table


def _from_polars(data: Any, name: str) -> pd.DataFrame:
    """Convert without pyarrow, which polars' own conversion needs."""
    if not hasattr(data, "shape"):
        raise TypeError(f"{name} is a polars LazyFrame. Pass {name}.collect().")
    table = {}
    for column in data.get_columns() if hasattr(data, "get_columns") else [data]:
        table[column.name] = values = column.to_numpy()
        kind = type(column.dtype).__name__
        if kind in ("Enum", "Categorical"):
            order = column.dtype.categories.to_list() if kind == "Enum" else None
            table[column.name] = pd.Categorical(values, order, ordered=kind == "Enum")
    return pd.DataFrame(table)
