"""Where Welch's t and the moderated statistic have faults of their own."""

import numpy as np

from .._kernels.shape import pooled_squares, skewness_within
from .._kernels.summaries import summarise
from .._kernels.zscores import convert
from .._statistics import ModeratedStatistic, WelchStatistic
from .evidence import CLEAR, USE_PERMUTATION, Doubt, Evidence
from .tails import clearly_skewed

_TINY_CLASS = 10
_UNEVEN_VARIANCE = 2.5
_FEW_DF = 20


def tiny_class(evidence: Evidence) -> Doubt | None:
    statistic = evidence.problem.statistic
    if not isinstance(statistic, WelchStatistic):
        return None
    smallest = statistic.smallest_class
    if smallest >= _TINY_CLASS:
        return None
    return Doubt(
        None,
        f"A class has only {smallest} rows, too few for Welch's t to hold in the far "
        "tail.",
        "Add rows, or if the spreads are alike use statistic='linear' with "
        "null='permutation'.",
    )


def skewed_and_uneven(evidence: Evidence) -> Doubt | None:
    statistic = evidence.problem.statistic
    if not isinstance(statistic, WelchStatistic) or evidence.classes is None:
        return None
    squares = evidence.of_tested.measure(pooled_squares)
    classes = evidence.classes
    variances = np.bincount(classes, squares) / (np.bincount(classes) - 1)
    if variances.max() < _UNEVEN_VARIANCE * variances.min():
        return None
    sample = evidence.of_tested
    is_skewed = clearly_skewed(
        sample.measure(skewness_within, classes), len(classes), CLEAR
    )
    return Doubt(
        evidence.selected if len(sample.if_many(is_skewed)) else evidence.selected[:0],
        "come from data that are skewed and also differ in spread between the classes. "
        "Welch's t allows for either, but not for both.",
        "Transform the features, as with a log.",
    )


def skewed_welch(evidence: Evidence) -> Doubt | None:
    """A small class that misses a long tail has too low a mean and variance."""
    classes = evidence.classes
    if not (
        evidence.assumes_normal
        and isinstance(evidence.problem.statistic, WelchStatistic)
    ):
        return None
    if classes is None or 0.4 < classes.mean() < 0.6:
        return None
    sample = evidence.of_selected
    skewness = sample.measure(skewness_within, classes)
    z = evidence.selection.screening.zscores[sample.columns, evidence.contrast]
    misses_tail = skewness * z * (classes.mean() - 0.5) > 0
    return Doubt(
        sample.if_many(misses_tail & clearly_skewed(skewness, len(classes), CLEAR)),
        "are skewed or sparse, and the classes are unequal, so Welch's p-values are "
        "too small.",
        USE_PERMUTATION,
    )


def moderated_on_few_rows(evidence: Evidence) -> Doubt | None:
    is_moderated, df = (
        isinstance(evidence.problem.statistic, ModeratedStatistic),
        evidence.design.residual_df,
    )
    if not (evidence.assumes_normal and is_moderated and df < _FEW_DF):
        return None
    return Doubt(
        None,
        f"With so few rows ({df} degrees of freedom), the moderated statistic's tail "
        "is too light for real data.",
        USE_PERMUTATION,
    )


def overshrunk(evidence: Evidence) -> Doubt | None:
    """Find features far more variable than the prior allows, which it flatters."""
    is_moderated, design = (
        isinstance(evidence.problem.statistic, ModeratedStatistic),
        evidence.design,
    )
    if not (evidence.assumes_normal and is_moderated) or design.residual_df < _FEW_DF:
        return None
    sample = evidence.of_selected
    correlation, unexplained, _ = sample.measure(summarise)
    own = np.abs(convert(correlation, unexplained, design)[0])
    return Doubt(
        sample.columns[
            own < np.minimum(0.65 * evidence.scores[sample.columns], evidence.threshold)
        ],
        "vary far more than the others, and pass only because their variance was "
        "shrunk.",
        USE_PERMUTATION,
    )


def mostly_constant(evidence: Evidence) -> Doubt | None:
    statistic, n_features = evidence.problem.statistic, evidence.problem.X.n_features
    if (
        not isinstance(statistic, ModeratedStatistic)
        or statistic.has_gaps
        or 2 * len(evidence.tested) >= n_features
    ):
        return None
    return Doubt(
        None,
        "Most features are constant, so the moderated statistic's prior is arbitrary "
        "and depends on the units.",
        "Drop the constant features first.",
    )
