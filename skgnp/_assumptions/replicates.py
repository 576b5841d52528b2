"""Rows that are copies, or undeclared replicates, or whose number follows y."""

from functools import partial

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.levels import Levels
from .._design.nuisance import Nuisance, orthonormal_rows
from .._utils.typing import Array
from .contrast_fit import SUGGESTIVE, ContrastFit, Violation
from .residuals import (
    at_unit_norm,
    decompose,
    pvalues_of,
    residual_df_by_row,
    shape_of,
    squared_residuals_by_row,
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
# Rows are copies if chance would repeat fewer than this many of their kind.
_BY_CHANCE = 0.01
# A lower skewness of pairs' differences does little harm.
_HARMFUL_SKEWNESS = 0.2
# Group sizes must follow y at this level, and the smaller groups' means must have so
# many times the variance of the larger groups'.
_SIZES_PVALUE = 0.01
_NOISIER = 1.3


def copied_rows(fit: ContrastFit) -> Violation | None:
    sample = fit.tested_sample_with_gaps
    # Real features make the rows of a class alike, so only the others tell.
    is_other = ~np.isin(sample.columns, fit.selected)
    if (
        not is_other.any()
        or sample.measure(_copy_variance, is_other) < _HARMFUL_VARIANCE
    ):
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
        skewness = fit.tested_sample.measure(_skewness_of_rows, is_small)
        is_harmful = skewness > _HARMFUL_SKEWNESS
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


def _copy_variance(block: Array, design: Design, features: Array) -> float:
    """Return the variance of z. Discrete or sparse rows also repeat by chance."""
    block = np.nan_to_num(block[features], copy=False)
    scales = np.maximum(block.max(axis=1), -1.0 * block.min(axis=1))
    weights = np.random.default_rng(0).random(len(block)) / np.where(scales, scales, 1)
    kinds = pd.factorize(np.round(weights @ block, 11))[0]
    if kinds.max() + 1 > len(kinds) / np.sqrt(_HARMFUL_VARIANCE):
        return 1.0  # as in most fits
    codes = (pd.factorize(values)[0] for values in block)
    log_chances = sum(np.log(np.bincount(each)[each] / len(each)) for each in codes)
    is_copy = log_chances < np.log(_BY_CHANCE / len(kinds) ** 2)
    sums = Levels(np.where(is_copy, kinds, -1)).sums(design.basis)
    return (
        float(np.sum(sums**2) + np.sum(design.basis[:, ~is_copy] ** 2))
        / design.model_df
    )


def _skewness_of_rows(block: Array, design: Design, rows: Array) -> float:
    """Return the features' mean skewness there, less what chance could give it."""
    residuals = at_unit_norm(decompose(block, design).residuals[:, rows])
    correlations = np.nan_to_num(residuals) @ np.nan_to_num(residuals).T
    # Two normal features' sample skewnesses correlate like the cube of theirs.
    error = np.sqrt(6 / residuals.shape[1] * abs(np.mean(correlations**3)))
    return abs(np.nan_to_num(shape_of(residuals).skewness).mean()) - SUGGESTIVE * error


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
