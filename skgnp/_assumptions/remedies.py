"""Where Welch's t and the moderated statistic have faults of their own."""

import numpy as np

from .._statistics.complete_rows import summarise
from .._statistics.moderated import ModeratedStatistic
from .._statistics.welch import WelchStatistic
from .._statistics.zscores import convert
from .contrast_fit import CLEAR, USE_PERMUTATION, ContrastFit, Violation
from .measures import pooled_squares, skewness_within
from .tails import clearly_skewed

_TINY_CLASS = 10
_UNEVEN_VARIANCE = 2.5
_FEW_DF = 20


def tiny_class(fit: ContrastFit) -> Violation | None:
    statistic = fit.tests.statistic
    if not isinstance(statistic, WelchStatistic):
        return None
    smallest = statistic.smallest_class
    if smallest >= _TINY_CLASS:
        return None
    return Violation(
        None,
        f"A class has only {smallest} rows, too few for Welch's t to hold in the far "
        "tail.",
        "Add rows, or if the spreads are alike use statistic='linear' with "
        "null='permutation'.",
    )


def skewed_and_uneven(fit: ContrastFit) -> Violation | None:
    statistic = fit.tests.statistic
    if not isinstance(statistic, WelchStatistic) or fit.classes is None:
        return None
    squares = fit.of_tested.measure(pooled_squares)
    classes = fit.classes
    variances = np.bincount(classes, squares) / (np.bincount(classes) - 1)
    if variances.max() < _UNEVEN_VARIANCE * variances.min():
        return None
    sample = fit.of_tested
    is_skewed = clearly_skewed(
        sample.measure(skewness_within, classes), len(classes), CLEAR
    )
    return Violation(
        fit.selected if len(sample.if_many(is_skewed)) else fit.selected[:0],
        "come from data that are skewed and also differ in spread between the classes. "
        "Welch's t allows for either, but not for both.",
        "Transform the features, as with a log.",
    )


def skewed_welch(fit: ContrastFit) -> Violation | None:
    """A small class that misses a long tail has too low a mean and variance."""
    classes = fit.classes
    if not (fit.assumes_normal and isinstance(fit.tests.statistic, WelchStatistic)):
        return None
    if classes is None or 0.4 < classes.mean() < 0.6:
        return None
    sample = fit.of_selected
    skewness = sample.measure(skewness_within, classes)
    z = fit.selection.screening.zscores[sample.columns, fit.contrast]
    misses_tail = skewness * z * (classes.mean() - 0.5) > 0
    return Violation(
        sample.if_many(misses_tail & clearly_skewed(skewness, len(classes), CLEAR)),
        "are skewed or sparse, and the classes are unequal, so Welch's p-values are "
        "too small.",
        USE_PERMUTATION,
    )


def moderated_on_few_rows(fit: ContrastFit) -> Violation | None:
    is_moderated, df = (
        isinstance(fit.tests.statistic, ModeratedStatistic),
        fit.design.residual_df,
    )
    if not (fit.assumes_normal and is_moderated and df < _FEW_DF):
        return None
    return Violation(
        None,
        f"With so few rows ({df} degrees of freedom), the moderated statistic's tail "
        "is too light for real data.",
        USE_PERMUTATION,
    )


def overshrunk(fit: ContrastFit) -> Violation | None:
    """Find features far more variable than the prior allows, which it flatters."""
    is_moderated, design = (
        isinstance(fit.tests.statistic, ModeratedStatistic),
        fit.design,
    )
    if not (fit.assumes_normal and is_moderated) or design.residual_df < _FEW_DF:
        return None
    sample = fit.of_selected
    correlation, unexplained, _ = sample.measure(summarise)
    own = np.abs(convert(correlation, unexplained, design)[0])
    return Violation(
        sample.columns[
            own < np.minimum(0.65 * fit.scores[sample.columns], fit.threshold)
        ],
        "vary far more than the others, and pass only because their variance was "
        "shrunk.",
        USE_PERMUTATION,
    )


def mostly_constant(fit: ContrastFit) -> Violation | None:
    statistic, n_features = fit.tests.statistic, fit.tests.X.n_features
    if (
        not isinstance(statistic, ModeratedStatistic)
        or statistic.has_missing
        or 2 * len(fit.tested) >= n_features
    ):
        return None
    return Violation(
        None,
        "Most features are constant, so the moderated statistic's prior is arbitrary "
        "and depends on the units.",
        "Drop the constant features first.",
    )
