"""Columns of X that are probably no features, or are not those that were fitted.

Each of `COLUMN_CHECKS` takes a dense block of shape (n_columns, n_rows_read) and the
number of rows in all of X, and returns one bool per column. It skips NaN. A check of a
few rows clears nearly every column, so that only the suspects need to be read in full.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array

# Ten values in random order are monotone with probability 2 / 10!, or 6e-7.
_MIN_ROWS = 10
# Row numbers may span this many times the number of rows: a third may be dropped.
_MAX_RANGE_PER_ROW = 1.5
# Relative ranges that count as rounding error: 2.5 times float32's machine epsilon, and
# 45 times float64's, which can afford to allow for error from many operations.
_FLOAT32_ROUNDING = 3e-7
_FLOAT64_ROUNDING = 1e-14


def are_row_numbers(block: Array, n_samples: int) -> Array:
    """Find distinct whole numbers that only rise or fall, or fill most of a range."""
    steps = np.diff(block, axis=1)
    # By negation, so that a step to or from NaN does not count against a column.
    is_rising = ~(steps <= 0).any(axis=1)
    is_falling = ~(steps >= 0).any(axis=1)
    has_ties = (np.diff(np.sort(block, axis=1), axis=1) == 0).any(axis=1)
    fills_range = ~has_ties & (value_ranges(block) < _MAX_RANGE_PER_ROW * n_samples)
    has_enough_rows = np.isfinite(steps).sum(axis=1) >= _MIN_ROWS - 1
    return _are_whole(block) & (is_rising | is_falling | fills_range) & has_enough_rows


def _vary_only_by_rounding(block: Array, n_samples: int) -> Array:
    """Find columns whose range is within rounding error of their magnitude."""
    magnitude = np.fmax.reduce(np.abs(block), axis=1)
    with np.errstate(over="ignore"):
        needs_float64 = (np.abs(block.astype(np.float32) - block) > 0).any(axis=1)
        spread = value_ranges(block)
    tolerance = np.where(needs_float64, _FLOAT64_ROUNDING, _FLOAT32_ROUNDING)
    is_within_rounding = spread <= tolerance * magnitude
    # Whole numbers that differ are taken as exact, however large they are.
    varies_exactly = _are_whole(block) & (spread > 0)
    return is_within_rounding & ~varies_exactly & (magnitude > 0)


# Each check, and the end of its warning.
COLUMN_CHECKS: dict[Callable[[Array, int], Array], str] = {
    are_row_numbers: "count the rows, like an index or id, and so follow any sorted y. "
    "Drop them, or read the file with index_col=0.",
    _vary_only_by_rounding: "are constant but for rounding error, which happens to "
    "follow y. Drop or round them.",
}


def warn_of_columns(names: list[Any], fault: str) -> None:
    warn(f"Selected columns {first_few(names)} {fault}", InputWarning)


def value_ranges(block: Array) -> Array:
    """Return each column's maximum less its minimum."""
    return np.fmax.reduce(block, axis=1) - np.fmin.reduce(block, axis=1)


def _are_whole(block: Array) -> Array:
    has_fraction = np.abs(block - np.round(block)) > 0
    return ~np.logical_or.reduce(has_fraction, axis=1)


def compare_columns(labels: Array | None, fitted: Array | None) -> None:
    """Refuse the `fitted` column labels in another order, and warn of other labels.

    Labels that are all strings are left to scikit-learn, which checks only those.
    """
    if labels is None or fitted is None:
        return
    if all(isinstance(label, str) for label in labels):
        return
    given = pd.Index(labels, tupleize_cols=False)
    expected = pd.Index(fitted, tupleize_cols=False)
    if given.equals(expected):
        return

    differing = np.flatnonzero(labels != fitted)
    mismatch = (
        f"X has columns {first_few(labels[differing])} "
        f"where fit had {first_few(fitted[differing])}."
    )
    if given.isin(expected).all():
        raise ValueError(
            f"{mismatch} Columns must be in the same order as they were in fit."
        )
    warn(f"{mismatch} They are matched by position; check their order.", InputWarning)
