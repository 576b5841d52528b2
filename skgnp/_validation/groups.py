"""Rows that belong together: replicates, pairs and repeated measures."""

from typing import Any

import numpy as np
import pandas as pd

from .._design.levels import Levels, cross
from .._design.study import Groups
from .._messages import InputWarning, first_few, warn
from .._typing import Array
from .columns import Column, holds_numbers, read_column, refuse_missing
from .rows import Layout, read_table


def read_groups(given: Any, y: list[Column], layout: Layout) -> Groups:
    """Find the replicates, which share a group and a value of y."""
    if given is None:
        return Groups("none")
    table = read_table(given, "groups", layout)
    if table.shape[1] != 1:
        raise ValueError(
            f"groups must be one column; got shape {table.shape}. To combine columns, "
            "pass table.groupby(columns).ngroup()."
        )
    refuse_missing(table.iloc[:, 0], "groups", "Give every row its group, or drop it.")
    ids = table.iloc[:, 0]
    # Long numeric ids must not pass through floats.
    tidy = ids if holds_numbers(ids) else read_column("groups", ids, "groups").values
    groups = pd.factorize(tidy)[0]
    cells = groups
    for column in y:
        cells = cross(cells, pd.factorize(column.values)[0])

    group_of = np.empty(cells.max() + 1, dtype=np.intp)
    group_of[cells] = groups
    varies = np.bincount(group_of) > 1
    inspect_groups(varies, ids.to_numpy(), groups)
    if not varies.any():
        return Groups(
            "replicates", Levels(cells) if len(group_of) < len(cells) else None
        )

    # A group with one value of y has nothing left once its mean is subtracted.
    kept = varies[group_of]
    replicates = Levels(np.where(kept, np.cumsum(kept) - 1, -1)[cells])
    within = pd.factorize(group_of[kept])[0]
    return Groups(
        "repeated measures", replicates if len(within) < len(cells) else None, within
    )


def inspect_groups(varies: Array, labels: Array, codes: Array) -> None:
    """`varies` tells for each group's code whether y takes several values in it."""
    if 0 < varies.mean() < 0.5:
        warn(
            f"y varies within only {np.count_nonzero(varies):,} of {len(varies):,} "
            f"groups ({first_few(pd.unique(labels[varies[codes]]))}). Rows are then "
            "compared within groups, and the other groups tell nothing. If each "
            "group should have one value of y, correct those.",
            InputWarning,
        )
