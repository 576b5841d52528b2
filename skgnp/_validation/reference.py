"""Splitting a study into comparisons of each class with a reference class."""

from typing import Any

import numpy as np
import pandas as pd

from .._design.study import Comparison, ReferenceStudy, Study, naming_errors
from .._design.targets import AgainstReference
from .._messages import InputWarning, first_few, warn
from .._typing import Array
from .columns import Column
from .study import Rows, build_study
from .y import TargetOptions, check_number_of_classes, looks_categorical

# The refusal of an unknown reference lists up to so many labels.
_LABELS_LISTED = 30


def has_classes(rows: Rows) -> bool:
    if len(rows.y) > 1:
        return False
    is_auto = rows.kind == "auto"
    return looks_categorical(rows.y[0]) if is_auto else rows.kind == "categorical"


def compare_with_reference(rows: Rows, reference: Any) -> Study | ReferenceStudy:
    """Put the reference first. Two classes then make an ordinary study."""
    codes, classes = rows.y[0].factorize("y")
    place = _find_reference(reference, classes)
    check_number_of_classes(classes, n_samples=len(codes))
    order = np.r_[place, np.delete(np.arange(len(classes)), place)]
    classes = classes[order]
    codes = np.argsort(order)[codes]

    if len(classes) == 2:
        y = Column(rows.y[0].name, codes, labels=classes)
        return build_study(rows._replace(y=[y], kind="categorical"), TargetOptions())
    comparisons = []
    for other in range(1, len(classes)):
        with naming_errors(classes[[0, other]]):
            comparisons.append(_compare(rows, codes, classes, other))
    target = AgainstReference(labels=classes[codes], values=codes, names=classes)
    return ReferenceStudy(target, comparisons)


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
