"""Columns that hold categories: finding them, and giving each level a code.

Numbers serve as their own codes, so only frames and arrays of objects are ever copied.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils.libraries import library_of
from .._utils.messages import InputWarning, first_few, warn
from .._utils.parameters import is_number
from .._utils.subset import read_subset
from .._utils.typing import Array
from . import open_container
from .base import Container
from .errors import TextError, check_layout
from .frames import PandasContainer, PolarsContainer, is_real, is_real_in_polars

FROM_DTYPE = "from_dtype"
_ARGUMENT = "categorical_features"
# The line that declares text columns names up to so many of them.
_MOST_NAMES_LISTED = 50
# Up to here, float64 holds every whole number.
_LARGEST_EXACT = 2**53


def open_table(X: Any, allows_missing: bool, categorical_features: Any) -> Container:
    """Do as `open_container` for a fit, with the selector's `categorical_features`."""
    is_text = isinstance(categorical_features, str)
    is_by_dtype = is_text and categorical_features == FROM_DTYPE
    table = _as_table(X, may_hold_text=not is_by_dtype)
    if table is None:
        container = _open(X, allows_missing, [])
        if not (is_by_dtype or categorical_features is None):
            container.categorical = _named(
                categorical_features, container.n_features, container.labels
            )
        return container
    columns = by_dtype = _by_dtype(table)
    if categorical_features is None:
        columns = by_dtype[:0]
    elif not is_by_dtype:
        labels = np.fromiter(table.columns, object, table.shape[1])
        columns = _named(categorical_features, len(labels), labels)
    container = _open_coded(X, table, allows_missing, columns)
    if len(columns) and len(left_out := np.setdiff1d(by_dtype, columns)):
        warn(
            f"Columns {first_few(container.names(left_out))} have a categorical dtype, "
            "but categorical_features leaves them out, so they were read as numbers. "
            "Add them to it, or convert them with .astype(float).",
            InputWarning,
        )
    return container


def open_as_fitted(X: Any, allows_missing: bool, columns: Array) -> Container:
    """Do as `open_container`, for an X whose categorical `columns` a fit has found."""
    table = _as_table(X, may_hold_text=True) if len(columns) else None
    if table is not None:
        return _open_coded(X, table, allows_missing, columns[columns < table.shape[1]])
    container = open_container(X, allows_missing)
    container.categorical = columns
    return container


def _named(chosen: Any, n_features: int, labels: Array | None) -> Array:
    return np.sort(read_subset(_ARGUMENT, chosen, n_features, labels))


def _as_table(X: Any, may_hold_text: bool) -> Any:
    """Return X as a pandas or polars frame, if it is one or `may_hold_text`."""
    if PandasContainer.accepts(X):
        return X if isinstance(X, pd.DataFrame) else X.to_pandas()
    if PolarsContainer.accepts(X):
        return X if hasattr(X, "shape") else None
    if not (may_hold_text and isinstance(X, np.ndarray | list | tuple)):
        return None
    if np.asarray(X).dtype.kind not in "OSU":
        return None
    array = np.asarray(X, dtype=object)
    check_layout(array.shape)
    return pd.DataFrame(array, dtype=object, copy=False)


def _by_dtype(table: Any) -> Array:
    dtypes = table.dtypes
    if isinstance(table, pd.DataFrame):
        dtypes = dtypes.to_numpy()
    kinds = {kind.__name__ for kind in set(map(type, dtypes))}  # quick on wide frames
    if not kinds & {"CategoricalDtype", "ArrowDtype", "Categorical", "Enum"}:
        return np.empty(0, int)
    return np.flatnonzero(list(map(_is_categorical, dtypes)))


def _is_categorical(dtype: Any) -> bool:
    """Know the dtypes of pandas, polars and Arrow by name, and so import none."""
    return str(dtype).startswith(("category", "Categorical", "Enum", "dictionary"))


def _open_coded(X: Any, table: Any, allows_missing: bool, columns: Array) -> Container:
    is_frame = not isinstance(X, np.ndarray | list | tuple)
    if not len(columns):
        return _open(table if is_frame else X, allows_missing, [])
    code = _code_pandas if isinstance(table, pd.DataFrame) else _code_polars
    declared = [table.columns[column] for column in columns.tolist()]
    container = _open(code(table, columns), allows_missing, declared)
    container.categorical = columns
    container.original = X if is_frame else np.asarray(X, dtype=object)
    container.frame = table if is_frame else None
    if not is_frame:
        container.columns = container.index = None
    return container


def _code_pandas(frame: pd.DataFrame, columns: Array) -> pd.DataFrame:
    coded = frame.copy(deep=False)
    for column in columns.tolist():
        values = frame.iloc[:, column]
        if is_real(values.dtype) and not _lose_digits(values):
            continue
        if isinstance(values.dtype, pd.ArrowDtype):  # pandas fails on its nulls
            values = values.astype(object)
        try:
            categories = pd.Categorical(values)
        except (TypeError, NotImplementedError):
            raise TypeError(
                f"Categorical column {values.name!r} must hold one label in each row, "
                "but has cells such as lists. Give each entry a column of its own."
            ) from None
        codes = categories.codes.astype(float)
        labels = categories.categories
        if is_real(labels.dtype) and not _lose_digits(labels):  # as a callable expects
            codes = np.asarray(categories.astype(float))
        coded.isetitem(column, codes)
    return coded


def _lose_digits(numbers: Any) -> bool:
    """Tell whether floats would merge some, as they do 64-bit hashes."""
    is_whole = numbers.dtype.kind in "iu" and len(numbers) > 0
    return is_whole and bool(np.any(abs(numbers) > _LARGEST_EXACT))


def _code_polars(frame: Any, columns: Array) -> Any:
    chosen = [frame.to_series(column) for column in columns.tolist()]
    return frame.with_columns(
        each.cast(str).rank("dense").fill_null(0).cast(float)
        for each in chosen
        if not is_real_in_polars(each.dtype)
        or _lose_digits(each.drop_nulls().to_numpy())
    )


def _open(X: Any, allows_missing: bool, declared: list[Any]) -> Container:
    """Open X, or refuse its text with the line that declares it."""
    try:
        return open_container(X, allows_missing)
    except TextError as error:
        if not error.names or library_of(X) in ("anndata", "xarray"):
            raise
        line = _declaration([*declared, *error.names], X)
        raise TextError(
            f"{error} If they hold categories, declare them with {line}."
        ) from None


def _declaration(names: Sequence[Any], X: Any) -> str:
    plain = [name.item() if isinstance(name, np.generic) else name for name in names]
    if len(names) > _MOST_NAMES_LISTED and isinstance(X, pd.DataFrame):
        return f"{_ARGUMENT}=X.select_dtypes(exclude=['number', 'bool']).columns"
    if isinstance(X, pd.DataFrame) and any(map(is_number, plain)):
        return f"{_ARGUMENT}=pd.Index({plain!r})"  # or they could be positions
    return f"{_ARGUMENT}={plain!r}"
