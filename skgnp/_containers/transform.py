"""Taking the selected columns from X, and putting them back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from .._libraries import is_dask, library_of
from .._typing import Array
from . import open_container
from .base import Container
from .frames import take_columns


def select(X: Container, columns: Array, checked: Array, output: str) -> Any:
    """Return the columns in the form from which `set_output` loses nothing.

    NaN and inf are refused in the `checked` columns.
    """
    if output != "default" and is_dask(X.data):
        raise ValueError(
            f"{output} output would bring a Dask array into local memory. Use "
            "set_output(transform='default'), and get_feature_names_out for the names."
        )
    X.check_finite(checked)
    if output == library_of(X.frame):
        return take_columns(X.frame, columns)
    values = X.select(columns)
    if output == "pandas" and X.index is not None and isinstance(values, np.ndarray):
        return pd.DataFrame(values, index=X.index, copy=False)
    return (
        X.wrap_output(values, columns)
        if X.wrap_output and output == "default"
        else values
    )


def restore(
    X: Any, mask: Array, in_memory: Callable[[Any], Any], allows_missing: bool
) -> Any:
    """Handle what `in_memory`, scikit-learn's inverse_transform, does not."""
    if hasattr(X, "var_names"):  # an AnnData
        X = X.X
    if is_dask(X):
        if X.shape[1:] != (mask.sum(),):
            raise ValueError(
                f"X must have the {mask.sum()} selected columns; got shape {X.shape}."
            )
        zeros = np.zeros_like(X, shape=(X.shape[0], 1))
        source = np.where(mask, np.cumsum(mask), 0)
        return np.concatenate([zeros, X], axis=1)[:, source]
    if not mask.any() and getattr(X, "shape", ())[1:] == (0,):
        empty = type(X) if sparse.issparse(X) else np.zeros
        return empty((X.shape[0], len(mask)))
    if isinstance(X, pd.DataFrame):  # its columns may be sparse or nullable
        X = open_container(X).select(np.arange(X.shape[1]))
    if allows_missing and not sparse.issparse(X):
        # scikit-learn refuses NaN here, so it only says where the columns go.
        values = check_array(X, dtype=None, ensure_all_finite="allow-nan")
        restored = in_memory(np.zeros_like(values))
        restored[:, mask] = values
        return restored
    return in_memory(X)
