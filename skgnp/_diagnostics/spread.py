"""Rows that differ in spread, by class or by batch."""

from collections.abc import Callable

import numpy as np

from .._checks import first_few
from .._kernels.shape import (
    along_covariates,
    along_target,
    excess_between_groups,
    excess_variance,
    pooled_squares,
    robust_test,
    shared_excess,
)
from .._nulls import PermutationNull
from .._statistics import LinearStatistic
from .._study.design import Design
from .._typing import Array
from .evidence import HEAVY_TAIL, STRONG, USE_PERMUTATION, Doubt, Evidence

_SHARED_HEAVY_TAIL = 2.5


def uneven_classes(evidence: Evidence) -> Doubt | None:
    """Find features that fail by far once each class has its own variance."""
    classes = evidence.classes
    if classes is None or not isinstance(evidence.problem.statistic, LinearStatistic):
        return None
    counts = np.bincount(classes)
    if len(counts) == 2 and counts.max() < 1.2 * counts.min():
        return None  # the two t statistics then agree
    if evidence.problem.statistic.study.groups.within is not None:
        return None  # unlike_rows takes these
    sample = evidence.of_selected
    pvalues, of_spread = sample.measure(robust_test, classes)
    if _share_uneven_spread(evidence, along_target):
        suspects = sample.columns[pvalues > 2 * evidence.threshold_pvalue]
    else:
        fails = pvalues > max(1e-3, 20 * evidence.threshold_pvalue)
        suspects = sample.if_many(
            fails & evidence.could_be_chance(pvalues) & (of_spread < 0.003)
        )
    return Doubt(
        suspects,
        "are more spread in a smaller class, and may differ in that and not in mean.",
        "If you seek different means, use statistic='welch' (with more than two "
        "classes, and multiclass='one-vs-rest').",
    )


def uneven_batches(evidence: Evidence) -> Doubt | None:
    """Find features that are noisiest in the batches where y varies most."""
    design = evidence.design
    if not (evidence.assumes_normal and design.nuisance.rank > 1):
        return None
    sample = evidence.of_selected
    excess, error = sample.measure(excess_variance)
    doubtful = (_heaviness(evidence, excess) > HEAVY_TAIL**0.5) & (
        excess > STRONG * error
    )
    doubtful |= _share_uneven_spread(evidence, along_covariates)
    return Doubt(
        sample.if_many(doubtful),
        "are noisiest in the batches or groups where y varies most, so their p-values "
        "are too small.",
        USE_PERMUTATION,
    )


def unlike_rows(evidence: Evidence) -> Doubt | None:
    """Find out whether a group's rows are too unlike to stand in for each other."""
    groups = evidence.problem.statistic.study.groups.within
    if groups is None or np.bincount(groups).max() == 2:
        return None  # a pair has one difference, whatever its rows are like
    excess, error = evidence.of_tested.measure(excess_between_groups, groups)
    if not (
        _heaviness(evidence, excess) > _SHARED_HEAVY_TAIL and excess > STRONG * error
    ):
        return None
    return Doubt(
        evidence.selected,
        "come from groups whose rows drift over time or differ in spread, so their "
        "effects vary more between groups than the test allows.",
        "Compare two conditions at a time, or reduce each group to one slope or "
        "difference.",
    )


def ignored_levels(evidence: Evidence) -> Doubt | None:
    if not isinstance(evidence.selection.screening.null, PermutationNull):
        return None
    dropped = evidence.problem.statistic.strata.dropped
    if not dropped:
        return None
    return Doubt(
        None,
        "Crossing all categorical covariates leaves too few rows to shuffle, so rows "
        f"were shuffled across the levels of {first_few(dropped)}. The test is then "
        "approximate, and errs if those levels differ in spread.",
        "Merge rare levels, or leave out covariates that do not matter.",
    )


def _share_uneven_spread(
    evidence: Evidence, along: Callable[[Array, Design], Array]
) -> bool:
    """One feature says little of its spread, but noisy rows show in most."""
    squares = evidence.of_tested.measure(pooled_squares)
    excess, error = shared_excess(squares, evidence.design, along)
    return bool(
        _heaviness(evidence, excess) > _SHARED_HEAVY_TAIL and excess > STRONG * error
    )


def _heaviness(evidence: Evidence, excess: Array) -> Array:
    """Return how many times too heavy the tail is, if z has this excess variance."""
    return np.exp(evidence.threshold**2 / 2 * excess / (1 + np.abs(excess)))
