"""Reading y, the covariates and the groups together."""

from typing import Any

from .._design.nuisance import build_nuisance
from .._design.study import Study
from .covariates import read_covariates
from .groups import read_groups
from .rows import XLayout
from .survival import is_survival_array, refuse_text_among_numbers
from .untested_classes import warn_of_untested_classes
from .y import TargetOptions, read_target, read_y_columns


def read_study(
    y: Any, covariates: Any, groups: Any, reading: TargetOptions, layout: XLayout
) -> Study:
    """Read the arguments of `fit` other than X.

    Replicates are merged before the kind of y is decided, since their repeated values
    would make a measurement look like classes.
    """
    y_by_row = read_y_columns(y, layout)
    kind = reading.target
    if kind == "auto" and is_survival_array(y):
        kind = "survival"
    if kind == "survival":
        refuse_text_among_numbers(y_by_row)  # while the rows still have their numbers

    study_covariates = read_covariates(covariates, layout)
    study_groups = read_groups(groups, y_by_row, layout)
    y_columns = y_by_row
    if replicates := study_groups.replicates:
        y_columns = [column.take(replicates.first_rows) for column in y_columns]
        study_covariates = study_covariates.averaged(replicates)

    target = read_target(y_columns, kind, reading)
    nuisance = build_nuisance(
        n_samples=len(target.labels),
        numbers=study_covariates.numbers,
        factors=study_covariates.factors,
        groups=study_groups.within,
    )
    study = Study(target, study_covariates, study_groups, nuisance)
    warn_of_untested_classes(study, y_by_row[0])
    return study
