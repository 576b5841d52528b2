"""Classes that differ in spread, and where Welch's t fails to allow for that."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._design.design import Design
from .._design.incomplete import IncompleteBlock, full_model
from .._design.levels import Levels
from .._design.residuals import satterthwaite_df
from .._statistics.welch import smallest_class
from .._utils.blocks import Block
from .._utils.typing import Array
from .contrast_fit import (
    CLEAR,
    PERMUTED_T,
    ContrastFit,
    Setting,
    Violation,
)
from .residuals import (
    NEGLIGIBLE,
    decompose,
    evened,
    is_skewed,
    residual_df_by_row,
    shape_of,
    squared_residuals_by_row,
)
from .row_spread import along_target, rows_differ_in_spread, spread_follows_y

# Up to this ratio of two classes' sizes, the pooled t and Welch's t agree.
_BALANCED = 1.2
# A feature fails the robust test if its p-value is so many times the threshold's.
_FAILS = 2
_FAILS_BY_FAR = 20
# Levels at which one feature's own evidence counts.
_UNREMARKABLE_PVALUE = 1e-3
_UNEQUAL_VARIANCES_PVALUE = 0.003
_UNEQUAL_MISSING_PVALUE = 0.01
# Failures matter if chance would give as many as this proportion of the selection.
_CHANCE_PROPORTION = 0.2
# A class with fewer degrees of freedom is a single row, and has no variance.
_NO_DF = 1e-6
# One failure in a long list of real features is no sign of a fault that they share.
_NOT_ISOLATED = 0.05
# So many values at one end make it a floor, as counts and two-valued features have.
_FLOOR = 0.2
# From so many rows in each class on, Welch's t holds its level.
_ENOUGH_FOR_WELCH = 20
_WELCH = {"statistic": "welch", "pvalue_method": "t", "null": "exchangeable"}


# Satterthwaite's approximation fails in the far tail of a smaller class than this.
_TINY_CLASS = 10
# The ratio of the classes' variances from which their skews no longer cancel.
_UNEQUAL_VARIANCES = 2.5
# The classes' skews also cancel if each holds half of the rows, give or take this.
_NEARLY_HALF = 0.1


class _RobustTest(NamedTuple):
    """One p-value per feature."""

    equal_means: Array  # with a variance for each class
    equal_variances: Array


def unequal_variances(fit: ContrastFit) -> Violation | None:
    """Find features that fail once their variance may differ with y."""
    if fit.classes is None:
        is_paired = fit.study.groups.within is not None
        return None if is_paired else spread_follows_y(fit)
    incomplete = _of_incomplete(fit, fit.classes)
    features = np.union1d(_of_complete(fit, fit.classes), incomplete)
    if not len(features):
        return None
    # Under a t tail, an unrelated feature with a few outliers can look the same.
    is_exact = fit.statistic.tail != "t" or fit.claim.screening.null.is_random
    are_related = is_exact or rows_differ_in_spread(fit, along_target)
    # A few values of a skewed feature only seem more spread, and ranks cure that.
    settings: list[Setting] = [{"statistic": "rank"}] if len(incomplete) else []
    is_large = np.bincount(fit.classes).min() >= _ENOUGH_FOR_WELCH
    if is_large and not _many_are_skewed(fit, fit.classes):
        settings.append(
            _WELCH if fit.design.signed else _WELCH | {"multiclass": "one-vs-rest"}
        )
    return Violation(
        features,
        "are more spread in the class that has fewer values.",
        "Confirm them on new rows before you report a difference in mean.",
        tuple(settings),
        of_means=are_related and not len(incomplete),
    )


def _of_complete(fit: ContrastFit, classes: Array) -> Array:
    counts = np.bincount(classes)
    is_balanced = len(counts) == 2 and counts.max() < _BALANCED * counts.min()
    # row_spread.unlike_rows takes repeated measures.
    if is_balanced or fit.study.groups.within is not None:
        return fit.selected[:0]
    sample = fit.selected_sample
    test = sample.measure(_test_complete, classes)
    fails = test.equal_means > _FAILS * fit.threshold_pvalue
    if fails.any():
        fails &= ~sample.with_gaps.measure(_spread_follows_mean, classes)
    if rows_differ_in_spread(fit, along_target):
        return sample.columns[fails & (fails.mean() >= _NOT_ISOLATED)]
    limit = max(_UNREMARKABLE_PVALUE, _FAILS_BY_FAR * fit.threshold_pvalue)
    return sample.if_many(
        fails
        & (test.equal_means > limit)
        & _could_be_chance(fit, test.equal_means)
        & (test.equal_variances < _UNEQUAL_VARIANCES_PVALUE)
    )


def _of_incomplete(fit: ContrastFit, classes: Array) -> Array:
    """Missing values that follow y leave unequal classes, as no permutation does."""
    if not fit.has_missing:
        return fit.selected[:0]
    sample = fit.selected_sample.with_gaps
    is_unequal = sample.measure(_test_missing, classes) < _UNEQUAL_MISSING_PVALUE
    test = sample.measure(_test_incomplete, classes)
    return sample.if_many(is_unequal & _could_be_chance(fit, test.equal_means))


def _spread_follows_mean(block: Array, design: Design, classes: Array) -> Array:
    """Tell where the widest class is no wider than it is further from a floor."""
    levels = Levels(classes)
    block = block / np.nanmax(np.abs(block), axis=1, keepdims=True)
    means = levels.average(block, skip_missing=True)
    sd = np.sqrt(levels.average((block - means[:, classes]) ** 2, skip_missing=True))
    ends = np.array([np.nanmin(block, axis=1), np.nanmax(block, axis=1)])[..., None]
    with np.errstate(all="ignore"):
        ratios = sd / np.abs(means - ends)
    of_widest = ratios[:, np.arange(len(sd)), sd.argmax(axis=1)]
    is_wider = of_widest > ratios[..., levels.counts.argmax()]
    return np.any(~is_wider & ((block == ends).mean(axis=2) >= _FLOOR), axis=0)


def _could_be_chance(fit: ContrastFit, pvalues: Array) -> Array:
    expected_count = pvalues * fit.claim.n_tests / fit.n_contrasts
    is_common = expected_count > _CHANCE_PROPORTION * len(fit.selected)
    return is_common & (pvalues > _FAILS * fit.threshold_pvalue)


def _test_complete(block: Block, design: Design, classes: Array) -> _RobustTest:
    fitted, residuals = decompose(block, design)
    return _robust_test(
        r2=np.square(fitted).sum(axis=1),
        residuals=residuals,
        target_leverage=np.square(design.basis).sum(axis=0)[None],
        residual_df=residual_df_by_row(design)[None],
        classes=Levels(classes),
        model_df=len(design.basis),
    )


def _test_incomplete(block: Array, design: Design, classes: Array) -> _RobustTest:
    without_target = IncompleteBlock(block, design.nuisance)
    with_target = IncompleteBlock(block, full_model(design))
    relative_norm = with_target.norm / without_target.norm
    return _robust_test(
        r2=1 - relative_norm**2,
        residuals=with_target.unit * relative_norm[:, None],
        target_leverage=with_target.leverage - without_target.leverage,
        residual_df=with_target.present - with_target.leverage,
        classes=Levels(classes),
        model_df=len(design.basis),
    )


def _robust_test(
    r2: Array,
    residuals: Array,
    target_leverage: Array,
    residual_df: Array,
    classes: Levels,
    model_df: int,
) -> _RobustTest:
    """Run Brown and Forsythe's F test (Welch's, for two classes) and Bartlett's.

    `r2` is (features,). The other arrays are (features, samples), or have one row for
    all features. F is r2 over its null expectation: the sum over the classes of the
    target's leverage in a class times that class's variance.
    """
    squares = classes.sums(residuals**2)
    df = classes.sums(residual_df)
    has_variance = df > _NO_DF
    total_df = np.maximum(df.sum(axis=1, keepdims=True), _NO_DF)
    pooled = np.maximum(squares.sum(axis=1, keepdims=True) / total_df, NEGLIGIBLE)
    df = np.where(has_variance, df, total_df)
    variances = np.where(has_variance, np.maximum(squares / df, NEGLIGIBLE), pooled)

    parts = classes.sums(target_leverage) * variances
    f = r2 / parts.sum(axis=1)
    denominator_df = satterthwaite_df(list(parts.T), list(df.T))

    bartlett = np.sum(df * np.log(pooled / variances), axis=1)
    bartlett_df = np.maximum(has_variance.sum(axis=1) - 1, 1)
    return _RobustTest(
        equal_means=special.fdtrc(model_df, denominator_df, f),
        equal_variances=special.chdtrc(bartlett_df, np.maximum(bartlett, 0)),
    )


def _test_missing(block: Array, design: Design, classes: Array) -> Array:
    """Return Pearson's p-value for equal rates of missing values in all classes."""
    levels = Levels(classes)
    counts = levels.sums(IncompleteBlock(block, design.nuisance).present)
    rate = counts.sum(axis=1, keepdims=True) / len(classes)
    expected = rate * levels.counts
    with np.errstate(all="ignore"):  # a complete feature gives NaN
        chi2 = np.sum((counts - expected) ** 2 / (expected * (1 - rate)), axis=1)
    return special.chdtrc(len(levels.counts) - 1, chi2)


def tiny_class(fit: ContrastFit) -> Violation | None:
    smallest = smallest_class(fit.full_design)
    if smallest >= _TINY_CLASS or not len(fit.tested):
        return None
    return Violation(
        None,
        f"A class has only {smallest} rows, too few for Welch's t to hold in the far "
        "tail.",
        "Add rows to that class.",
        () if rows_differ_in_spread(fit, along_target) else (PERMUTED_T,),
    )


def skew_with_unequal_variances(fit: ContrastFit) -> Violation | None:
    classes = fit.classes
    if classes is None:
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
        of_means=True,
    )


def skew_with_unequal_classes(fit: ContrastFit) -> Violation | None:
    """A small class that misses a long tail has too low a mean and variance."""
    classes = fit.classes
    if classes is None:
        return None
    if 0.5 - _NEARLY_HALF < classes.mean() < 0.5 + _NEARLY_HALF:
        return None
    if not (_many_are_skewed(fit, classes) or _selected_miss_a_tail(fit, classes)):
        return None
    return Violation(
        None,
        "Features are skewed or sparse, and the classes are unequal, so Welch's "
        "p-values are too small.",
        settings=(PERMUTED_T,),
    )


def _selected_miss_a_tail(fit: ContrastFit, classes: Array) -> bool:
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
    return shape_of(evened(decompose(block, design).residuals, classes)).skewness
