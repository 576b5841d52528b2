"""Reading covariates: numbers as they are, and labels as levels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks import first_few
from .._inspection.covariates import inspect_levels
from .._inspection.text import explain_text
from .._typing import Array
from .design import check_design_size, is_two_valued
from .rows import (
    Layout,
    find_missing,
    holds_numbers,
    holds_times,
    read_labels,
    read_table,
)
from .targets import MAX_CLASSES


@dataclass(frozen=True)
class Covariates:
    """Each has a value per row. A number with two values counts as a factor."""

    numbers: list[Array] = field(default_factory=list)
    factors: list[Array] = field(default_factory=list)  # codes, by first appearance
    number_names: list[Any] = field(default_factory=list)
    factor_names: list[Any] = field(default_factory=list)

    def encoded(self) -> Array | None:
        """Return the numbers and the factors' indicators, one to a row."""
        rows = [
            codes == np.arange(1, codes.max() + 1)[:, None] for codes in self.factors
        ]
        return np.vstack(self.numbers + rows, dtype=float) if self else None

    def __bool__(self) -> bool:
        return bool(self.numbers or self.factors)


def read_covariates(given: Any, layout: Layout) -> Covariates:
    covariates = Covariates()
    if given is None:
        return covariates
    table = read_table(given, "covariates", layout)
    check_design_size(*table.shape)
    missing = [name for name, column in table.items() if len(find_missing(column))]
    if missing:
        raise ValueError(
            f"covariates contain NaN or infinity, in columns {first_few(missing)}. "
            "Fill those values or drop their rows."
        )
    for name, column in table.items():
        values = _read_column(name, column)
        if values.dtype.kind == "f" and np.any(values != values[0]):
            covariates.numbers.append(values)
            covariates.number_names.append(name)
        elif values.dtype.kind != "f" and values.any():
            covariates.factors.append(values)
            covariates.factor_names.append(name)
    n_columns = len(covariates.numbers) + sum(map(np.max, covariates.factors))
    check_design_size(len(table), int(n_columns))
    return covariates


def _read_column(name: Any, column: pd.Series) -> Array:
    """Return floats, or the integer codes of levels."""
    if holds_numbers(column):
        values = column.to_numpy(dtype=float)
        return (values != values[0]).astype(int) if is_two_valued(values) else values
    if holds_times(column) or column.dtype.kind == "c":
        raise ValueError(
            f"Covariate {name!r} must hold labels or real numbers; got {column.dtype}. "
            "Convert it to a number for a trend, or to text for one level per value."
        )
    codes, levels = read_labels(column, f"covariate {name!r}")
    if len(levels) == len(column) or len(levels) > MAX_CLASSES:
        raise ValueError(
            f"Covariate {name!r} has {len(levels):,} levels in {len(column):,} rows, "
            f"like an identifier; the limit is {MAX_CLASSES:,}, and fewer than the "
            f"rows. Drop it, or merge its rare levels.{explain_text(levels)}"
        )
    is_deliberate = isinstance(column.dtype, pd.CategoricalDtype)
    inspect_levels(name, levels, np.bincount(codes), is_deliberate)
    return codes
