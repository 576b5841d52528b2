"""Rows that belong together: replicates, pairs and repeated measures."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.levels import Levels, cross
from .._design.study import Groups
from .._messages import InputWarning, first_few, warn
from .._typing import Array
from .columns import Column, holds_numbers, read_column, refuse_missing
from .rows import XLayout, read_table

# If y varies within a minority of the groups, the likelier cause is a mistyped label.
_MIN_VARYING_PROPORTION = 0.5


class _Cells(NamedTuple):
    """A cell is a combination of a group and a value of y."""

    of_row: Array
    group_of_cell: Array
    y_varies: Array  # for each group, whether it has several cells


def read_groups(given: Any, y: list[Column], layout: XLayout) -> Array | None:
    """Return each row's group, coded from 0 in the order of first appearance."""
    if given is None:
        return None
    ids = _read_ids(given, layout)
    group_of_row = _code_ids(ids)
    y_varies = _find_cells(group_of_row, y).y_varies
    if y_varies.any():
        _warn_if_few_vary(y_varies, ids.to_numpy(), group_of_row)
    return group_of_row


def arrange_groups(group_of_row: Array | None, y: list[Column]) -> Groups:
    """Find the replicates, and whether y varies within groups.

    The rows of a cell are replicates, which become one sample. If any group has several
    cells, the study has repeated measures.
    """
    if group_of_row is None:
        return Groups("none")
    cell_of_row, group_of_cell, y_varies = _find_cells(group_of_row, y)
    n_rows = len(group_of_row)
    if not y_varies.any():
        has_replicates = len(group_of_cell) < n_rows
        return Groups("replicates", Levels(cell_of_row) if has_replicates else None)

    # A group with one value of y has nothing left once its mean is subtracted.
    is_kept = y_varies[group_of_cell]
    sample_of_cell = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
    group_of_sample = pd.factorize(group_of_cell[is_kept])[0]
    n_samples = len(group_of_sample)
    replicates = Levels(sample_of_cell[cell_of_row]) if n_samples < n_rows else None
    return Groups("repeated measures", replicates, within=group_of_sample)


def _find_cells(group_of_row: Array, y: list[Column]) -> _Cells:
    cell_of_row = group_of_row
    for column in y:
        cell_of_row = cross(cell_of_row, pd.factorize(column.values)[0])
    group_of_cell = np.empty(cell_of_row.max() + 1, dtype=np.intp)
    group_of_cell[cell_of_row] = group_of_row
    return _Cells(cell_of_row, group_of_cell, y_varies=np.bincount(group_of_cell) > 1)


def _read_ids(given: Any, layout: XLayout) -> pd.Series:
    table = read_table(given, "groups", layout)
    if table.shape[1] != 1:
        raise ValueError(
            f"groups must be one column; got shape {table.shape}. To combine columns, "
            "pass table.groupby(columns).ngroup()."
        )
    ids = table.iloc[:, 0]
    refuse_missing(ids, "groups", "Give every row its group, or drop it.")
    return ids


def _code_ids(ids: pd.Series) -> Array:
    """Code the groups from 0, in the order of first appearance."""
    if holds_numbers(ids):
        # Not by read_column, which would round very long ids to floats.
        return pd.factorize(ids)[0]
    return pd.factorize(read_column("groups", ids, "groups").values)[0]


def _warn_if_few_vary(y_varies: Array, id_of_row: Array, group_of_row: Array) -> None:
    """`y_varies` tells for each group whether y takes several values in it."""
    if y_varies.mean() < _MIN_VARYING_PROPORTION:
        varying_ids = pd.unique(id_of_row[y_varies[group_of_row]])
        warn(
            f"y varies within only {np.count_nonzero(y_varies):,} of {len(y_varies):,} "
            f"groups ({first_few(varying_ids)}). Rows are then compared within groups, "
            "and the other groups tell nothing. If each group should have one value "
            "of y, correct those.",
            InputWarning,
        )
