"""Classes that differ in spread, which a pooled variance does not allow for."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._design.design import Design
from .._design.incomplete import IncompleteBlock, full_model
from .._design.levels import Levels
from .._design.residuals import satterthwaite_df
from .._utils.blocks import Block
from .._utils.typing import Array
from .contrast_fit import ContrastFit, Violation, if_any_selected
from .residuals import NEGLIGIBLE, decompose, residual_df_by_row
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
_WELCH = tuple(
    {"statistic": "welch", "pvalue_method": "t", "null": null}
    for null in ("exchangeable", "permutation")
)


class _RobustTest(NamedTuple):
    """One p-value per feature."""

    equal_means: Array  # with a variance for each class
    equal_variances: Array


@if_any_selected
def unequal_variances(fit: ContrastFit) -> Violation | None:
    """Find features that fail once their variance may differ with y."""
    if fit.classes is None:
        is_paired = fit.study.groups.within is not None
        return None if is_paired else spread_follows_y(fit)
    incomplete = _of_incomplete(fit, fit.classes)
    return Violation(
        np.union1d(_of_complete(fit, fit.classes), incomplete),
        "are more spread in the class that has fewer values, and may differ in that "
        "and not in mean.",
        "These features are related to y, but their means need not be.",
        # A few values of a skewed feature only seem more spread, and ranks cure that.
        (*_WELCH, {"statistic": "rank"}) if len(incomplete) else _WELCH,
    )


def _of_complete(fit: ContrastFit, classes: Array) -> Array:
    counts = np.bincount(classes)
    is_balanced = len(counts) == 2 and counts.max() < _BALANCED * counts.min()
    # row_spread.unlike_rows takes repeated measures.
    if is_balanced or fit.study.groups.within is not None:
        return fit.selected[:0]
    sample = fit.selected_sample
    test = sample.measure(_test_complete, classes)
    if rows_differ_in_spread(fit, along_target):
        return sample.columns[test.equal_means > _FAILS * fit.threshold_pvalue]
    limit = max(_UNREMARKABLE_PVALUE, _FAILS_BY_FAR * fit.threshold_pvalue)
    return sample.if_many(
        (test.equal_means > limit)
        & _could_be_chance(fit, test.equal_means)
        & (test.equal_variances < _UNEQUAL_VARIANCES_PVALUE)
    )


def _of_incomplete(fit: ContrastFit, classes: Array) -> Array:
    """Missing values that follow y leave unequal classes, as no permutation does."""
    if not fit.has_missing:
        return fit.selected[:0]
    sample = fit.incomplete_sample
    is_unequal = sample.measure(_test_missing, classes) < _UNEQUAL_MISSING_PVALUE
    test = sample.measure(_test_incomplete, classes)
    return sample.if_many(is_unequal & _could_be_chance(fit, test.equal_means))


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
