"""Columns of X that are probably not features at all, or that no test could see.

Each of `_COLUMN_CHECKS` takes a dense block of shape (n_columns, n_rows_read) and the
number of rows in all of X, and returns one bool per column. It skips NaN.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._screening.selection import Selection
from .._statistics.family import Family
from .._utils.blocks import Block, to_dense
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array

# A look at a few rows of the strongest columns clears nearly all. Few are read whole.
_ROWS_SEEN = 16
_STRONGEST_SEEN = 128
_COLUMNS_READ = 16
# An index is usually among the first or last columns, however weak its score.
_ENDS_SEEN = 4
# So many evenly spaced columns show what is normal for this X.
_OTHERS_SEEN = 8
# If this proportion of columns count the rows, that is the nature of the data, as with
# ranks. One or two such columns stand out even in a narrow table.
_COMMON = 0.2
_COMMON_IF_FEW = 0.75

# A feature that should differ within groups so many times is not constant by chance.
_UNLIKELY_TIES = 15
# Ten values in random order are monotone with probability 2 / 10!, or 6e-7.
_MIN_ROWS = 10
# Row numbers may span this many times the number of rows: a third may be dropped.
_MAX_RANGE_PER_ROW = 1.5
# Relative ranges that count as rounding error: 2.5 times float32's machine epsilon, and
# 45 times float64's, which can afford to allow for error from many operations.
_FLOAT32_ROUNDING = 3e-7
_FLOAT64_ROUNDING = 1e-14


def warn_of_stray_columns(selection: Selection, tests: Family) -> None:
    X, runner = tests.X, tests.runner
    columns, untested = columns_to_see(selection, tests)
    rows = np.unique(np.linspace(0, X.n_samples - 1, _ROWS_SEEN).astype(int))
    if len(untested):
        _warn_if_constant_in_groups(untested, rows, tests)
    if not selection.significant.any():
        return
    glimpses = X.collect_rows(
        partial(_on_some_rows, X.n_samples), rows, columns, runner
    )
    for (test, fault), looks_so in zip(_COLUMN_CHECKS.items(), glimpses.T, strict=True):
        common = _COMMON if looks_so.sum() > 2 else _COMMON_IF_FEW
        if test is _are_row_numbers and looks_so.mean() >= common:
            continue
        suspects = columns[looks_so & selection.significant[columns]][:_COLUMNS_READ]
        if len(suspects):
            confirmed = X.collect(partial(_on_all_rows, test), suspects, runner)
            if confirmed.any():
                names = first_few(X.names(suspects[confirmed]).tolist())
                warn(
                    f"Selected columns {names} {fault}",
                    InputWarning,
                    suspects[confirmed],
                )


def _warn_if_constant_in_groups(untested: Array, rows: Array, tests: Family) -> None:
    shares = tests.X.collect_rows(_share_that_differs, rows, untested, tests.runner)
    lost = untested[shares * tests.statistics[0].design.residual_df > _UNLIKELY_TIES]
    if len(lost):
        warn(
            f"Features such as {first_few(tests.X.names(lost[:3]))} differ only "
            "between groups, or with a covariate. Rows are compared within groups, so "
            "they were not tested. To test them, fit one row of each group, such as "
            "its last, without groups.",
            InputWarning,
            lost,
        )


def _share_that_differs(block: Array) -> Array:
    return (np.abs(block - np.roll(block, block.shape[1] // 3, axis=1)) > 0).mean(
        axis=1
    )


def columns_to_see(selection: Selection, tests: Family) -> tuple[Array, Array]:
    """Return some that may be no features, and those that groups may have hidden."""
    screening = selection.screening
    selected = np.flatnonzero(selection.significant)
    scores = screening.scores[selected].max(axis=1)
    strongest = selected[np.argsort(-scores, kind="stable")[:_STRONGEST_SEEN]]
    tested = np.flatnonzero(screening.tested[:, 0])
    others = tested[:: max(len(tested) // _OTHERS_SEEN, 1)]
    ends = np.r_[selected[:_ENDS_SEEN], selected[-_ENDS_SEEN:]]
    has_groups = any(each.study.groups.within is not None for each in tests.statistics)
    untested = np.flatnonzero(~screening.tested.any(axis=1) & has_groups)
    return np.unique(np.r_[strongest, ends, others]), untested


def _on_some_rows(n_samples: int, block: Array) -> Array:
    return np.array([test(block, n_samples) for test in _COLUMN_CHECKS]).T


def _on_all_rows(test: Callable[[Array, int], Array], block: Block) -> Array:
    values = to_dense(block).astype(float)
    return test(values, values.shape[1]) & (_value_ranges(values) > 0)


def _are_row_numbers(block: Array, n_samples: int) -> Array:
    """Find distinct whole numbers that only rise or fall, or fill most of a range."""
    steps = np.diff(block, axis=1)
    # By negation, so that a step to or from NaN does not count against a column.
    is_rising = ~(steps <= 0).any(axis=1)
    is_falling = ~(steps >= 0).any(axis=1)
    has_ties = (np.diff(np.sort(block, axis=1), axis=1) == 0).any(axis=1)
    fills_range = ~has_ties & (_value_ranges(block) < _MAX_RANGE_PER_ROW * n_samples)
    has_enough_rows = np.isfinite(steps).sum(axis=1) >= _MIN_ROWS - 1
    return _are_whole(block) & (is_rising | is_falling | fills_range) & has_enough_rows


def _vary_only_by_rounding(block: Array, n_samples: int) -> Array:
    """Find columns whose range is within rounding error of their magnitude."""
    magnitude = np.fmax.reduce(np.abs(block), axis=1)
    with np.errstate(over="ignore"):
        needs_float64 = (np.abs(block.astype(np.float32) - block) > 0).any(axis=1)
        spread = _value_ranges(block)
    tolerance = np.where(needs_float64, _FLOAT64_ROUNDING, _FLOAT32_ROUNDING)
    is_within_rounding = spread <= tolerance * magnitude
    # Whole numbers that differ are taken as exact, however large they are.
    varies_exactly = _are_whole(block) & (spread > 0)
    return is_within_rounding & ~varies_exactly & (magnitude > 0)


# Each check, and the end of its warning.
_COLUMN_CHECKS: dict[Callable[[Array, int], Array], str] = {
    _are_row_numbers: "count the rows, like an index or id, and so follow any sorted "
    "y. Drop them, or read the file with index_col=0.",
    _vary_only_by_rounding: "are constant but for rounding error, which happens to "
    "follow y. Drop or round them.",
}


def _value_ranges(block: Array) -> Array:
    """Return each column's maximum less its minimum."""
    return np.fmax.reduce(block, axis=1) - np.fmin.reduce(block, axis=1)


def _are_whole(block: Array) -> Array:
    has_fraction = np.abs(block - np.round(block)) > 0
    return ~np.logical_or.reduce(has_fraction, axis=1)
