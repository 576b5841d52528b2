"""How far the features of a small block are from what the test assumes."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special, stats

from .._blocks import Block, to_dense
from .._design.design import Design
from .._design.levels import Levels
from .._design.nuisance import orthonormal_rows, unit_residuals
from .._statistics.zscores import PERFECT_FIT
from .._typing import Array

_MOST_CURVED = 10


def higher_moments(block: Block, design: Design) -> Array:
    """Return the skewness and excess kurtosis of each feature, its fit and residual.

    The shape is (3, 2, n_features). The fit is the feature's projection on the
    target. A part of length zero gives NaN.
    """
    fit, residual = _split(block, design)
    return np.array([moments(fit + residual), moments(fit), moments(residual)])


def skewness_within(block: Block, design: Design, classes: Array) -> Array:
    """Return the residuals' skewness once each class has the same spread."""
    levels, residual = Levels(classes), _split(block, design)[1]
    variances = levels.sums(residual**2) / levels.counts
    scaled = (
        residual
        / np.sqrt(np.where(variances > PERFECT_FIT, variances, np.inf))[:, classes]
    )
    return moments(scaled)[0]


def factor_loadings(block: Block, design: Design, factor: Array) -> Array:
    """Return the correlation of each feature's residual with `factor`."""
    _, residual = _directions(block, design)
    return residual @ factor / _lengths(factor[None])


def excess_variance(block: Block, design: Design) -> Array:
    """Return how far above 1 each z's variance is, and the standard error of that.

    Only the spread that the covariates predict counts: a spread that differs with y
    is a relation to y.
    """
    fit, residual = _directions(block, design)
    leverage, squares = along_covariates(fit**2, design), residual**2
    excess = np.einsum("ij,ij->i", leverage, squares)
    error = np.linalg.norm(leverage, axis=1) * squares.std(axis=1)
    return design.n_samples * np.stack([excess, error])


def along_covariates(rows: Array, design: Design) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred - design.nuisance.removed(centred)


def along_target(rows: Array, design: Design) -> Array:
    return (rows @ design.basis.T) @ design.basis


def pooled_squares(block: Block, design: Design) -> Array:
    """Return each row's squared residuals, summed over the features."""
    return np.nansum(_directions(block, design)[1] ** 2, axis=0)


def shared_excess(
    squares: Array, design: Design, along: Callable[[Array, Design], Array]
) -> tuple[Array, Array]:
    """Return `excess_variance` for a typical feature, from `pooled_squares`.

    Only the spread in the directions that `along` projects on counts.
    """
    # A row of high leverage has a small residual even when all rows are alike.
    n, expected = design.n_samples, _residual_shares(design)
    known = expected > 1e-3
    relative = squares / np.where(known, expected, np.inf)
    relative[~known] = relative[known].mean()
    relative /= max(relative.sum(), 1e-300)
    leverage, trend = along(
        np.stack([np.square(design.basis).mean(axis=0), relative]), design
    )
    # Rows that share a mean share part of their residual, and tell less.
    noise = (relative - trend).std() / np.sqrt(expected.mean())
    return n * leverage @ trend, n * np.linalg.norm(leverage) * noise


def _residual_shares(design: Design) -> Array:
    return 1 - design.nuisance.leverage - np.square(design.basis).sum(axis=0)


def excess_between_groups(block: Block, design: Design, groups: Array) -> Array:
    """Return a typical z's excess variance, from its spread by group, and the error.

    With several directions it is that of the worst.
    """
    levels, residual = Levels(groups), np.nan_to_num(_directions(block, design)[1])
    parts = np.array([levels.sums(residual * direction) for direction in design.basis])
    parts *= np.sqrt(design.residual_df / max(np.square(residual).sum(), 1))
    worst = np.linalg.eigh(np.einsum("afg,bfg->ab", parts, parts))[1][:, -1]
    by_group = np.square(np.tensordot(worst, parts, 1)).sum(axis=0)
    shares = levels.sums((worst @ design.basis)[None] ** 2)[0]
    error = np.linalg.norm(by_group - shares * by_group.sum())
    return np.array([by_group.sum() - 1, error])


def robust_test(block: Block, design: Design, classes: Array) -> Array:
    """Test each feature with a variance per class, as Welch's t does for two.

    The rows are its p-value, and the p-value of equal variances (Bartlett's test).
    """
    fit, residual = _split(block, design)
    weights = np.bincount(classes, np.square(design.basis).sum(axis=0))
    df = np.bincount(classes, _residual_shares(design))
    squares = np.array([np.bincount(classes, row) for row in residual**2])
    known = df > 1e-6  # a class of one row borrows the others' variance
    df = np.where(known, df, design.residual_df)
    parts = weights * np.where(known, squares, squares.sum(axis=1)[:, None]) / df
    expected = np.maximum(parts.sum(axis=1), PERFECT_FIT)
    shared_df = expected**2 / np.maximum((parts**2 / df).sum(axis=1), PERFECT_FIT**2)
    f = np.square(fit).sum(axis=1) / expected
    variances, df = np.maximum(squares / df, PERFECT_FIT)[:, known], df[known]
    unevenness = df.sum() * np.log(variances @ df / df.sum()) - np.log(variances) @ df
    return np.stack(
        [
            special.fdtrc(len(design.basis), shared_df, f),
            special.chdtrc(max(len(df) - 1, 1), np.maximum(unevenness, 0)),
        ]
    )


def curvature_basis(design: Design, numbers: Sequence[Array]) -> Array:
    """Return smooth functions of the covariates that the adjustment leaves in."""
    positions = stats.rankdata(numbers[:_MOST_CURVED], axis=1) / design.n_samples - 0.5
    curves = np.vstack([positions, positions**2, positions**3])
    return orthonormal_rows(unit_residuals(curves, design.nuisance)[0])


def curvature_shift(block: Block, design: Design, curves: Array) -> Array:
    """Return how much of each z is due to the `curves`, and its standard error."""
    fit, residual = _directions(block, design)
    of_fit, of_residual = fit @ curves.T, residual @ curves.T
    shift = np.sqrt(design.residual_df) * np.einsum("ij,ij->i", of_fit, of_residual)
    return np.stack([shift, np.linalg.norm(of_fit, axis=1)])


def _split(block: Block, design: Design) -> tuple[Array, Array]:
    """Split each standardised feature into its fit to the target and a residual."""
    unit, _ = unit_residuals(to_dense(block), design.nuisance)
    fit = np.dot(unit @ design.basis.T, design.basis)
    unit -= fit
    return fit, unit


def _directions(block: Block, design: Design) -> list[Array]:
    return [part / _lengths(part)[:, None] for part in _split(block, design)]


def _lengths(rows: Array) -> Array:
    squares = np.einsum("ij,ij->i", rows, rows)
    return np.sqrt(np.where(squares > PERFECT_FIT, squares, np.nan))


def moments(centred: Array) -> tuple[Array, Array]:
    """Return the skewness and the excess kurtosis of each row."""
    n, lengths, squared = centred.shape[1], _lengths(centred), centred**2
    skewness = np.sqrt(n) * np.einsum("ij,ij->i", squared, centred) / lengths**3
    return skewness, n * np.einsum("ij,ij->i", squared, squared) / lengths**4 - 3
