"""Where Welch's t fails: on a tiny class, and on skewed data."""

import numpy as np

from .._design.design import Design
from .._design.levels import Levels
from .._statistics.welch import smallest_class
from .._utils.blocks import Block
from .._utils.typing import Array
from .contrast_fit import (
    CLEAR,
    ONLY_A_RANKING,
    PERMUTATION,
    PERMUTED_T,
    ContrastFit,
    Violation,
)
from .residuals import (
    NEGLIGIBLE,
    decompose,
    is_skewed,
    shape_of,
    squared_residuals_by_row,
)

# Satterthwaite's approximation fails in the far tail of a smaller class than this.
_TINY_CLASS = 10
# The ratio of the classes' variances from which their skews no longer cancel.
_UNEQUAL_VARIANCES = 2.5
# The classes' skews also cancel if each holds half of the rows, give or take this.
_NEARLY_HALF = 0.1


def tiny_class(fit: ContrastFit) -> Violation | None:
    smallest = smallest_class(fit.full_design)
    if smallest >= _TINY_CLASS:
        return None
    return Violation(
        None,
        f"A class has only {smallest} rows, too few for Welch's t to hold in the far "
        "tail.",
        "Add rows to that class. " + ONLY_A_RANKING,
        (PERMUTED_T,),
    )


def skew_with_unequal_variances(fit: ContrastFit) -> Violation | None:
    classes = fit.classes
    if classes is None or not len(fit.tested):
        return None
    squares = fit.tested_sample.measure(squared_residuals_by_row)
    variances = np.bincount(classes, squares) / (np.bincount(classes) - 1)
    if variances.max() < _UNEQUAL_VARIANCES * variances.min():
        return None
    if not _many_are_skewed(fit, classes):
        return None
    return Violation(
        None,
        "The features are skewed and also differ in spread between the classes. "
        "Welch's t allows for either, but not for both.",
        "Transform the features, as with a log.",
    )


def skew_with_unequal_classes(fit: ContrastFit) -> Violation | None:
    """A small class that misses a long tail has too low a mean and variance."""
    classes = fit.classes
    if classes is None or not len(fit.tested):
        return None
    if 0.5 - _NEARLY_HALF < classes.mean() < 0.5 + _NEARLY_HALF:
        return None
    if not (_many_are_skewed(fit, classes) or _selected_miss_a_tail(fit, classes)):
        return None
    return Violation(
        None,
        "Features are skewed or sparse, and the classes are unequal, so Welch's "
        "p-values are too small.",
        ONLY_A_RANKING,
        (PERMUTATION,),
    )


def _selected_miss_a_tail(fit: ContrastFit, classes: Array) -> bool:
    if not len(fit.selected):
        return False
    sample = fit.selected_sample
    skewness = sample.measure(_skewness_within, classes)
    towards_larger_class = fit.zscores[sample.columns] * (classes.mean() - 0.5)
    misses_tail = skewness * towards_larger_class > 0
    return (
        len(sample.if_many(misses_tail & is_skewed(skewness, len(classes), CLEAR))) > 0
    )


def _many_are_skewed(fit: ContrastFit, classes: Array) -> bool:
    sample = fit.tested_sample
    skewness = sample.measure(_skewness_within, classes)
    return len(sample.if_many(is_skewed(skewness, len(classes), CLEAR))) > 0


def _skewness_within(block: Block, design: Design, classes: Array) -> Array:
    """Return the residuals' skewness once each class has the same spread."""
    levels = Levels(classes)
    residuals = decompose(block, design).residuals
    variances = levels.sums(residuals**2) / levels.counts
    sd = np.sqrt(np.where(variances > NEGLIGIBLE, variances, np.inf))
    return shape_of(residuals / sd[:, classes]).skewness
