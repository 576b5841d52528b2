"""Taking the selected columns from X, and putting them back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from .._utils.libraries import fill_masked, is_dask, library_of
from .._utils.typing import Array
from . import open_container
from .base import Container
from .errors import TextError
from .frames import PandasContainer, PolarsContainer, is_real, take_columns
from .wrappers import AnnDataContainer, values_of


def select(X: Container, columns: Array, checked: Array, output: str) -> Any:
    """Return the columns, in a form that keeps X's index and dtypes for `set_output`.

    `output` is "default", "pandas" or "polars". NaN and inf are refused in the
    `checked` columns.
    """
    if output != "default" and is_dask(X.data):
        raise ValueError(
            f"{output} output would bring a Dask array into local memory. Use "
            "set_output(transform='default'), and get_feature_names_out for the names."
        )
    X.check_finite(checked)
    if output == library_of(X.frame):
        return take_columns(X.frame, columns)
    if X.original is not None:
        return _take_original(X, columns, output)
    values = X.select(columns)
    if output != "default" and X.wrap_output is not None and sparse.issparse(values):
        # scikit-learn makes no frame of sparse values, and no classifier takes AnnData.
        values = values.toarray()
    if output == "pandas" and X.index is not None and isinstance(values, np.ndarray):
        return pd.DataFrame(values, index=X.index, copy=False)
    if output == "default" and X.wrap_output is not None:
        return X.wrap_output(values, columns)
    return values


def _is_numbered(X: Container) -> bool:
    """Tell a frame whose categories are all numbers. skgnp 0.3.0 made it an array."""
    return isinstance(X.frame, pd.DataFrame) and all(
        isinstance(dtype, pd.CategoricalDtype) and is_real(dtype.categories.dtype)
        for dtype in X.frame.dtypes.iloc[X.categorical]
    )


def _take_original(X: Container, columns: Array, output: str) -> Any:
    """Keep the categories, which no array of numbers could."""
    if X.frame is None:
        return X.original[:, columns]
    if output == "default" and _is_numbered(X):
        return open_container(X.frame).select(columns)
    if output == "default" and library_of(X.original) == "pyarrow":
        return X.original.select(list(X.frame.columns[columns]))
    taken = take_columns(X.frame, columns)
    return taken.to_pandas() if output == "pandas" else taken


def _restore_objects(X: Any, mask: Array) -> Array:
    """Do as `restore` for a table that may hold text, and return objects."""
    if library_of(X) == "pyarrow":
        X = X.to_pandas()
    values = np.asarray(X, dtype=object)
    if values.shape[1:] != (mask.sum(),):
        raise ValueError(
            f"X must have the {mask.sum()} selected columns; got shape {values.shape}."
        )
    restored = np.zeros((len(values), len(mask)), dtype=object)
    restored[:, mask] = values
    return restored


def restore(
    X: Any,
    mask: Array,
    in_memory: Callable[[Any], Any],
    allows_missing: bool,
    has_categories: bool,
) -> Any:
    """Return X's columns where `mask` is true, and columns of zeros elsewhere.

    `in_memory` is scikit-learn's ``inverse_transform``. This adds what that lacks:
    AnnData, Dask, an empty selection, pandas' own dtypes and missing values.
    """
    if AnnDataContainer.accepts(X):
        X = values_of(X)
    if is_dask(X):
        return _restore_lazily(X, mask)
    has_no_columns = getattr(X, "shape", ())[1:] == (0,)
    if has_no_columns and not mask.any():
        shape = (X.shape[0], len(mask))
        return type(X)(shape) if sparse.issparse(X) else np.zeros(shape)
    try:
        is_table = PandasContainer.accepts(X) or PolarsContainer.accepts(X)
        is_objects = isinstance(X, np.ndarray) and X.dtype.kind in "OSU"
        container = open_container(X) if is_table or is_objects else None
    except TextError:
        if not has_categories:
            raise
        return _restore_objects(X, mask)
    if container is not None:
        # Its columns may be sparse or nullable.
        X = container.select(np.arange(container.n_features))
    elif not sparse.issparse(X):
        X = fill_masked(X)
    if (allows_missing or has_categories) and not sparse.issparse(X):
        # scikit-learn refuses NaN here, so it only checks the shape and makes room.
        values = check_array(X, dtype=None, ensure_all_finite="allow-nan")
        restored = in_memory(np.zeros_like(values))
        restored[:, mask] = values
        return restored
    return in_memory(X)


def _restore_lazily(X: Any, mask: Array) -> Any:
    """Do as `restore` for a Dask array, without computing it."""
    n_selected = mask.sum()
    if X.shape[1:] != (n_selected,):
        raise ValueError(
            f"X must have the {n_selected} selected columns; got shape {X.shape}."
        )
    # Every dropped feature is a copy of one column of zeros, placed first.
    zeros = np.zeros_like(X, shape=(X.shape[0], 1))
    padded = np.concatenate([zeros, X], axis=1)
    return padded[:, np.where(mask, np.cumsum(mask), 0)]
