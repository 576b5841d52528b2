"""One column of y, the covariates or the groups: numbers, or tidy labels."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._messages import first_few
from .._typing import Array
from .labels import tidy_labels, warn_of_stray_labels
from .parameters import is_number

MAX_CLASSES = 1000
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
class Column:
    name: Any
    values: Array  # numbers, or codes into `labels`
    labels: Array | None  # sorted; an ordered Categorical keeps its order
    is_categorical: bool = False
    order: Array | None = None  # the labels' places in an ordered Categorical

    @property
    def as_given(self) -> Array:
        return self.values if self.labels is None else self.labels[self.values]

    def take(self, rows: Array) -> "Column":
        return replace(self, values=self.values[rows])

    def as_labels(self, owner: str) -> tuple[Array, Array]:
        """Return the codes and the sorted labels, taking numbers for labels too."""
        codes, found = pd.factorize(self.values, sort=True)
        if self.labels is not None:
            return codes, self.labels[found]
        warn_of_stray_labels(found, owner)
        return codes, found


def read_column(name: Any, column: pd.Series, owner: str) -> Column:
    """Read a column that has no missing values; `owner` names it in messages."""
    if holds_numbers(column):
        return Column(name, _as_numbers(column.to_numpy()), None)
    codes, distinct = pd.factorize(column)
    labels = np.asarray(distinct)
    if labels.dtype == object:
        merged, labels = pd.factorize(tidy_labels(labels, owner))
        codes = merged[codes]
    warn_of_stray_labels(labels, owner)

    is_ordered = bool(getattr(column.dtype, "ordered", False))
    if is_ordered:
        keys = np.empty(len(labels), int)
        keys[codes] = column.array.codes
    else:
        keys = pd.factorize(labels, sort=True)[0]
    order, is_categorical = (
        np.argsort(keys),
        isinstance(column.dtype, pd.CategoricalDtype),
    )
    return Column(
        name,
        np.argsort(order)[codes],
        labels[order],
        is_categorical,
        keys[order] if is_ordered else None,
    )


def holds_numbers(column: pd.Series) -> bool:
    """Tell numbers from labels: text, bools and anything in a Categorical."""
    kind = types.infer_dtype(column)
    if kind in ("mixed", "mixed-integer"):
        return all(is_number(value) or isinstance(value, Decimal) for value in column)
    return kind in _NUMBERS


def is_unusable(column: pd.Series) -> bool:
    """Tell dates, durations and complex numbers."""
    return types.infer_dtype(column) in _TIMES or column.dtype.kind == "c"


def find_missing(column: pd.Series) -> Array:
    """Return the positions of missing and infinite values."""
    if holds_numbers(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return np.flatnonzero(~np.isfinite(values))
    return np.flatnonzero(column.isna())


def refuse_missing(column: pd.Series, owner: str, remedy: str) -> None:
    missing = find_missing(column)
    if len(missing):
        raise ValueError(
            f"{owner} contains NaN or infinity, at rows {first_few(missing)}. {remedy}"
        )


def _as_numbers(values: Array) -> Array:
    if values.dtype != object:
        return values
    is_whole = types.infer_dtype(values) == "integer" and np.abs(values).max() < 2**63
    return values.astype(np.int64 if is_whole else float)
