"""Rows that look like replicates of each other, in a fit without groups."""

from functools import partial

import numpy as np

from .._design.levels import Levels
from .._design.nuisance import Nuisance, orthonormal_rows
from .._typing import Array
from .contrast_fit import ContrastFit, Violation

_ROWS_SEEN = 480
# Spectra taken in sequence reach 0.7 by drift alone.
_ALIKE = 0.75
# Fewer pairs of rows than this correlate that strongly by chance.
_FEWEST_PAIRS = 12


def forgotten(fit: ContrastFit) -> Violation | None:
    tests, design = fit.tests, fit.tests.statistic.design
    if tests.statistic.study.groups.case != "none":
        return None
    # The first rows will do, and with the whole model fitted to them alone.
    n, levels = min(design.n_samples, _ROWS_SEEN), design.nuisance.levels
    rows = np.vstack([design.nuisance.rows, design.basis])[:, :n]
    if levels:
        levels = Levels(np.unique(levels.codes[:n], return_inverse=True)[1])
        levels.centre(rows)
    model = Nuisance(orthonormal_rows(rows), levels)
    if n - model.rank < max(_FEWEST_PAIRS, n / 2):
        return None
    sample, task = fit.of_selected, partial(_neighbour_correlation, model=model)
    alike = tests.X.collect_rows(task, np.arange(n), sample.columns, tests.runner)
    return Violation(
        sample.if_many(alike > _ALIKE),
        "are alike in neighbouring rows, as replicates or repeated measures are, so "
        "the rows count for less than the test takes them to.",
        "Pass the subject of each row as fit(X, y, groups=...), or its batch as a "
        "covariate.",
    )


def _neighbour_correlation(block: Array, model: Nuisance) -> Array:
    """Correlate each residual with the next, in all rows or within runs of 2 to 4."""
    present = ~np.isnan(block)
    with np.errstate(all="ignore"):
        x = block / np.fmax.reduce(np.abs(block), axis=1)[:, None]
        x = np.where(
            present, x - (np.nansum(x, axis=1) / present.sum(axis=1))[:, None], 0
        )
        residuals = model.removed(x)
        residuals[np.abs(residuals) < 1e-12] = 0
        # The constant residuals of a sparse feature's zeros are no likeness.
        products = (
            residuals[:, 1:]
            * residuals[:, :-1]
            * np.logical_or(block[:, 1:], block[:, :-1])
        )
        squares = np.square(residuals)
        products /= squares.mean(axis=1)[:, None]
        # Nor are a few large residuals that happen to lie together.
        products[squares.sum(axis=1) ** 2 < 4 * np.square(squares).sum(axis=1)] = 0
    best, steps = products.mean(axis=1), np.arange(1, block.shape[1])
    for run in (2, 3, 4):
        inside = steps % run > 0
        if inside.sum() >= _FEWEST_PAIRS:
            # Unlike a drift, replicates are not alike from one run to the next.
            across = np.maximum(products[:, ~inside].mean(axis=1), 0)
            best = np.fmax(best, products[:, inside].mean(axis=1) - across)
    return best
