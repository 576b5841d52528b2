"""A small block's fit to the target, its residuals, and their shape."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._design.design import Design
from .._design.levels import Levels
from .._design.nuisance import unit_residuals
from .._utils.blocks import Block, to_dense
from .._utils.typing import Array

# A part of a unit vector with a smaller squared norm than this is rounding error.
NEGLIGIBLE = 1e-24
# With many rows a harmless skew is clear too, so it must also be this large.
_LARGE_SKEWNESS = 0.5


class Decomposition(NamedTuple):
    """Two arrays of (features, samples) that add up to the adjusted features."""

    fitted: Array
    residuals: Array


class Shape(NamedTuple):
    """One value per row of a block; NaN for a row of zeros."""

    skewness: Array
    kurtosis: Array  # the excess over a normal distribution's


def decompose(block: Block, design: Design) -> Decomposition:
    """Remove the nuisance, scale to norm 1, and split off the fit to the target."""
    unit, _ = unit_residuals(to_dense(block), design.nuisance)
    fitted = np.dot(unit @ design.basis.T, design.basis)
    return Decomposition(fitted, unit - fitted)


def unit_parts(block: Block, design: Design) -> Decomposition:
    """Do as `decompose`, then scale each part to norm 1; NaN if it has none."""
    return Decomposition(*map(at_unit_norm, decompose(block, design)))


def at_unit_norm(rows: Array) -> Array:
    squares = np.einsum("ij,ij->i", rows, rows)
    return rows / np.sqrt(np.where(squares > NEGLIGIBLE, squares, np.nan))[:, None]


def shape_of(centred: Array) -> Shape:
    """Return the third and fourth standardised moments of each row."""
    n = centred.shape[1]
    unit = at_unit_norm(centred)
    squares = unit**2
    return Shape(
        skewness=np.sqrt(n) * np.einsum("ij,ij->i", squares, unit),
        kurtosis=n * np.einsum("ij,ij->i", squares, squares) - 3,
    )


def standard_errors_of_shape(n: int) -> Shape:
    """Return the large-sample standard errors for n normal values."""
    return Shape(skewness=np.sqrt(6 / n), kurtosis=np.sqrt(24 / n))


def is_skewed(skewness: Array, n: int, n_errors: float) -> Array:
    error = standard_errors_of_shape(n).skewness
    return np.abs(skewness) > max(n_errors * error, _LARGE_SKEWNESS)


def residual_df_by_row(design: Design) -> Array:
    """Return 1 - leverage, which is each row's expected squared residual."""
    return 1 - design.nuisance.leverage - np.square(design.basis).sum(axis=0)


def squared_residuals_by_row(block: Block, design: Design) -> Array:
    """Sum the squares of the features' unit residuals, giving (samples,)."""
    return np.nansum(unit_parts(block, design).residuals ** 2, axis=0)


def pvalues_of(block: Block, design: Design) -> Array:
    """Return each row's p-value from the ordinary two-sided t or the F test."""
    r2 = np.minimum(np.square(decompose(block, design).fitted).sum(axis=1), 1)
    return special.betaincc(design.model_df / 2, design.residual_df / 2, r2)


def scores_of(block: Block, design: Design) -> Array:
    """Return the scores of those p-values, between 0 and 37."""
    tails = np.clip(pvalues_of(block, design) / (1 + design.signed), 1e-300, 0.5)
    return -special.ndtri(tails)


def evened(residuals: Array, classes: Array | None) -> Array:
    """Give each class's residuals the same spread, so that only their shape is left."""
    if classes is None:
        return residuals
    levels = Levels(classes)
    variances = levels.sums(residuals**2) / levels.counts
    return (
        residuals
        / np.sqrt(np.where(variances > NEGLIGIBLE, variances, np.inf))[:, classes]
    )


def tied_share(block: Array, design: Design) -> Array:
    """Return the share of each feature's values that equal its median."""
    return (block == np.quantile(block, 0.5, 1, method="lower")[:, None]).mean(axis=1)
