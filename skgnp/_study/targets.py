"""Reading y, and deciding whether it holds classes or measurements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._checks import first_few
from .._inspection.targets import inspect_classes, inspect_measurements
from .._inspection.text import explain_text
from .._typing import Array
from .design import Design, build_design, check_design_size, is_two_valued
from .rows import (
    Layout,
    find_missing,
    holds_numbers,
    holds_times,
    read_labels,
    read_table,
)

MAX_CLASSES = 1000
_FEW_VALUES = 20


@dataclass(frozen=True)
class Target(ABC):
    """What the features are tested against."""

    kind: ClassVar[str]
    labels: Array  # y as given, for a user's statistic
    values: Array  # class codes, or measurements as floats
    classes: Array | None = None

    @property
    def case(self) -> str:
        """Its case of "y" among the options."""
        return self.kind

    @property
    def n_classes(self) -> int:
        return 0 if self.classes is None else len(self.classes)

    @abstractmethod
    def design(self, covariates: Array | None) -> Design: ...

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        """Return the target that a rank statistic tests against."""
        return self


class Classes(Target):
    kind = "categorical"

    @property
    def case(self) -> str:
        return "two classes" if self.n_classes == 2 else "many classes"

    def design(self, covariates: Array | None) -> Design:
        counts = np.bincount(self.values).astype(float)
        check_design_size(len(self.values), len(counts))
        length = np.sqrt(counts.prod() / counts.sum()) if len(counts) == 2 else np.nan
        basis = _class_contrasts(counts).take(self.values, axis=1)
        return build_design(basis, length, covariates)


class Continuous(Target):
    kind = "continuous"

    def design(self, covariates: Array | None) -> Design:
        return build_design(self.values[None], np.nan, covariates)

    def ranked(self, rank: Callable[[Array], Array]) -> Self:
        return replace(self, values=rank(self.values[None])[0])


def _class_contrasts(counts: Array) -> Array:
    """Contrast each class with all before it; one row per contrast (Helmert)."""
    before, own = np.cumsum(counts)[:-1, None], counts[1:, None]
    shape = (len(counts) - 1, len(counts))
    contrasts = np.eye(*shape, k=1) / own - np.tri(*shape) / before
    return contrasts * np.sqrt(before * own / (before + own))


def read_target(y: Any, kind: str, layout: Layout) -> Target:
    """Read y as `kind`: "categorical", "continuous" or "auto"."""
    column = _read_column(y, layout)
    is_auto, is_numeric = kind == "auto", holds_numbers(column)
    is_deliberate = not is_auto or isinstance(column.dtype, pd.CategoricalDtype)
    if is_auto:
        is_measured = is_numeric and not _looks_like_codes(_as_array(column))
        kind = "continuous" if is_measured else "categorical"
    if kind == "continuous":
        measured = _as_measurements(column)
        inspect_measurements(measured.values, is_deliberate)
        return measured
    classes = _as_classes(column)
    assert classes.classes is not None
    inspect_classes(classes.classes, np.bincount(classes.values), is_deliberate)
    return classes


def _read_column(y: Any, layout: Layout) -> pd.Series:
    table = read_table(y, "y", layout)
    if table.shape[1] != 1:
        raise ValueError(
            f"y must be a single column; got shape {table.shape}. For a multi-output "
            "target, fit one selector per column and divide alpha among them."
        )
    if len(table) < 3:
        raise ValueError(
            f"Too few rows: got n_samples={len(table)}, but a test needs at least 3."
        )
    column = table.iloc[:, 0]
    missing = find_missing(column)
    if len(missing):
        raise ValueError(
            f"y contains NaN or infinity, at rows {first_few(missing)}. "
            "Drop the rows whose target is missing."
        )
    if holds_times(column) or column.dtype.kind == "c":
        raise ValueError(
            f"y must hold labels or real numbers; got {column.dtype}. "
            "Convert dates and durations to a number, such as days."
        )
    return column


def _as_array(column: pd.Series) -> Array:
    labels = column.to_numpy()
    if labels.dtype == object and holds_numbers(column):
        whole = pd.api.types.infer_dtype(labels) == "integer"
        return labels.astype(np.int64 if whole else float)
    return labels


def _looks_like_codes(numbers: Array) -> bool:
    """The rule of target="auto" for numbers; the selector's docstring states it."""
    if numbers.dtype.kind == "f" and np.any(numbers != np.round(numbers)):
        return is_two_valued(numbers)
    distinct = pd.unique(numbers)
    count, rows_each = len(distinct), len(numbers) / len(distinct)
    if count <= _FEW_VALUES:
        return rows_each >= 1.5
    first, last = float(distinct.min()), float(distinct.max())
    return first in (0, 1) and count >= 0.9 * (last - first + 1) and rows_each >= 3


def _as_classes(column: pd.Series) -> Target:
    """Sort the classes by value; an ordered Categorical keeps its order."""
    codes, found = read_labels(column, "y")
    found, keys = (
        _as_array(pd.Series(found, dtype=found.dtype)),
        np.empty(len(found), int),
    )
    if getattr(column.dtype, "ordered", False):
        keys[codes] = column.array.codes
    else:
        keys = pd.factorize(found, sort=True)[0]
    order = np.argsort(keys)
    classes, codes = found[order], np.argsort(order)[codes]
    labels = classes[codes]
    if len(classes) == 1:
        raise ValueError(
            f"y is constant: it has one class, {first_few(classes)}. "
            "A test needs at least two different values."
        )
    if len(classes) == len(labels):
        raise ValueError(
            f"y has a different label in each of its {len(labels):,} rows, like an "
            "identifier. Pass the column that holds the classes, or numbers with "
            f"target='continuous'.{explain_text(classes)}"
        )
    if len(classes) > MAX_CLASSES:
        raise ValueError(
            f"y has {len(classes):,} classes, above the limit of {MAX_CLASSES:,}. If "
            "it is a measurement, pass numbers with target='continuous'; otherwise "
            "check that it is not an identifier, and merge rare classes."
            f"{explain_text(classes)}"
        )
    return Classes(labels, codes, classes)


def _as_measurements(column: pd.Series) -> Target:
    labels = _as_array(column)
    if labels.dtype == object and getattr(column.dtype, "ordered", False):
        labels = np.asarray(column.array.codes)
    if labels.dtype.kind not in "biuf":
        raise ValueError(
            f"target='continuous' needs numbers, but y holds {first_few(labels[:3])}. "
            f"Use target='categorical', or convert y.{explain_text(pd.unique(labels))}"
        )
    values = labels.astype(float)
    if np.all(values == values[0]):
        raise ValueError(
            f"y is constant: every row is {values[0]}. "
            "A test needs at least two different values."
        )
    return Continuous(labels, values)
