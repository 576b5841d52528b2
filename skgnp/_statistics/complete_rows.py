"""Fitting the design to each feature of a block.

A summary has one column per feature. Its rows are the (multiple) correlation with
each contrast, the share of variance that each contrast leaves unexplained, and the
feature's length once the nuisance is removed. NaN marks a feature whose summary is
not known, and length 0 one that does not vary.
"""

import numpy as np
from scipy import sparse

from .._blocks import Block, to_dense
from .._design.design import Design
from .._design.nuisance import row_norms
from .._design.residuals import (
    CANCELLATION,
    dense_groups,
    standardise,
    target_residuals,
)
from .._typing import Array

# A difference of raw sums is used if at least this share of them survives.
_SURVIVING_SHARE = 1e-5


def summary_from_sums(sums: Array, n_nuisance: int, signed: bool) -> Array:
    """Summarise features from raw sums, leaving NaN where they lost their digits.

    `sums` holds the projections on the nuisance, those on the target, and as its last
    row the sums of squares.
    """
    nuisance, target, squares = sums[:n_nuisance], sums[n_nuisance:-1], sums[-1]
    with np.errstate(all="ignore"):
        total = squares - _column_squares(nuisance)
        length = np.sqrt(total)
        correlation = _correlation(target, signed) / length
        unexplained = 1 - correlation**2
        summary = np.vstack([correlation, unexplained, length])
        summary[:, ~kept_digits(unexplained.min(axis=0) * total, squares)] = np.nan
    return summary


def kept_digits(difference: Array, squares: Array) -> Array:
    """Tell whether what is left of raw `squares` is accurate; NaN and inf are not."""
    in_range = (squares > 1e-250) & (squares < 1e250)
    return in_range & (difference > _SURVIVING_SHARE * squares)


def summarise(block: Block, design: Design) -> Array:
    """Summarise features accurately; only those that are not finite stay NaN."""
    rows = design.nuisance.rows
    if (
        sparse.issparse(block)
        or design.nuisance.levels
        or not block.flags.c_contiguous
        or block.dtype != float
    ):
        return _summarise_with_care(block, design)
    with np.errstate(all="ignore"):
        sums = [
            rows @ block.T,
            design.basis @ block.T,
            np.einsum("ij,ij->i", block, block),
        ]
    summary = summary_from_sums(np.vstack(sums), len(rows), design.signed)
    if (unknown := np.isnan(summary[-1])).any():
        summary[:, unknown] = _summarise_with_care(block[unknown], design)
    return summary


def _summarise_with_care(block: Block, design: Design) -> Array:
    unit, length = standardise(block, design.nuisance)
    correlation = _correlation((unit @ design.basis.T).T, design.signed)
    unexplained = 1 - correlation**2
    for contrast, shares in enumerate(unexplained):
        for rows in dense_groups(block, shares < CANCELLATION):
            left = target_residuals(to_dense(block[rows]), design.only(contrast))
            shares[rows] = row_norms(left) ** 2
    return np.vstack([np.clip(correlation, -1, 1), unexplained, length])


def _column_squares(matrix: Array) -> Array:
    return np.einsum("ij,ij->j", matrix, matrix)


def _correlation(projections: Array, signed: bool) -> Array:
    return projections if signed else np.sqrt(_column_squares(projections))[None]
