"""Reading y as classes, a measurement, several outputs, or survival times."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.nuisance import check_design_size
from .._design.study import is_two_valued
from .._design.targets import (
    Classes,
    Continuous,
    EachAgainstRest,
    MirroredClasses,
    Outputs,
    Survival,
    Target,
    log_rank_scores,
)
from .._utils.messages import InputWarning, first_few, warn
from .._utils.text import explain_cells, explain_text
from .._utils.typing import Array
from .columns import (
    LABEL_LISTS,
    MAX_CLASSES,
    Column,
    holds_times_or_complex,
    read_column,
    refuse_missing,
)
from .rows import XLayout, read_table
from .y_warnings import (
    inspect_classes,
    inspect_event,
    inspect_measurements,
    inspect_outputs,
)

# The intercept, the target and the error each need a degree of freedom.
_MIN_SAMPLES = 3

# The rule of target="auto" for whole numbers. It decides results, and the selector's
# docstring states it. Few values are classes unless they hardly repeat. Many
# values could be ages or counts, so they must also look like consecutive codes.
_FEW_VALUES = 20
_MIN_ROWS_PER_VALUE_IF_FEW = 1.5
_MIN_ROWS_PER_VALUE_IF_MANY = 3
_MIN_PROPORTION_OF_RANGE_USED = 0.9


class TargetOptions(NamedTuple):
    """The selector's parameters that say how classes are compared."""

    multiclass: str = "anova"
    alternative: str = "two-sided"


def read_y_columns(y: Any, layout: XLayout) -> list[Column]:
    if _is_vector_of_numbers(y, layout.n_samples):  # pandas would be half a small fit
        return [Column(0, y)]
    table = read_table(y, "y", layout)
    if not table.shape[1]:
        raise ValueError(f"y has no columns; got shape {table.shape}.")
    check_design_size(*table.shape)
    columns = []
    for name, series in table.items():
        source = "y" if table.shape[1] == 1 else f"y (column {name!r})"
        refuse_missing(series, source, "Drop the rows whose target is missing.")
        if holds_times_or_complex(series):
            raise ValueError(
                f"{source} must hold labels or real numbers; got {series.dtype}. "
                "Convert dates and durations to a number, such as days."
            )
        columns.append(read_column(name, series, source))
    return columns


def _is_vector_of_numbers(y: Any, n_samples: int) -> bool:
    if type(y) is not np.ndarray or y.shape != (n_samples,):
        return False
    return y.dtype.kind in "iuf" and y.dtype.isnative and bool(np.isfinite(y).all())


def read_target(columns: list[Column], kind: str, reading: TargetOptions) -> Target:
    """Read y's columns as `kind`, a value of the selector's parameter `target`.

    If the user declared the kind, there is no warning that another might be meant.
    """
    column = columns[0]
    n_samples = len(column.values)
    if n_samples < _MIN_SAMPLES:
        raise ValueError(
            f"Too few rows: got n_samples={n_samples}, but a test needs at least "
            f"{_MIN_SAMPLES}. Replicates within a group count as one."
        )
    if kind == "survival":
        return _read_survival(columns)
    if len(columns) > 1:
        return _read_outputs(columns, kind)

    is_declared = kind != "auto" or column.is_categorical
    if kind == "continuous" or (kind == "auto" and not looks_categorical(column)):
        return _read_continuous(column, is_declared)
    return _read_classes(column, is_declared, reading)


def looks_categorical(column: Column) -> bool:
    """Apply the rule of target="auto"."""
    if column.labels is not None:
        return True
    numbers = column.values
    if numbers.dtype.kind == "f" and np.any(numbers != np.round(numbers)):
        return is_two_valued(numbers)

    distinct = pd.unique(numbers)
    rows_per_value = len(numbers) / len(distinct)
    if len(distinct) <= _FEW_VALUES:
        return rows_per_value >= _MIN_ROWS_PER_VALUE_IF_FEW
    first = float(distinct.min())
    n_possible = float(distinct.max()) - first + 1
    return (
        first in (0, 1)
        and len(distinct) >= _MIN_PROPORTION_OF_RANGE_USED * n_possible
        and rows_per_value >= _MIN_ROWS_PER_VALUE_IF_MANY
    )


def _read_classes(column: Column, is_declared: bool, reading: TargetOptions) -> Classes:
    codes, classes = column.factorize("y")
    check_number_of_classes(classes, n_samples=len(codes))
    inspect_classes(classes, np.bincount(codes), is_declared)

    target_class: type[Classes]
    if reading.multiclass != "one-vs-rest":
        target_class = Classes
    elif len(classes) == 2 and reading.alternative == "two-sided":
        target_class = MirroredClasses
    else:
        target_class = EachAgainstRest
    return target_class(labels=classes[codes], values=codes, names=classes)


def check_number_of_classes(classes: Array, n_samples: int) -> None:
    if len(classes) == 1:
        raise ValueError(
            f"y is constant: it has one class, {first_few(classes)}. "
            "A test needs at least two different values."
        )
    if len(classes) == n_samples:
        raise ValueError(
            f"y has a different label in each of its {n_samples:,} rows or groups, "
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


def _read_continuous(column: Column, is_declared: bool) -> Continuous:
    values = _as_measurements(column, "y")
    inspect_measurements(values, is_declared)
    decoded = column.decoded
    name = column.name if isinstance(column.name, str) and column.name else "y"
    return Continuous(
        labels=values if decoded.dtype == object else decoded,
        values=values[None],
        names=np.array([name], dtype=object),
    )


def _read_outputs(columns: list[Column], kind: str) -> Outputs:
    columns = _varying_outputs(columns)
    values = np.array([_as_output(column, kind) for column in columns])
    names = np.fromiter((column.name for column in columns), object)
    inspect_outputs(values, names, is_declared=kind != "auto")
    descriptions = np.array(list(map(_describe_output, columns)), dtype=object)
    return Outputs(values.T, values, names, descriptions)


def _varying_outputs(columns: list[Column]) -> list[Column]:
    """Leave out what is constant, as a rare label can be in one fold."""
    varying = [each for each in columns if np.any(each.values != each.values[0])]
    constant = [each.name for each in columns if np.all(each.values == each.values[0])]
    if not varying:
        raise ValueError(
            f"y is constant in each of its columns, {first_few(constant)}. "
            "A test needs at least two different values."
        )
    if constant:
        warn(
            f"Outputs {first_few(constant)} of y are constant in these rows, so they "
            "were not tested, and are not in the tables. Drop them from y or, in "
            "cross-validation, use folds in which they vary.",
            InputWarning,
        )
    return varying


def _describe_output(column: Column) -> str:
    if not is_two_valued(column.values):
        return str(column.name)
    high, low = column.decoded[[column.values.argmax(), column.values.argmin()]]
    return f"{column.name}: {high} vs {low}"


def _as_output(column: Column, kind: str) -> Array:
    """Return one of several columns as floats; two values become 0 and 1."""
    if is_two_valued(column.values):
        return (column.values == column.values.max()).astype(float)
    source = f"y (column {column.name!r})"
    is_unordered = column.labels is not None and column.category_positions is None
    if kind == "categorical" or is_unordered:
        _, classes = column.factorize(source)
        raise ValueError(
            "Each of several outputs must hold numbers or two values, but "
            f"{source} has the classes {first_few(classes)}. Fit it alone, or give "
            "each class a column."
            + (explain_text(pd.unique(column.decoded)) or f" {LABEL_LISTS}")
        )
    return _as_measurements(column, source)


def _as_measurements(column: Column, source: str) -> Array:
    """Return floats that vary. Ordered labels count as their categories' positions."""
    values = column.decoded
    if values.dtype.kind not in "biuf":
        if column.category_positions is None:
            raise ValueError(
                f"target='continuous' needs numbers, but {source} holds "
                f"{first_few(values[:3])}. Use target='categorical', or convert "
                f"y.{explain_text(pd.unique(values))}"
            )
        values = column.category_positions[column.values]
    values = values.astype(float)
    if np.all(values == values[0]):
        raise ValueError(
            f"{source} is constant: every row is {values[0]}. "
            "A test needs at least two different values."
        )
    return values


# Survival.


def is_survival_array(y: Any) -> bool:
    """Recognise scikit-survival's structured array: a bool and a time."""
    if not (isinstance(y, np.ndarray) and y.dtype.names):
        return False
    kinds = sorted(dtype.kind for dtype, *_ in y.dtype.fields.values())
    return len(kinds) == 2 and kinds[0] == "b" and kinds[1] in "fiu"


def refuse_text_among_numbers(columns: list[Column]) -> None:
    """Name the value, such as "#DIV/0!", that made text of the times or events."""
    for column in columns:
        if cause := explain_cells(column.name, column.decoded):
            raise ValueError(
                f"The times and events of y must be numbers, but column "
                f"{column.name!r} holds text.{cause}"
            )


def _read_survival(columns: list[Column]) -> Survival:
    """Read a time and an event column, in either order, as log-rank scores."""
    if len(columns) != 2:
        raise ValueError(
            "target='survival' needs two columns, time and event; y has "
            f"{len(columns)}."
        )
    time, event = sorted(columns, key=_content_of)
    if not _Content.NUMBERS <= _content_of(time) < _content_of(event):
        first, second = (column.decoded for column in columns)
        raise ValueError(
            "It is unclear which column of y is the event and which the time: they "
            f"begin {first_few(first[:3])} and {first_few(second[:3])}. Give the "
            "times as numbers, and the event as bools or as 0 and 1."
        )
    y = np.empty(len(time.values), [("event", bool), ("time", float)])
    y["event"] = event.decoded
    y["time"] = time.decoded
    negative_rows = np.flatnonzero(y["time"] < 0)
    if len(negative_rows):
        raise ValueError(
            f"y has negative times, at rows {first_few(negative_rows)}. "
            "Give the time from the start of follow-up, and mark censoring in the "
            "event column."
        )
    scores = log_rank_scores(y["event"], y["time"])
    if not scores.any():
        raise ValueError(
            "y has no events, or none while another row is still at risk, so there is "
            "nothing to test. The event column must be true or 1 where the event was "
            "seen."
        )
    inspect_event(event.name, y["event"])
    return Survival(labels=y, values=scores[None], names=np.array(["hazard"], object))


class _Content(IntEnum):
    """What a column holds, from the least to the most like an event indicator."""

    LABELS = 0
    NUMBERS = 1
    ZEROS_AND_ONES = 2
    BOOLS = 3


def _content_of(column: Column) -> _Content:
    values = column.decoded
    if values.dtype.kind in "iuf":
        is_binary = np.isin(values, (0, 1)).all()
        return _Content.ZEROS_AND_ONES if is_binary else _Content.NUMBERS
    if values.dtype == bool or all(isinstance(x, bool | np.bool_) for x in values):
        return _Content.BOOLS
    return _Content.LABELS
