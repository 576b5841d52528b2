"""Rows that are noisiest where they weigh most in the test.

With t the target at norm 1 and v the rows' relative variances, z has the variance
sum(t**2 * v) and not 1. These checks estimate that excess from the residuals, as a
sandwich estimator does.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._design.design import Design
from .._design.levels import Levels
from .._design.nuisance import orthonormal_rows
from .._utils.blocks import Block
from .._utils.messages import first_few
from .._utils.typing import Array
from .contrast_fit import (
    HEAVY_TAIL,
    PERMUTATION,
    STRONG,
    ContrastFit,
    Violation,
)
from .residuals import (
    residual_df_by_row,
    squared_residuals_by_row,
    tied_share,
    unit_parts,
)

# Keeps the part of each row of values that the covariates or the target predict.
Projection: TypeAlias = Callable[[Array, Design], Array]

# How many times too small the p-values must be, for a fault that all features share.
_SHARED_HEAVY_TAIL = 2.5
# A row with a smaller expected squared residual is fitted exactly, and tells nothing.
_NO_RESIDUAL = 1e-3


class _ExcessVariance(NamedTuple):
    """How far above 1 the variance of z is, for each feature or for a typical one."""

    excess: Array
    standard_error: Array

    def is_harmful(self, threshold: float, factor: float) -> Array:
        """Tell whether it is real, and makes the tail `factor` times too heavy."""
        # A normal tail at c falls like exp(-c**2 / (2 * variance)).
        log_ratio = threshold**2 / 2 * self.excess / (1 + np.abs(self.excess))
        is_real = self.excess > STRONG * self.standard_error
        return is_real & (log_ratio > np.log(factor))


def noisy_batches(fit: ContrastFit) -> Violation | None:
    """Find features that are noisiest in the batches where y varies most."""
    if fit.design.nuisance.rank == 1:
        return None
    sample = fit.selected_sample
    by_feature = sample.measure(_excess_by_feature)
    is_noisy = by_feature.is_harmful(fit.threshold, np.sqrt(HEAVY_TAIL))
    is_noisy |= rows_differ_in_spread(fit, along_covariates)
    return Violation(
        sample.if_many(is_noisy),
        "are noisiest in the batches, groups or ranges of a covariate where y varies "
        "most, so their p-values are too small.",
        settings=(PERMUTATION,),
    )


def noisy_within_strata(fit: ContrastFit) -> Violation | None:
    """Strata may differ in spread, but the rows within each must be alike."""
    return noisy_batches(fit) if fit.statistic.strata.needs_readjustment else None


def unlike_rows(fit: ContrastFit) -> Violation | None:
    """Find out whether a group's rows are too unlike to stand in for each other."""
    groups = fit.study.groups.within
    if groups is None or np.bincount(groups).max() == 2:
        return None  # a pair has one difference, whatever its rows are like
    typical = fit.tested_sample.measure(_excess_between_groups, groups)
    if not typical.is_harmful(fit.threshold, _SHARED_HEAVY_TAIL):
        return None
    return Violation(
        fit.selected,
        "come from groups whose rows drift over time or differ in spread, so their "
        "effects vary more between groups than the test allows.",
        "Compare two conditions at a time, or reduce each group to one slope or "
        "difference.",
        of_means=True,
    )


def spread_follows_y(fit: ContrastFit) -> Violation | None:
    """For a continuous y, find features that fail once noisy rows are allowed for."""
    squares = fit.tested_sample.measure(squared_residuals_by_row)
    typical = shared_excess(squares, fit.design, _along_parabola)
    if not typical.is_harmful(fit.threshold, _SHARED_HEAVY_TAIL):
        return None
    sample = fit.weakest_sample
    scores = fit.scores[sample.columns]
    fails = scores / np.sqrt(1 + typical.excess) < scores.min(initial=fit.threshold)
    # A feature that is mostly one value cannot well change in spread alone.
    return Violation(
        sample.columns[fails & (sample.measure(tied_share) < 0.5)],
        "come from rows that are noisiest where y is extreme.",
        "If you seek a trend in the means, transform the features so that their "
        "spread is even, as with a log.",
        of_means=True,
    )


def ignored_factors(fit: ContrastFit) -> Violation | None:
    """Report the categorical covariates across whose levels rows were permuted."""
    names = fit.statistic.strata.dropped
    if not names:
        return None
    return Violation(
        None,
        "Crossing all categorical covariates leaves too few rows to permute, so rows "
        f"were permuted across the levels of {first_few(names)}. The test is then "
        "approximate, and errs if those levels differ in spread.",
        "Merge rare levels, or leave out covariates that do not matter.",
    )


def rows_differ_in_spread(fit: ContrastFit, along: Projection) -> bool:
    """One feature says little of its spread, but noisy rows show in most of them."""
    squares = fit.tested_sample.measure(squared_residuals_by_row)
    typical = shared_excess(squares, fit.design, along)
    return bool(typical.is_harmful(fit.threshold, _SHARED_HEAVY_TAIL))


def along_covariates(rows: Array, design: Design) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred - design.nuisance.residuals(centred)


def along_target(rows: Array, design: Design) -> Array:
    return (rows @ design.basis.T) @ design.basis


def _along_parabola(rows: Array, design: Design) -> Array:
    (target,) = design.basis
    parabola = orthonormal_rows(np.vstack([target, target**2 - np.mean(target**2)]))
    return (rows @ parabola.T) @ parabola


def _excess_by_feature(block: Block, design: Design) -> _ExcessVariance:
    """Count only the spread that the covariates predict.

    A spread that differs with y is a relation to y.
    """
    fitted, residuals = unit_parts(block, design)
    return predicted_excess(fitted, residuals, design)


def predicted_excess(
    targets: Array, residuals: Array, design: Design
) -> _ExcessVariance:
    """Estimate it for pairs of unit vectors, from the spread along the covariates."""
    weights = along_covariates(targets**2, design)
    squares = residuals**2
    n = design.n_samples
    return _ExcessVariance(
        n * np.einsum("ij,ij->i", weights, squares),
        n * np.linalg.norm(weights, axis=1) * squares.std(axis=1),
    )


def shared_excess(squares: Array, design: Design, along: Projection) -> _ExcessVariance:
    """Estimate it for a typical feature, from `squared_residuals_by_row`."""
    # A row of high leverage has a small residual even when all rows are alike.
    expected = residual_df_by_row(design)
    is_known = expected > _NO_RESIDUAL
    variances = squares / np.where(is_known, expected, np.inf)
    variances[~is_known] = variances[is_known].mean()
    variances /= max(variances.sum(), np.finfo(float).tiny)

    weights = along(np.square(design.basis).mean(axis=0)[None], design)[0]
    trend = along(variances[None], design)[0]
    # Rows that share a mean share part of their residual, and tell less.
    noise = (variances - trend).std() / np.sqrt(expected.mean())
    n = design.n_samples
    return _ExcessVariance(n * weights @ trend, n * np.linalg.norm(weights) * noise)


def _excess_between_groups(
    block: Block, design: Design, groups: Array
) -> _ExcessVariance:
    """Estimate it for a typical feature, with the groups as clusters.

    For an F test it is that of the target's worst direction.
    """
    levels = Levels(groups)
    residuals = np.nan_to_num(unit_parts(block, design).residuals)
    # Each group's part of each score, as (directions, features, groups).
    parts = np.array([levels.sums(residuals * row) for row in design.basis])
    parts *= np.sqrt(design.residual_df / max(np.square(residuals).sum(), 1))
    covariance = np.einsum("afg,bfg->ab", parts, parts)
    worst = np.linalg.eigh(covariance).eigenvectors[:, -1]

    variance_by_group = np.square(np.tensordot(worst, parts, 1)).sum(axis=0)
    variance = variance_by_group.sum()
    expected_proportions = levels.sums((worst @ design.basis)[None] ** 2)[0]
    error = np.linalg.norm(variance_by_group - expected_proportions * variance)
    # The fitted effect takes one group's worth of the variation between the groups.
    expected = 1 - expected_proportions @ expected_proportions
    return _ExcessVariance(
        variance / max(expected, _NO_RESIDUAL) - 1, np.asarray(error)
    )
