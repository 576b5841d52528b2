"""Reading y, and deciding what kind of target it is."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.covariates import is_two_valued
from .._design.nuisance import check_design_size
from .._design.targets import (
    Classes,
    Continuous,
    EachAgainstRest,
    MirroredClasses,
    Outputs,
    Target,
)
from .._messages import first_few
from .._typing import Array
from .columns import MAX_CLASSES, Column, is_unusable, read_column, refuse_missing
from .rows import Layout, read_table
from .survival import read_survival
from .text import explain_text
from .y_warnings import inspect_classes, inspect_measurements, inspect_outputs

_FEW_VALUES = 20


class Reading(NamedTuple):
    """The options that say how y is read."""

    target: str
    multiclass: str = "anova"
    alternative: str = "two-sided"


def read_y(y: Any, layout: Layout) -> list[Column]:
    table = read_table(y, "y", layout)
    if not table.shape[1]:
        raise ValueError(f"y has no columns; got shape {table.shape}.")
    check_design_size(*table.shape)
    columns = []
    for name, column in table.items():
        owner = "y" if table.shape[1] == 1 else f"y (column {name!r})"
        refuse_missing(column, owner, "Drop the rows whose target is missing.")
        if is_unusable(column):
            raise ValueError(
                f"{owner} must hold labels or real numbers; got {column.dtype}. "
                "Convert dates and durations to a number, such as days."
            )
        columns.append(read_column(name, column, owner))
    return columns


def kind_of(y: Any, asked: str) -> str:
    """Recognise scikit-survival's structured array: a bool and a time."""
    fields = (
        y.dtype.fields.values() if isinstance(y, np.ndarray) and y.dtype.names else ()
    )
    kinds = sorted(field[0].kind for field in fields)
    is_survival = len(kinds) == 2 and kinds[0] == "b" and kinds[1] in "fiu"
    return "survival" if asked == "auto" and is_survival else asked


def choose_target(columns: list[Column], kind: str, reading: Reading) -> Target:
    """Read the columns as `kind`, which is "auto" or a `Target.kind`."""
    column = columns[0]
    if len(column.values) < 3:
        raise ValueError(
            f"Too few rows: got n_samples={len(column.values)}, but a test needs at "
            "least 3. Replicates within a group count as one."
        )
    if kind == "survival":
        return read_survival(columns)
    if len(columns) > 1:
        return _as_outputs(columns, kind)

    is_deliberate = kind != "auto" or column.is_categorical
    is_measured = column.labels is None and not _looks_like_codes(column.values)
    if kind == "continuous" or (kind == "auto" and is_measured):
        values = _as_measurements(column, "y")
        inspect_measurements(values, is_deliberate)
        name = column.name if isinstance(column.name, str) and column.name else "y"
        labels = column.as_given if column.as_given.dtype != object else values
        return Continuous(labels, values[None], np.array([name], dtype=object))

    codes, classes = _as_classes(column)
    inspect_classes(classes, np.bincount(codes), is_deliberate)
    case: type[Classes] = Classes
    if reading.multiclass == "one-vs-rest":
        is_mirrored = len(classes) == 2 and reading.alternative == "two-sided"
        case = MirroredClasses if is_mirrored else EachAgainstRest
    return case(classes[codes], codes, classes)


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


def _as_classes(column: Column) -> tuple[Array, Array]:
    codes, classes = column.as_labels("y")
    if len(classes) == 1:
        raise ValueError(
            f"y is constant: it has one class, {first_few(classes)}. "
            "A test needs at least two different values."
        )
    if len(classes) == len(codes):
        raise ValueError(
            f"y has a different label in each of its {len(codes):,} rows or groups, "
            "like an identifier. Pass the column that holds the classes, or numbers "
            f"with target='continuous'.{explain_text(classes)}"
        )
    if len(classes) > MAX_CLASSES:
        raise ValueError(
            f"y has {len(classes):,} classes, above the limit of {MAX_CLASSES:,}. If "
            "it is a measurement, pass numbers with target='continuous'; otherwise "
            "check that it is not an identifier, and merge rare classes."
            f"{explain_text(classes)}"
        )
    return codes, classes


def _as_measurements(column: Column, owner: str) -> Array:
    given = column.as_given
    if given.dtype.kind not in "biuf" and column.order is not None:
        given = column.order[column.values]
    if given.dtype.kind not in "biuf":
        raise ValueError(
            f"target='continuous' needs numbers, but {owner} holds "
            f"{first_few(given[:3])}. Use target='categorical', or convert "
            f"y.{explain_text(pd.unique(given))}"
        )
    values = given.astype(float)
    if np.all(values == values[0]):
        raise ValueError(
            f"{owner} is constant: every row is {values[0]}. "
            "A test needs at least two different values."
        )
    return values


def _as_outputs(columns: list[Column], kind: str) -> Target:
    rows = []
    for column in columns:
        owner = f"y (column {column.name!r})"
        if is_two_valued(column.values):
            rows.append((column.values == column.values.max()).astype(float))
        elif kind == "categorical" or (
            column.labels is not None and column.order is None
        ):
            raise ValueError(
                "Each of several outputs must hold numbers or two values, but "
                f"{owner} has the classes {first_few(column.as_labels(owner)[1])}. "
                "Fit it alone, or give each class a "
                f"column.{explain_text(pd.unique(column.as_given))}"
            )
        else:
            rows.append(_as_measurements(column, owner))
    values, names = np.array(rows), np.fromiter((c.name for c in columns), object)
    inspect_outputs(values, names, kind != "auto")
    return Outputs(values.T, values, names)
