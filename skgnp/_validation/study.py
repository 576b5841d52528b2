"""Reading y, the covariates and the groups into a study, or one per comparison."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.nuisance import build_nuisance
from .._design.study import Comparison, Covariates, Study, naming_errors
from .._design.targets import AgainstReference, Target
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array
from .columns import Column
from .covariates import read_covariates
from .groups import arrange_groups, read_groups, warn_of_untested_classes
from .options import Options
from .rows import XLayout
from .y import (
    TargetOptions,
    check_number_of_classes,
    is_survival_array,
    looks_categorical,
    read_target,
    read_y_columns,
    refuse_text_among_numbers,
)

# The refusal of an unknown reference lists up to so many labels.
_LABELS_LISTED = 30


class Rows(NamedTuple):
    """The arguments of `fit` other than X, with one entry for each row of X."""

    y: list[Column]
    kind: str  # of y, as the selector's `target` names it
    covariates: Covariates
    groups: Array | None  # codes


class FitInput(NamedTuple):
    """The arguments of `fit` other than X, once they are read."""

    target: Target
    comparisons: list[Comparison]
    has_covariates: bool  # even if they are constant

    @property
    def groups_case(self) -> str:
        """The case that the fewest statistics allow, if the comparisons differ."""
        cases = [each.study.groups.case for each in self.comparisons]
        return "repeated measures" if "repeated measures" in cases else cases[0]


def read_input(
    y: Any, covariates: Any, groups: Any, options: Options, layout: XLayout
) -> FitInput:
    rows = read_rows(y, covariates, groups, options.target, layout)
    has_covariates = covariates is not None
    reading = TargetOptions(options.multiclass, options.alternative)
    # A reference for any other y is refused as a conflict.
    if options.reference is not None and _has_classes(rows):
        codes, classes = _put_reference_first(rows.y[0], options.reference)
        recoded = Column(rows.y[0].name, codes, labels=classes)
        rows = rows._replace(y=[recoded], kind="categorical")
        reading = TargetOptions()
        if len(classes) > 2:  # two classes make an ordinary study
            target = AgainstReference(classes[codes], codes, classes)
            comparisons = [_compare(rows, classes, i) for i in range(1, len(classes))]
            return FitInput(target, comparisons, has_covariates)
    study = build_study(rows, reading)
    return FitInput(study.target, [Comparison(None, study)], has_covariates)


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


def _has_classes(rows: Rows) -> bool:
    if len(rows.y) > 1:
        return False
    is_auto = rows.kind == "auto"
    return looks_categorical(rows.y[0]) if is_auto else rows.kind == "categorical"


def _put_reference_first(y: Column, reference: Any) -> tuple[Array, Array]:
    """Return codes and classes, in which the reference has the code 0."""
    codes, classes = y.factorize("y")
    labels = classes.tolist()
    if reference not in labels:
        raise ValueError(
            f"reference={reference!r} is not a label of y, whose labels are "
            f"{first_few(labels, limit=_LABELS_LISTED)}. Pass one of those. If this y "
            "is a cross-validation fold, the fold has lost every row of that class: "
            "use a splitter that keeps each class in each fold, such as "
            "StratifiedKFold or StratifiedGroupKFold."
        )
    check_number_of_classes(classes, n_samples=len(codes))
    place = labels.index(reference)
    order = np.r_[place, np.delete(np.arange(len(classes)), place)]
    return np.argsort(order)[codes], classes[order]


def _compare(rows: Rows, classes: Array, other: int) -> Comparison:
    """Make a study of the rows of the reference and of one other class."""
    (y,) = rows.y
    chosen = np.flatnonzero((y.values == 0) | (y.values == other))
    groups = None if rows.groups is None else pd.factorize(rows.groups[chosen])[0]
    with naming_errors(classes[[0, other]]):
        pair = Rows([y.take(chosen)], rows.kind, rows.covariates.take(chosen), groups)
        study = build_study(pair, TargetOptions())
        _warn_if_mostly_left_out(study, is_other=y.values[chosen] == other)
    return Comparison(chosen, study)


def _warn_if_mostly_left_out(study: Study, is_other: Array) -> None:
    replicates = study.groups.replicates
    if replicates is None:
        return
    is_left_out = replicates.codes[is_other] < 0
    if is_left_out.mean() > 0.5:
        reference, other = study.target.names.tolist()
        warn(
            f"Class {other!r} is compared with {reference!r} within the groups that "
            f"have both, which leaves out {is_left_out.sum():,} of its "
            f"{len(is_left_out):,} rows. If the groups should have one class each, "
            "correct or drop the few that have both.",
            InputWarning,
        )
