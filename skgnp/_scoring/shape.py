"""How far the features of a small block are from exchangeable normals."""

import numpy as np

from .._typing import Array
from .blocks import Block, target_residuals, to_dense
from .design import Design, unit_residuals
from .zscores import PERFECT_FIT


def higher_moments(block: Block, design: Design) -> Array:
    """Return the skewness and excess kurtosis of each feature, its fit and residual.

    The shape is (3, 2, n_features). The fit is the feature's projection on the
    target. A part of length zero gives NaN.
    """
    unit, _ = unit_residuals(to_dense(block), design.nuisance)
    fit = np.dot(unit @ design.basis.T, design.basis)
    of_feature, of_fit = moments(unit), moments(fit)
    unit -= fit
    return np.array([of_feature, of_fit, moments(unit)])


def factor_loadings(block: Block, design: Design, factor: Array) -> Array:
    """Return the correlation of each feature's residual with `factor`."""
    residuals = target_residuals(to_dense(block), design)
    with np.errstate(divide="ignore", invalid="ignore"):
        return residuals @ factor / (_lengths(residuals) * np.linalg.norm(factor))


def _lengths(rows: Array) -> Array:
    squares = np.einsum("ij,ij->i", rows, rows)
    return np.sqrt(np.where(squares > PERFECT_FIT, squares, np.nan))


def moments(centred: Array) -> tuple[Array, Array]:
    """Return the skewness and the excess kurtosis of each row."""
    n, lengths, squared = centred.shape[1], _lengths(centred), centred**2
    skewness = np.sqrt(n) * np.einsum("ij,ij->i", squared, centred) / lengths**3
    return skewness, n * np.einsum("ij,ij->i", squared, squared) / lengths**4 - 3
