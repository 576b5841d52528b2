"""Rows that are copies, or undeclared replicates, or whose number follows y."""

from functools import partial

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.levels import Levels
from .._design.nuisance import Nuisance, orthonormal_rows
from .._utils.typing import Array
from .contrast_fit import STRONG, ContrastFit, Violation
from .residuals import (
    at_unit_norm,
    decompose,
    pvalues_of,
    residual_df_by_row,
    shape_of,
    squared_residuals_by_row,
    tied_share,
)

# The first rows will do. This many divide into sets of 2, 3 or 4 replicates.
_ROWS_READ = 480
_REPLICATE_COUNTS = (2, 3, 4)
# The correlation of neighbours that counts. Spectra in sequence reach 0.7 by drift.
_ALIKE = 0.75
# Sets of m copies add (m - 1) times y's correlation within them to the variance of z.
# This much does harm.
_HARMFUL_EXCESS = 0.5
# Fewer pairs of rows than this correlate that strongly by chance.
_FEWEST_PAIRS = 12
# A feature whose residuals lie in effect in fewer rows than this says nothing.
_FEWEST_EFFECTIVE_ROWS = 4
# Smaller residuals, of values scaled to at most 1, are rounding error.
_ROUNDING = 1e-12
# Copies do harm once they multiply the variance of z by this.
_HARMFUL_VARIANCE = 1.15
# A row is rare if chance repeats it less often than this.
_BY_CHANCE = 0.01
# Copies hold at most this part of the variation in y that random rows would.
_SAME_Y = 0.1
# A selected feature is discrete once this share of its values are one and the same.
_FEW_TIES = 0.1
# Group sizes must follow y at this level, and the smaller groups' means must have so
# many times the variance of the larger groups'.
_SIZES_PVALUE = 0.01
_NOISIER = 1.3


def copied_rows(fit: ContrastFit) -> Violation | None:
    """Tell copies from discrete rows that repeat by chance, or that a lookup joined."""
    sample = fit.tested_sample.with_gaps
    if not sample.measure(_hold_copies, np.isin(sample.columns, fit.selected)):
        return None
    return Violation(
        None,
        "Many rows are exact copies of others, as after oversampling or inside "
        "bagging, and the test counts each copy as new evidence.",
        "Select before rows are copied, or drop the copies.",
    )


def alike_neighbours(fit: ContrastFit) -> Violation | None:
    if fit.study.groups.replicates or fit.study.groups.within is not None:
        return None
    n = min(fit.full_design.n_samples, _ROWS_READ)
    model = _model_of_first_rows(fit.full_design, n)
    if n - model.rank < max(_FEWEST_PAIRS, n / 2):
        return None  # so tight a fit makes the residuals correlate
    sample = fit.selected_sample
    sets = _possible_sets(fit.design, n)
    correlate = partial(_neighbour_correlation, model=model, sets=sets)
    correlations = fit.X.collect_rows(
        correlate, np.arange(n), sample.columns, fit.runner
    )
    if fit.statistic.basis == "levels":  # a table is often sorted by one
        correlations *= fit.X.collect_rows(
            _levels_recur, np.arange(n), sample.columns, fit.runner
        )
    return Violation(
        sample.if_many(correlations > _ALIKE),
        "are alike in neighbouring rows, as replicates or repeated measures are, so "
        "the rows count for less than the test takes them to.",
        "Pass the subject of each row as fit(X, y, groups=...), or its batch as a "
        "covariate.",
    )


def unequal_group_sizes(fit: ContrastFit) -> Violation | None:
    """A mean of few rows is noisier than one of many, more skewed and more often 0."""
    replicates = fit.study.groups.replicates
    if replicates is None:
        return None
    log_sizes = np.log(replicates.counts)[None]
    if not pvalues_of(log_sizes, fit.design)[0] < _SIZES_PVALUE:
        return None
    is_small = decompose(log_sizes, fit.design).fitted[0] < 0
    within = fit.study.groups.within
    if within is not None and np.bincount(within).max() == 2:
        # A pair's spread does no harm, but its difference must be symmetric.
        is_harmful = fit.tested_sample.measure(_are_skewed, is_small)
    elif fit.statistic.basis == "polynomials":
        is_harmful = True  # it tests the spread itself
    else:
        squares = fit.tested_sample.measure(squared_residuals_by_row)
        df = np.maximum(np.bincount(is_small, residual_df_by_row(fit.design)), 1)
        of_large, of_small = np.bincount(is_small, squares) / df
        is_harmful = of_small >= _NOISIER * of_large
    return Violation(
        fit.selected if is_harmful else fit.selected[:0],
        "come from groups whose sizes follow y, so that their means differ in spread, "
        "in skew and in how often they are zero.",
        "Use the same number of rows for each group and value of y, or sum the "
        "counts of each and thin the sums to one total.",
    )


def _hold_copies(block: Array, design: Design, is_selected: Array) -> bool:
    # Real discrete features make the rows of a class alike, so they do not count.
    counts = ~is_selected
    counts[is_selected] = (
        tied_share(np.nan_to_num(block[is_selected]), design) < _FEW_TIES
    )
    block = np.nan_to_num(block[counts], copy=False)
    scales = np.maximum(block.max(axis=1), -1.0 * block.min(axis=1))
    weights = np.random.default_rng(0).random(len(block)) / np.where(scales, scales, 1)
    kinds = pd.factorize(np.round(weights @ block, 11))[0]
    if not (len(block) and _is_harmful(kinds, design)):
        return False  # as in most fits

    n = design.n_samples
    codes = (pd.factorize(values)[0] for values in block)
    is_rare = sum(np.log(np.bincount(c)[c] / n) for c in codes) < np.log(_BY_CHANCE / n)
    kinds = pd.factorize(np.where(is_rare, kinds, -1 - np.arange(n)))[0]
    # Copies share their y, so they hold none of its variation.
    within = design.basis.copy()
    Levels(kinds).centre(within)
    by_chance = len(within) * (1 - (kinds.max() + 1) / n)
    return np.sum(within**2) <= _SAME_Y * by_chance and _is_harmful(kinds, design)


def _is_harmful(kinds: Array, design: Design) -> bool:
    """Judge by the variance of z, if the rows of one kind are copies."""
    squares = [np.sum(np.bincount(kinds, row) ** 2) for row in design.basis]
    return bool(np.mean(squares) > _HARMFUL_VARIANCE)


def _are_skewed(block: Array, design: Design, rows: Array) -> bool:
    """Tell whether the features' mean squared skewness there is beyond chance."""
    residuals = np.nan_to_num(at_unit_norm(decompose(block, design).residuals[:, rows]))
    # Two normal features' squared skewnesses correlate like their own, to the sixth.
    error = np.sqrt(2 * np.mean((residuals @ residuals.T) ** 6))
    by_chance = 6 / residuals.shape[1] * (1 + STRONG * error)
    return bool(np.mean(np.nan_to_num(shape_of(residuals).skewness) ** 2) > by_chance)


def _model_of_first_rows(design: Design, n: int) -> Nuisance:
    """Return what removes the nuisance and all contrasts from the first n rows."""
    rows = np.vstack([design.nuisance.rows_in(slice(n)), design.basis[:, :n]])
    levels = design.nuisance.levels
    if levels:
        _, codes = np.unique(levels.codes[:n], return_inverse=True)
        levels = Levels(codes)
        levels.centre(rows)
    return Nuisance(orthonormal_rows(rows), levels)


def _possible_sets(design: Design, n: int) -> list[Array]:
    """Return, for each size of set that y allows, which neighbours share a set."""
    steps = np.square(np.diff(design.basis[:, :n])).mean(axis=0)
    likeness = 1 - steps * design.n_samples / 2  # 0 on average for a shuffled y
    sets = {count: np.arange(1, n) % count > 0 for count in _REPLICATE_COUNTS}
    return [
        is_within
        for count, is_within in sets.items()
        if is_within.sum() >= _FEWEST_PAIRS
        and (count - 1) * likeness[is_within].mean() > _HARMFUL_EXCESS
    ]


def _neighbour_correlation(block: Array, model: Nuisance, sets: list[Array]) -> Array:
    """Correlate each residual with the next, over all rows or within sets of a few."""
    products = _neighbour_products(block, model)
    highest = products.mean(axis=1)
    for is_within in sets:
        # Unlike a drift, replicates are not alike from one set to the next.
        across = np.maximum(products[:, ~is_within].mean(axis=1), 0)
        highest = np.fmax(highest, products[:, is_within].mean(axis=1) - across)
    return highest


def _levels_recur(block: Array) -> Array:
    """Tell whether any level comes back after another."""
    codes = [pd.factorize(values, use_na_sentinel=False)[0] for values in block]
    return np.logical_or.reduce(np.diff(codes) < 0, axis=1)


def _neighbour_products(block: Array, model: Nuisance) -> Array:
    """Return (features, samples - 1) products of standardised residuals."""
    present = ~np.isnan(block)
    with np.errstate(all="ignore"):
        x = block / np.fmax.reduce(np.abs(block), axis=1)[:, None]
        means = np.nansum(x, axis=1) / present.sum(axis=1)
        residuals = model.residuals(np.where(present, x - means[:, None], 0))
        residuals[np.abs(residuals) < _ROUNDING] = 0
        squares = np.square(residuals)
        products = residuals[:, 1:] * residuals[:, :-1] / squares.mean(axis=1)[:, None]
        # The equal residuals of a sparse feature's zeros are no likeness.
        products *= np.logical_or(block[:, 1:], block[:, :-1])
        # Nor are a few large residuals that happen to lie together.
        effective_rows = squares.sum(axis=1) ** 2 / np.square(squares).sum(axis=1)
        products[effective_rows < _FEWEST_EFFECTIVE_ROWS] = 0
    return products
