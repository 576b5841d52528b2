"""Rows that belong together: replicates, pairs and repeated measures.

Classes are compared only within such groups, or within the levels of a covariate. That
can leave some untested, which the second half of this file warns of.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._design.levels import Levels, cross, linked_sets
from .._design.study import Groups, Study
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array
from .columns import Column, holds_numbers, read_column, refuse_missing
from .rows import XLayout, read_table

# If y varies within a minority of the groups, the likelier cause is a mistyped label.
_MIN_VARYING_PROPORTION = 0.5


def read_groups(given: Any, y: list[Column], layout: XLayout) -> Array | None:
    """Return each row's group, coded from 0 in the order of first appearance."""
    if given is None:
        return None
    table = read_table(given, "groups", layout)
    if table.shape[1] != 1:
        raise ValueError(
            f"groups must be one column; got shape {table.shape}. To combine columns, "
            "pass table.groupby(columns).ngroup()."
        )
    ids = table.iloc[:, 0]
    refuse_missing(ids, "groups", "Give every row its group, or drop it.")
    # Numbers skip read_column, which would round very long ids to floats.
    keys = ids if holds_numbers(ids) else read_column("groups", ids, "groups").values
    group_of_row = pd.factorize(keys)[0]

    _, group_of_cell = _find_cells(group_of_row, y)
    y_varies = np.bincount(group_of_cell) > 1
    if 0 < y_varies.mean() < _MIN_VARYING_PROPORTION:
        varying_ids = pd.unique(ids.to_numpy()[y_varies[group_of_row]])
        warn(
            f"y varies within only {np.count_nonzero(y_varies):,} of {len(y_varies):,} "
            f"groups ({first_few(varying_ids)}). Rows are then compared within groups, "
            "so the other groups tell nothing. If each group should have one value "
            "of y, correct those. To compare the groups, fit one row of each, such as "
            "its last, without groups.",
            InputWarning,
        )
    elif len(y_varies) == len(ids):
        warn(
            f"groups has another value in every row ({first_few(ids.to_numpy()[:3])}), "
            "so it changes nothing. Give the rows of one subject the same value, or "
            "leave groups out.",
            InputWarning,
        )
    return group_of_row


def arrange_groups(group_of_row: Array | None, y: list[Column]) -> Groups:
    """Find the replicates, and whether y varies within groups.

    A *cell* is a combination of a group and a value of y. Its rows are replicates, and
    become one sample. If any group has several cells, the study has repeated measures.
    """
    if group_of_row is None:
        return Groups("none")
    cell_of_row, group_of_cell = _find_cells(group_of_row, y)
    y_varies = np.bincount(group_of_cell) > 1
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


def _find_cells(group_of_row: Array, y: list[Column]) -> tuple[Array, Array]:
    """Return the cell of each row, and the group of each cell."""
    cell_of_row = group_of_row
    for column in y:
        cell_of_row = cross(cell_of_row, pd.factorize(column.values)[0])
    group_of_cell = np.empty(cell_of_row.max() + 1, dtype=np.intp)
    group_of_cell[cell_of_row] = group_of_row
    return cell_of_row, group_of_cell


def warn_of_untested_classes(study: Study, y_by_row: Column) -> None:
    """Warn of classes that are left out, or that fall into sets with nothing in common.

    `y_by_row` is y as it was given, before any rows were averaged or left out.
    """
    if study.target.classes is None:
        return
    if study.groups.within is not None:
        _warn_if_left_out(study, y_by_row)
        if sets := _separate_sets(study, study.groups.within):
            warn(
                f"No group has classes from two of these sets: {sets}. Rows are "
                "compared only within groups, so the differences between the sets are "
                "not tested. To test those, pass each group's set as y, with the same "
                "groups. For the differences within a set, fit its rows alone.",
                InputWarning,
            )
            return
    covariates = study.covariates
    for name, codes in zip(covariates.factor_names, covariates.factors, strict=True):
        if sets := _separate_sets(study, codes):
            warn(
                f"No level of covariate {name!r} has classes from two of these sets: "
                f"{sets}. Adjusting for it removes the differences between the sets, "
                "so those are not tested. If each set has several levels, pass each "
                "row's set as y and that covariate as groups. For the differences "
                "within a set, fit its rows alone.",
                InputWarning,
            )
            return


def _warn_if_left_out(study: Study, y_by_row: Column) -> None:
    replicates = study.groups.replicates
    if replicates is None:
        return
    kept_values = y_by_row.values[replicates.first_rows]
    is_lost = ~np.isin(y_by_row.values, kept_values)
    if is_lost.any():
        lost_classes = pd.unique(y_by_row.take(is_lost).decoded)
        warn(
            f"Classes of y were left out, and are not in classes_: "
            f"{first_few(lost_classes)}. Rows are compared only within groups, and "
            "their groups have no other class. To test them, keep the rows of one "
            "class in each group, such as its first visit, and leave groups out. "
            f"Otherwise drop their {is_lost.sum():,} rows.",
            InputWarning,
        )


def _separate_sets(study: Study, levels: Array) -> str:
    """List the sets of classes that no level links, or return "" if all are linked.

    It is also "" if a contrast has nothing left to test, which the design refuses.
    """
    target = study.target
    if len(target.names) == 2:
        return ""
    set_of_class = linked_sets(target.values, levels)
    sizes = np.bincount(set_of_class)
    is_f_test = target.contrasts is None
    is_refused = sizes.max() == 1 if is_f_test else sizes.min() == 1
    if len(sizes) == 1 or is_refused:
        return ""
    sets = [target.names[set_of_class == each] for each in range(len(sizes))]
    return first_few(sets, lambda classes: f"({first_few(classes)})")
