"""Classes that are never compared, as rows are compared within groups or levels."""

import numpy as np
import pandas as pd

from .._design.levels import linked_sets
from .._design.study import Study
from .._messages import InputWarning, first_few, warn
from .._typing import Array
from .columns import Column


def warn_of_untested_classes(study: Study, y_by_row: Column) -> None:
    """Warn of classes that are left out, or that fall into sets with nothing in common.

    `y_by_row` is y as it was given, before any rows were averaged or left out.
    """
    classes = study.target.classes
    if classes is None:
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
            "class in each group, such as its first visit. Otherwise drop their "
            f"{is_lost.sum():,} rows.",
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
