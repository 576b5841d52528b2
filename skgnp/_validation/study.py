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
    has_covariates: bool = False  # even if they are constant

    @classmethod
    def of_one(cls, study: Study) -> "FitInput":
        return cls(study.target, [Comparison(None, study)])

    @property
    def groups_case(self) -> str:
        """The case that the fewest statistics allow, if the comparisons differ."""
        cases = [each.study.groups.case for each in self.comparisons]
        return "repeated measures" if "repeated measures" in cases else cases[0]


def read_input(
    y: Any, covariates: Any, groups: Any, options: Options, layout: XLayout
) -> FitInput:
    rows = read_rows(y, covariates, groups, options.target, layout)
    # A reference for any other y is refused as a conflict.
    if options.reference is not None and _has_classes(rows):
        given = _compare_with_reference(rows, options.reference)
    else:
        reading = TargetOptions(options.multiclass, options.alternative)
        given = FitInput.of_one(build_study(rows, reading))
    return given._replace(has_covariates=covariates is not None)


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


def _compare_with_reference(rows: Rows, reference: Any) -> FitInput:
    """Put the reference first. Two classes then make an ordinary study."""
    codes, classes = rows.y[0].factorize("y")
    place = _find_reference(reference, classes)
    check_number_of_classes(classes, n_samples=len(codes))
    order = np.r_[place, np.delete(np.arange(len(classes)), place)]
    classes = classes[order]
    codes = np.argsort(order)[codes]

    if len(classes) == 2:
        y = Column(rows.y[0].name, codes, labels=classes)
        pair = rows._replace(y=[y], kind="categorical")
        return FitInput.of_one(build_study(pair, TargetOptions()))
    comparisons = []
    for other in range(1, len(classes)):
        with naming_errors(classes[[0, other]]):
            comparisons.append(_compare(rows, codes, classes, other))
    target = AgainstReference(labels=classes[codes], values=codes, names=classes)
    return FitInput(target, comparisons)


def _compare(rows: Rows, codes: Array, classes: Array, other: int) -> Comparison:
    chosen = np.flatnonzero((codes == 0) | (codes == other))
    y = Column(rows.y[0].name, codes[chosen], labels=classes)
    groups = None if rows.groups is None else pd.factorize(rows.groups[chosen])[0]
    pair = Rows([y], "categorical", rows.covariates.take(chosen), groups)
    study = build_study(pair, TargetOptions())
    _warn_if_mostly_left_out(study, is_other=codes[chosen] == other)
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


def _find_reference(reference: Any, classes: Array) -> int:
    labels = classes.tolist()
    if reference in labels:
        return labels.index(reference)
    raise ValueError(
        f"reference={reference!r} is not a label of y, whose labels are "
        f"{first_few(labels, limit=_LABELS_LISTED)}. Pass one of those. If this y is "
        "a cross-validation fold, the fold has lost every row of that class: use a "
        "splitter that keeps each class in each fold, such as StratifiedKFold or "
        "StratifiedGroupKFold."
    )
