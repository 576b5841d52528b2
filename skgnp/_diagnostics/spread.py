"""Rows that differ in spread, by class or by batch."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._checks import first_few
from .._kernels.shape import (
    along_covariates,
    along_target,
    excess_variance,
    pooled_squares,
    robust_test,
    shared_excess,
)
from .._nulls import ExchangeableNull, PermutationNull
from .._statistics import LinearStatistic, WelchStatistic
from .._study.design import Design
from .._typing import Array
from .evidence import HEAVY_TAIL, STRONG, USE_PERMUTATION, Doubt, Evidence

_TINY_CLASS = 10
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
        return None  # differences within groups carry both classes' spread
    sample = evidence.of_selected
    pvalues, of_spread = sample.measure(robust_test, classes)
    sides = 1 + evidence.design.signed
    at_threshold = sides * special.ndtr(-evidence.threshold)
    if _share_uneven_spread(evidence, along_target):
        suspects = sample.columns[pvalues > 2 * at_threshold]
    else:
        # True features can be uneven too, but more of them pass than by chance.
        by_chance = pvalues * len(evidence.tested) > 0.2 * len(evidence.selected)
        fails = pvalues > max(1e-3, 20 * at_threshold)
        suspects = sample.if_many(fails & by_chance & (of_spread < 0.003))
    return Doubt(
        suspects,
        "are more spread in a smaller class, and may differ in that and not in mean.",
        "If you seek different means, use statistic='welch' (with more than two "
        "classes, and multiclass='one-vs-rest').",
    )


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


def uneven_batches(evidence: Evidence) -> Doubt | None:
    """Find features that are noisiest in the batches where y varies most."""
    design = evidence.design
    is_normal = isinstance(evidence.selection.screening.null, ExchangeableNull)
    if not (is_normal and design.nuisance.rank > 1):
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
