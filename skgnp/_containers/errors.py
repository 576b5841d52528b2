"""What every container refuses in X: a wrong shape, text, NaN and inf."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from sklearn.utils import check_array

from .._utils.messages import first_few
from .._utils.text import (
    MAX_ROWS_SEARCHED,
    are_mostly_numerals,
    cause_among_numerals,
    is_numeral,
    is_readable,
)
from .._utils.typing import Array

# NumPy's codes for bool, signed and unsigned integer, and floating-point dtypes.
REAL_KINDS = "biuf"
# The error for columns of text names only the first few, so it needs no more of them.
TEXT_COLUMNS_SHOWN = 5
# Text that looks like numbers, such as postcodes, may be categories if it repeats so.
_ROWS_PER_LEVEL = 5
# A digit, then a separator and more: 1;2 or 1,2,3 or 1 2 3. One comma could be decimal.
_UNSPLIT_LINE = r"\d\s*([;\t|]|, ?\S+,| +\S+ )\s*\S"


class TextError(ValueError):
    """X holds text. If that may be categories, `names` lists the columns."""

    names: Sequence[Any] = ()


def check_layout(shape: tuple[int, ...], dtype: DTypeLike = float) -> None:
    """Refuse a wrong shape or complex values, in the words scikit-learn expects."""
    if len(shape) != 2:
        raise ValueError(
            f"X must have two dimensions, samples by features; got shape {shape}. "
            "Reshape your data with X.reshape(-1, 1) if it is a single feature."
        )
    if np.dtype(dtype).kind == "c":
        raise ValueError("Complex data not supported: X must be real.")
    n_samples, n_features = shape
    if n_samples == 0:
        check_array(np.empty(shape))  # raises scikit-learn's error
    if n_features == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape=({n_samples}, 0)) while a minimum of 1 is "
            "required. If it comes from a file that was read as one column, give "
            "read_csv its sep=."
        )


def non_finite_error(names: Array, allows_missing: bool) -> ValueError:
    """Name the columns that hold inf, or NaN where it is not allowed."""
    if allows_missing:
        return ValueError(
            f"X contains infinity, in columns {first_few(names)}. nan_policy='omit' "
            "skips only NaN: turn inf into NaN, or drop those columns."
        )
    message = (
        f"X contains NaN or infinity, in columns {first_few(names)}. Pass "
        "nan_policy='omit' to test each feature on the rows it has, or fill the "
        "missing values with sklearn.impute.SimpleImputer; either way, turn inf into "
        "NaN first."
    )
    if any(str(name).startswith("Unnamed: ") for name in names[:5]):  # by read_csv
        message += (
            " An unnamed, empty column comes from a separator at the end of each line."
        )
    return ValueError(message)


def has_finite_sum(values: Array) -> bool:
    """Tell cheaply that no value is NaN or inf; False may be only an overflow."""
    with np.errstate(all="ignore"):
        return values.dtype.kind != "f" or bool(np.isfinite(values.sum()))


def text_error(names: Sequence[Any], first: pd.DataFrame, n_columns: int) -> ValueError:
    """Return the error for an X that has text in some of its `n_columns` columns.

    `names` lists all the columns with text, and `first` holds the first few of them.
    """
    is_all_text = len(names) == n_columns
    cause = _cause_of_text(first.iloc[:MAX_ROWS_SEARCHED], is_all_text)
    fallback = (
        f"The first begins {first_few(first.iloc[:, 0].dropna().iloc[:3].tolist())}. "
        "Drop them, pass them as covariates, or make row names the index with "
        "index_col=0."
    )
    error = TextError(
        f"X must hold real numbers, but columns {first_few(names)} hold text, dates or "
        f"other values. {cause or fallback}"
    )
    repeats = len(first) >= _ROWS_PER_LEVEL * first.astype(str).nunique().max()
    error.names = list(names) if repeats or not cause else ()
    return error


def _cause_of_text(table: pd.DataFrame, is_all_text: bool) -> str:
    """Name any fault in reading that left text in the columns, and its fix."""
    first_values = table.iloc[:, 0].dropna().iloc[:3].tolist()
    is_one_column = table.shape[1] == 1
    if (
        is_all_text
        and is_one_column
        and re.search(_UNSPLIT_LINE, str(first_values[:1]))
    ):
        return "The file was not split into columns: give read_csv its sep=."
    if is_all_text and not is_one_column and _starts_with_header(table):
        return (
            "The first row holds names, units or nothing "
            f"({first_few(table.iloc[0].tolist())}). If the file was transposed, read "
            "it with index_col=0 first; if it has more lines above the data, use "
            "skiprows= or header=."
        )
    for name, column in table.items():
        cells = column.dropna()
        if len(cells) and are_mostly_numerals(cells):
            return cause_among_numerals(name, cells)
    return ""


def _starts_with_header(table: pd.DataFrame) -> bool:
    """Tell whether numbers follow a first row without any, and perhaps one of units."""
    if len(table) <= 2 or any(map(is_numeral, table.iloc[0].tolist())):
        return False
    return all(map(is_readable, table.iloc[2:].to_numpy().ravel()))
