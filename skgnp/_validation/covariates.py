"""Reading covariates, and noticing one that was given in the wrong type.

Numbers enter the model as a straight line, and labels as one level each. Numbers that
arrive as text show while they are read. The reverse shows only after the fit.
"""

from typing import Any

import numpy as np

from .._design.nuisance import check_design_size
from .._design.study import Covariates
from .._utils.messages import InputWarning, first_few, warn
from .._utils.text import are_measurements_as_text, explain_text
from .._utils.typing import Array
from .columns import (
    MAX_CLASSES,
    MAX_LEVELS_PER_ROW,
    find_missing,
    holds_times_or_complex,
    read_column,
)
from .rows import XLayout, read_table


def read_covariates(given: Any, layout: XLayout) -> Covariates:
    covariates = Covariates()
    if given is None:
        return covariates
    table = read_table(given, "covariates", layout)
    check_design_size(*table.shape)
    incomplete = [name for name, series in table.items() if len(find_missing(series))]
    if incomplete:
        raise ValueError(
            f"covariates contain NaN or infinity, in columns {first_few(incomplete)}. "
            "Fill those values or drop their rows."
        )
    for name, series in table.items():
        if holds_times_or_complex(series):
            raise ValueError(
                f"Covariate {name!r} must hold labels or real numbers; got "
                f"{series.dtype}. Convert it to a number for a trend, or to text for "
                "one level per value."
            )
        column = read_column(name, series, f"covariate {name!r}")
        if column.labels is None:
            covariates.add_number(name, column.values.astype(float))
        else:
            counts = np.bincount(column.values)
            _check_levels(name, column.labels, counts, column.is_categorical)
            covariates.add_factor(name, column.values)
    return covariates


def _check_levels(name: Any, levels: Array, counts: Array, is_declared: bool) -> None:
    """Refuse or warn of too many levels. A Categorical `is_declared` to hold levels."""
    n_rows = counts.sum()
    if len(levels) == n_rows or len(levels) > MAX_CLASSES:
        raise ValueError(
            f"Covariate {name!r} has {len(levels):,} levels in {n_rows:,} rows, "
            f"like an identifier; the limit is {MAX_CLASSES:,}, and fewer than the "
            "rows. Drop it, merge its rare levels, or pass subjects as groups."
            f"{explain_text(levels)}"
        )
    if not is_declared and are_measurements_as_text(levels, counts):
        warn(
            f"Covariate {name!r} is text, so each of its {len(levels):,} values is a "
            f"level.{explain_text(levels)} If they are levels, pass a Categorical.",
            InputWarning,
        )
    elif len(levels) > MAX_LEVELS_PER_ROW * n_rows:
        warn(
            f"Covariate {name!r} has {len(levels):,} levels ({first_few(levels[:3])}) "
            f"in {n_rows:,} rows, so it uses up the rows and hides true "
            "features. Convert dates to a number or to months, or merge rare levels.",
            InputWarning,
        )
