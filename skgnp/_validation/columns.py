"""One column of y, the covariates or the groups, as numbers or as coded labels.

Throughout, `source` names the column in messages, as in ``"covariate 'age'"``.
"""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._messages import first_few
from .._typing import Array
from .labels import tidy_labels, warn_of_stray_labels
from .parameters import is_number

# For the classes of y and the levels of a covariate. Each can add a dense row to the
# design, and a column with more is probably an identifier.
MAX_CLASSES = 1000

# Results of pandas' infer_dtype.
_NUMERIC_KINDS = {"integer", "floating", "mixed-integer-float", "decimal"}
_MIXED_KINDS = {"mixed", "mixed-integer"}
_TIME_KINDS = {
    "date",
    "datetime",
    "datetime64",
    "time",
    "timedelta",
    "timedelta64",
    "period",
}


@dataclass(frozen=True)
class Column:
    """A column without missing values.

    Attributes
    ----------
    name : object
        The user's label of the column.
    values : ndarray of shape (n_rows,)
        Numbers, or codes into `labels`.
    labels : ndarray of shape (n_labels,) or None
        The distinct labels, sorted; an ordered Categorical keeps its order. None if the
        column holds numbers.
    is_categorical : bool
        Whether it was a Categorical, by which the user declared it to hold labels.
    category_positions : ndarray of shape (n_labels,) or None
        In an ordered Categorical, each label's position among all the categories,
        counting unused ones.
    """

    name: Any
    values: Array
    labels: Array | None = None
    is_categorical: bool = False
    category_positions: Array | None = None

    @property
    def decoded(self) -> Array:
        """Each row's number or label."""
        return self.values if self.labels is None else self.labels[self.values]

    def take(self, rows: Array) -> "Column":
        return replace(self, values=self.values[rows])

    def factorize(self, source: str) -> tuple[Array, Array]:
        """Return codes and the sorted labels that occur; numbers count as labels."""
        codes, distinct = pd.factorize(self.values, sort=True)
        if self.labels is not None:
            return codes, self.labels[distinct]
        warn_of_stray_labels(distinct, source)
        return codes, distinct


def read_column(name: Any, column: pd.Series, source: str) -> Column:
    """Read a column that has no missing values."""
    if holds_numbers(column):
        return Column(name, _as_numeric_dtype(column.to_numpy()))

    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise TypeError(
            f"{source} must hold one label or number in each row, but has cells such "
            f"as lists ({error}). Give each of their entries its own column."
        ) from None
    labels = np.asarray(distinct)
    if labels.dtype == object:
        tidy_codes, labels = pd.factorize(tidy_labels(labels, source))
        codes = tidy_codes[codes]
    warn_of_stray_labels(labels, source)

    is_ordered = bool(getattr(column.dtype, "ordered", False))
    if is_ordered:
        sort_keys = np.empty(len(labels), int)
        sort_keys[codes] = column.array.codes
    else:
        sort_keys = _sort_keys(labels)
    order = np.argsort(sort_keys)
    return Column(
        name,
        values=np.argsort(order)[codes],
        labels=labels[order],
        is_categorical=isinstance(column.dtype, pd.CategoricalDtype),
        category_positions=sort_keys[order] if is_ordered else None,
    )


def holds_numbers(column: pd.Series) -> bool:
    """Tell numbers from labels, which are text, bools and anything in a Categorical."""
    kind = infer_dtype(column)
    if kind in _MIXED_KINDS:
        return all(is_number(value) or isinstance(value, Decimal) for value in column)
    return kind in _NUMERIC_KINDS


def holds_times_or_complex(column: pd.Series) -> bool:
    return infer_dtype(column) in _TIME_KINDS or column.dtype.kind == "c"


def find_missing(column: pd.Series) -> Array:
    """Return the positions of missing and infinite values."""
    if holds_numbers(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return np.flatnonzero(~np.isfinite(values))
    return np.flatnonzero(column.isna())


def refuse_missing(column: pd.Series, source: str, remedy: str) -> None:
    rows = find_missing(column)
    if len(rows):
        raise ValueError(
            f"{source} contains NaN or infinity, at rows {first_few(rows)}. {remedy}"
        )


def _sort_keys(labels: Array) -> Array:
    """Return each distinct label's position in sorted order, whatever their types."""
    try:
        # Unlike np.argsort, pandas can sort a mixture of numbers and text.
        return pd.factorize(labels, sort=True)[0]
    except TypeError:  # as for bytes beside numbers
        spellings = [f"{type(label).__name__} {label!r}" for label in labels]
        return np.argsort(np.argsort(spellings))


def _as_numeric_dtype(values: Array) -> Array:
    """Convert Python numbers to int64 if they all fit, and otherwise to float."""
    if values.dtype != object:
        return values
    are_integers = infer_dtype(values) == "integer"
    if are_integers and np.abs(values).max() <= np.iinfo(np.int64).max:
        return values.astype(np.int64)
    return values.astype(float)
