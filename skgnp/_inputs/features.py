"""Reading X: check what kind of values it holds, and choose its storage class."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._checks import first_few
from .._scoring.storage.base import Features
from .._scoring.storage.compressed import SparseFeatures
from .._scoring.storage.dense import DenseFeatures
from .._scoring.storage.frames import FrameFeatures

_NUMBERS = {"integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"}
_NOT_NUMBERS = (str, bytes, datetime.date, datetime.time, datetime.timedelta)


def library_of(data: Any) -> str:
    """Name the package that defines a container, without importing any."""
    if isinstance(data, pd.DataFrame):  # a subclass may come from anywhere
        return "pandas"
    return type(data).__module__.partition(".")[0]


def is_dask(data: Any) -> bool:
    return hasattr(data, "__dask_graph__") and library_of(data) != "xarray"


def read_features(X: Any) -> Features:
    """Wrap X without copying it. NaN and inf are found later, by the first pass."""
    if library_of(X) == "xarray":
        X = X.data
    if library_of(X) == "pyarrow" and hasattr(X, "schema"):
        X = X.to_pandas()
    if is_dask(X):
        return _read_dask(X)
    if sparse.issparse(X):
        _check_layout(X.shape, X.dtype)
        return SparseFeatures(X if X.format in ("csr", "csc") else X.tocsc())
    if isinstance(X, pd.DataFrame):
        return _read_pandas(X)
    if library_of(X) == "polars" and not hasattr(X, "dtype"):
        return _read_polars(X)
    return _read_array(X)


def match_columns(estimator: Any, features: Features, **checks: Any) -> None:
    """Record the number and names of the columns, or compare them with the record."""
    X = features.data if features.frame is None else features.frame
    if isinstance(X, pd.DataFrame) and X.columns.has_duplicates:
        repeated = X.columns[X.columns.duplicated()].unique()
        raise ValueError(
            f"X has repeated column names: {first_few(repeated)}. Make them unique, "
            "or pass X.to_numpy()."
        )
    validate_data(estimator, X, skip_check_array=True, **checks)


def _read_array(X: Any) -> Features:
    if np.ma.isMaskedArray(X) and np.ma.is_masked(X):
        X = np.ma.filled(X.astype(float), np.nan)
    array = np.asarray(X)
    _check_layout(array.shape, array.dtype)
    if array.dtype.kind in "biuf":
        return DenseFeatures(array)
    # A list that mixes text with numbers has just been turned into text.
    mixed = np.asarray(X, dtype=object) if array.dtype.kind in "SU" else array
    features = _read_pandas(pd.DataFrame(mixed, copy=False))
    features.frame = None
    return features


def _read_pandas(X: pd.DataFrame) -> Features:
    _check_layout(X.shape)
    dtypes = X.dtypes.to_numpy()
    distinct = set(dtypes)
    doubtful = {dtype for dtype in distinct if not _is_real(dtype)}
    if doubtful:
        suspects = (j for j, dtype in enumerate(dtypes) if dtype in doubtful)
        _refuse_columns(
            [X.columns[j] for j in suspects if not _has_numbers(X.iloc[:, j])]
        )
    elif all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in distinct):
        uniform = X if len(distinct) == 1 else X.astype(pd.SparseDtype(float, 0))
        return SparseFeatures(uniform.sparse.to_coo().tocsc(), X)
    elif len(distinct) == 1 and isinstance(dtypes[0], np.dtype) and _is_one_array(X):
        return DenseFeatures(X.to_numpy(), X)
    return FrameFeatures(X)


def _is_one_array(X: pd.DataFrame) -> bool:
    """Tell, from one row, whether ``to_numpy`` gives a view and not a copy."""
    # Two columns settle it quickly for a frame that holds each column apart.
    rows = (X.iloc[:, columns].iloc[:1] for columns in (slice(2), slice(None)))
    return all(np.may_share_memory(row.to_numpy(), row.to_numpy()) for row in rows)


def _is_real(dtype: Any) -> bool:
    return types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)


def _has_numbers(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _is_real(column.dtype.categories.dtype)
    kind = types.infer_dtype(column)
    if kind in _NUMBERS:
        return True
    # Other mixtures, such as bools with floats, are left to the conversion.
    return kind.startswith("mixed") and not any(
        isinstance(value, _NOT_NUMBERS) for value in column
    )


def _read_polars(X: Any) -> Features:
    if not hasattr(X, "shape"):
        raise TypeError("X is a polars LazyFrame. Pass X.collect().")
    _check_layout(X.shape)
    _refuse_columns(
        [
            name
            for name, dtype in X.schema.items()
            if not (dtype.is_numeric() or str(dtype) == "Boolean")
        ]
    )
    return FrameFeatures(X)


def _read_dask(X: Any) -> Features:
    import dask.array as da

    from .._scoring.storage.chunked import DaskFeatures

    if not isinstance(X, da.Array):
        raise TypeError(
            f"X is a Dask {type(X).__name__}, but only Dask arrays can be screened "
            "in place. For a Dask DataFrame, pass X.to_dask_array(lengths=True)."
        )
    if np.isnan(X.shape).any():
        raise ValueError(
            "X has chunks of unknown size, so its rows cannot be matched with y. "
            "Call X.compute_chunk_sizes() first."
        )
    _check_layout(X.shape, X.dtype)
    chunk_type = type(da.utils.meta_from_array(X))
    if X.dtype.kind not in "biuf" or chunk_type not in (np.ndarray, np.memmap):
        raise ValueError(
            f"The chunks of a Dask array must be NumPy arrays of numbers; got "
            f"{chunk_type.__name__} of {X.dtype}. Convert them with X.map_blocks."
        )
    return DaskFeatures(X)


def _check_layout(shape: tuple[int, ...], dtype: Any = float) -> None:
    """Refuse a wrong shape or complex values, in the words scikit-learn expects."""
    if len(shape) != 2:
        raise ValueError(
            f"X must have two dimensions, samples by features; got shape {shape}. "
            "Reshape your data with X.reshape(-1, 1) if it is a single feature."
        )
    if np.dtype(dtype).kind == "c":
        raise ValueError("Complex data not supported: X must be real.")
    if 0 in shape:
        check_array(np.empty(shape))


def _refuse_columns(names: list[Any]) -> None:
    if names:
        raise ValueError(
            f"X must hold real numbers, but columns {first_few(names)} hold text, "
            "dates or other values. Drop or encode them, or pass them as covariates."
        )
