"""Reading covariates: numbers as they are, and labels as levels."""

from typing import Any

import numpy as np
from scipy import special

from .._design.covariates import Covariates
from .._design.nuisance import check_design_size
from .._messages import InputWarning, first_few, warn
from .._typing import Array
from .columns import MAX_CLASSES, find_missing, is_unusable, read_column
from .rows import Layout, read_table
from .text import explain_text
from .y_warnings import spells_measurements

# Pairs, the finest sensible blocks, have half as many levels as rows.
_MOST_LEVELS_PER_ROW = 0.6
_MOST_CODES = 100
_BEYOND_A_CURVE = 12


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


def inspect_levels(
    name: Any, levels: Array, counts: Array, is_deliberate: bool
) -> None:
    if not is_deliberate and spells_measurements(levels, counts):
        warn(
            f"Covariate {name!r} is text, so each of its {len(levels):,} values is a "
            f"level.{explain_text(levels)} If they are levels, pass a Categorical.",
            InputWarning,
        )
    elif len(levels) > _MOST_LEVELS_PER_ROW * counts.sum():
        warn(
            f"Covariate {name!r} has {len(levels):,} levels ({first_few(levels[:3])}) "
            f"in {counts.sum():,} rows, so it uses up the rows and hides true "
            "features. Convert dates to a number or to months, or merge rare levels.",
            InputWarning,
        )


def possible_codes(values: Array) -> Array | None:
    """Return a level per row if a numeric covariate could be codes of batches."""
    if np.any(values != np.round(values)):
        return None
    distinct, codes = np.unique(values, return_inverse=True)
    return codes if len(distinct) <= min(_MOST_CODES, len(values) / 3) else None


def follow_the_codes(residuals: Array, codes: Array, df: int) -> Array:
    """Tell which features' residuals still differ between the levels."""
    counts = np.bincount(codes)
    means = np.array([np.bincount(codes, row) for row in residuals]) / counts**0.5
    # Many levels could be years of age, so there a smooth curve is no evidence.
    degree = 1 if len(counts) <= _BEYOND_A_CURVE else 5
    trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(counts)), degree)
    basis = np.linalg.qr(trends * counts[:, None] ** 0.5)[0]
    smooth = np.square(means @ basis).sum(axis=1)
    rough, free = np.square(means).sum(axis=1) - smooth, len(counts) - degree - 1
    total = np.square(residuals).sum(axis=1) - smooth
    with np.errstate(all="ignore"):
        share = np.clip(rough / total, 0, 1)
    return special.betaincc(free / 2, max(df - len(counts) + 2, 1) / 2, share) < 1e-3


def warn_of_codes(name: Any, values: Array) -> None:
    warn(
        f"Covariate {name!r} holds whole numbers "
        f"({first_few(np.unique(values).astype(int))}) and entered as a straight "
        "line, but its values have effects of their own. If they are codes, such as "
        "batches, pass it as a categorical: .astype('category').",
        InputWarning,
    )
