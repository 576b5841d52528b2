"""Reading y, the covariates and the groups together."""

from typing import Any, NamedTuple

from .._design.covariates import Covariates
from .._design.nuisance import build_nuisance
from .._design.study import Study
from .._typing import Array
from .columns import Column
from .covariates import read_covariates
from .groups import arrange_groups, read_groups
from .rows import XLayout
from .survival import is_survival_array, refuse_text_among_numbers
from .untested_classes import warn_of_untested_classes
from .y import TargetOptions, read_target, read_y_columns


class Rows(NamedTuple):
    """The arguments of `fit` other than X, with one entry for each row of X."""

    y: list[Column]
    kind: str  # of y, as the selector's `target` names it
    covariates: Covariates
    groups: Array | None  # codes


def read_rows(
    y: Any, covariates: Any, groups: Any, target: str, layout: XLayout
) -> Rows:
    y_columns = read_y_columns(y, layout)
    kind = "survival" if target == "auto" and is_survival_array(y) else target
    if kind == "survival":
        refuse_text_among_numbers(y_columns)  # while the rows still have their numbers
    return Rows(
        y_columns,
        kind,
        read_covariates(covariates, layout),
        read_groups(groups, y_columns, layout),
    )


def build_study(rows: Rows, reading: TargetOptions) -> Study:
    """Turn rows into samples, and y into a target.

    Replicates are merged before the kind of y is decided, since their repeated values
    would make a measurement look like classes.
    """
    groups = arrange_groups(rows.groups, rows.y)
    y_columns = rows.y
    covariates = rows.covariates
    if replicates := groups.replicates:
        y_columns = [column.take(replicates.first_rows) for column in y_columns]
        covariates = covariates.averaged(replicates)

    target = read_target(y_columns, rows.kind, reading)
    nuisance = build_nuisance(
        n_samples=len(target.labels),
        numbers=covariates.numbers,
        factors=covariates.factors,
        groups=groups.within,
    )
    study = Study(target, covariates, groups, nuisance)
    warn_of_untested_classes(study, rows.y[0])
    return study
