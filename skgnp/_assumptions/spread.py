"""Rows that differ in spread, by class or by batch."""

from collections.abc import Callable

import numpy as np

from .._design.design import Design
from .._messages import first_few
from .._nulls.permutation import PermutationNull
from .._statistics.linear import LinearStatistic
from .._typing import Array
from .contrast_fit import HEAVY_TAIL, STRONG, USE_PERMUTATION, ContrastFit, Violation
from .measures import (
    along_covariates,
    along_target,
    excess_between_groups,
    excess_variance,
    pooled_squares,
    robust_test,
    shared_excess,
)

_SHARED_HEAVY_TAIL = 2.5


def uneven_classes(fit: ContrastFit) -> Violation | None:
    """Find features that fail by far once each class has its own variance."""
    classes = fit.classes
    if classes is None or not isinstance(fit.tests.statistic, LinearStatistic):
        return None
    counts = np.bincount(classes)
    if len(counts) == 2 and counts.max() < 1.2 * counts.min():
        return None  # the two t statistics then agree
    if fit.tests.statistic.study.groups.within is not None:
        return None  # unlike_rows takes these
    sample = fit.of_selected
    pvalues, of_spread = sample.measure(robust_test, classes)
    if _share_uneven_spread(fit, along_target):
        suspects = sample.columns[pvalues > 2 * fit.threshold_pvalue]
    else:
        fails = pvalues > max(1e-3, 20 * fit.threshold_pvalue)
        suspects = sample.if_many(
            fails & fit.could_be_chance(pvalues) & (of_spread < 0.003)
        )
    return Violation(
        suspects,
        "are more spread in a smaller class, and may differ in that and not in mean.",
        "If you seek different means, use statistic='welch' (with more than two "
        "classes, and multiclass='one-vs-rest').",
    )


def uneven_batches(fit: ContrastFit) -> Violation | None:
    """Find features that are noisiest in the batches where y varies most."""
    design = fit.design
    if not (fit.assumes_normal and design.nuisance.rank > 1):
        return None
    sample = fit.of_selected
    excess, error = sample.measure(excess_variance)
    doubtful = (_heaviness(fit, excess) > HEAVY_TAIL**0.5) & (excess > STRONG * error)
    doubtful |= _share_uneven_spread(fit, along_covariates)
    return Violation(
        sample.if_many(doubtful),
        "are noisiest in the batches or groups where y varies most, so their p-values "
        "are too small.",
        USE_PERMUTATION,
    )


def unlike_rows(fit: ContrastFit) -> Violation | None:
    """Find out whether a group's rows are too unlike to stand in for each other."""
    groups = fit.tests.statistic.study.groups.within
    if groups is None or np.bincount(groups).max() == 2:
        return None  # a pair has one difference, whatever its rows are like
    excess, error = fit.of_tested.measure(excess_between_groups, groups)
    if not (_heaviness(fit, excess) > _SHARED_HEAVY_TAIL and excess > STRONG * error):
        return None
    return Violation(
        fit.selected,
        "come from groups whose rows drift over time or differ in spread, so their "
        "effects vary more between groups than the test allows.",
        "Compare two conditions at a time, or reduce each group to one slope or "
        "difference.",
    )


def ignored_levels(fit: ContrastFit) -> Violation | None:
    if not isinstance(fit.selection.screening.null, PermutationNull):
        return None
    dropped = fit.tests.statistic.strata.dropped
    if not dropped:
        return None
    return Violation(
        None,
        "Crossing all categorical covariates leaves too few rows to shuffle, so rows "
        f"were permuted across the levels of {first_few(dropped)}. The test is then "
        "approximate, and errs if those levels differ in spread.",
        "Merge rare levels, or leave out covariates that do not matter.",
    )


def _share_uneven_spread(
    fit: ContrastFit, along: Callable[[Array, Design], Array]
) -> bool:
    """One feature says little of its spread, but noisy rows show in most."""
    squares = fit.of_tested.measure(pooled_squares)
    excess, error = shared_excess(squares, fit.design, along)
    return bool(
        _heaviness(fit, excess) > _SHARED_HEAVY_TAIL and excess > STRONG * error
    )


def _heaviness(fit: ContrastFit, excess: Array) -> Array:
    """Return how many times too heavy the tail is, if z has this excess variance."""
    return np.exp(fit.threshold**2 / 2 * excess / (1 + np.abs(excess)))
