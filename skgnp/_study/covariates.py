"""Reading covariates: numbers as they are, and labels as levels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks import first_few
from .._inspection.covariates import inspect_levels
from .._inspection.text import explain_text
from .._typing import Array
from .columns import MAX_CLASSES, find_missing, is_two_valued, is_unusable, read_column
from .levels import Levels
from .nuisance import check_design_size
from .rows import Layout, read_table


@dataclass(frozen=True)
class Covariates:
    """Each has a value per row. A number with two values counts as a factor."""

    numbers: list[Array] = field(default_factory=list)
    factors: list[Array] = field(default_factory=list)  # codes, by first appearance
    number_names: list[Any] = field(default_factory=list)
    factor_names: list[Any] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.numbers or self.factors)

    def add_number(self, name: Any, values: Array) -> None:
        if is_two_valued(values):
            self.add_factor(name, values)
        elif np.any(values != values[0]):
            self.numbers.append(values)
            self.number_names.append(name)

    def add_factor(self, name: Any, labels: Array) -> None:
        codes = pd.factorize(labels)[0]
        if codes.any():
            self.factors.append(codes)
            self.factor_names.append(name)

    def averaged(self, replicates: Levels) -> "Covariates":
        """Average over replicates; a factor that varies among them becomes shares."""
        result, first = Covariates(), replicates.first_rows
        for name, values in zip(self.number_names, self.numbers, strict=True):
            start = values[first]
            result.add_number(
                name,
                start + replicates.average((values - start[replicates.codes])[None])[0],
            )
        for name, codes in zip(self.factor_names, self.factors, strict=True):
            if not replicates.sums(
                (codes != codes[first][replicates.codes])[None]
            ).any():
                result.add_factor(name, codes[first])
                continue
            check_design_size(len(first), int(codes.max()))
            for level in range(codes.max() + 1):
                result.add_number(name, replicates.average((codes == level)[None])[0])
        return result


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
    for name, values in table.items():
        if is_unusable(values):
            raise ValueError(
                f"Covariate {name!r} must hold labels or real numbers; got "
                f"{values.dtype}. Convert it to a number for a trend, or to text for "
                "one level per value."
            )
        column = read_column(name, values, f"covariate {name!r}")
        if column.labels is None:
            covariates.add_number(name, column.values.astype(float))
        else:
            _check_levels(name, column.labels, len(table))
            inspect_levels(
                name, column.labels, np.bincount(column.values), column.is_categorical
            )
            covariates.add_factor(name, column.values)
    return covariates


def _check_levels(name: Any, levels: Array, n_samples: int) -> None:
    if len(levels) == n_samples or len(levels) > MAX_CLASSES:
        raise ValueError(
            f"Covariate {name!r} has {len(levels):,} levels in {n_samples:,} rows, "
            f"like an identifier; the limit is {MAX_CLASSES:,}, and fewer than the "
            "rows. Drop it, merge its rare levels, or pass subjects as groups."
            f"{explain_text(levels)}"
        )
