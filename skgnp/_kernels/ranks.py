"""Mid-ranks of each feature in a block, dense or sparse."""

import numpy as np
from scipy import sparse, stats

from .._blocks import Block, are_finite
from .._study.design import Design, unit_residuals
from .._typing import Array


def mid_ranks(block: Block) -> Block:
    """Rank each feature, up to a shift. One that is not finite becomes NaN."""
    finite = are_finite(block)
    block = block.astype(float)
    if not sparse.issparse(block):
        ranks = stats.rankdata(block, axis=1)
        ranks[~finite] = np.nan
        return ranks

    block.eliminate_zeros()
    if not block.nnz:
        return block
    n_features, n_samples = block.shape
    counts = np.diff(block.indptr)
    feature = np.repeat(np.arange(n_features), counts)
    order = np.lexsort((block.data, feature))
    values = block.data[order]

    starts_tie = np.r_[True, (values[1:] != values[:-1]) | (np.diff(feature) != 0)]
    zeros = (n_samples - counts)[feature]
    ranks = (
        _middles(starts_tie) - block.indptr[feature] + np.where(values > 0, zeros, 0)
    )

    # Shifting the zeros' shared rank to 0 keeps the block sparse.
    negatives = np.bincount(feature, values < 0, n_features)[feature]
    ranks -= negatives + (zeros + 1) / 2
    block.data[order] = np.where(finite[feature], ranks, np.nan)
    return block


def aligned_ranks(block: Array, design: Design) -> Array:
    """Rank each feature's residuals, unless its ties outweigh the covariates' effect.

    The slightest slope would put tied rows, such as zeros, in the covariate's order.
    That order is a curve which y may share.
    """
    n, plain = design.n_samples, mid_ranks(block)
    tied = np.sqrt(np.maximum(1 - plain.var(axis=1) * 12 / (n**2 - 1) - 1e-12, 0))
    centred, _ = unit_residuals(block, design.nuisance[:1])
    explained = np.square(centred @ design.nuisance.T).sum(axis=1)
    return np.where((tied > explained)[:, None], plain, residual_ranks(block, design))


def residual_ranks(block: Array, design: Design) -> Array:
    """Rank what the nuisance leaves of each feature.

    Subtraction blurs ties by rounding, so values that close share a rank.
    """
    unit, length = unit_residuals(block, design.nuisance)
    high, low = block.max(axis=1).astype(float), block.min(axis=1).astype(float)
    with np.errstate(all="ignore"):
        blur = (1e-12 * (high - low) + 1e-15 * np.maximum(high, -low)) / length
    order = np.argsort(unit, axis=1)
    steps = np.diff(np.take_along_axis(unit, order, axis=1), prepend=-np.inf)
    starts_tie = steps > np.where(length > 0, blur, 1)[:, None]
    ranks = _middles(starts_tie.ravel()).reshape(unit.shape)
    np.put_along_axis(unit, order, ranks - ranks[:, :1], axis=1)
    unit[np.isnan(length)] = np.nan
    return unit


def _middles(starts_tie: Array) -> Array:
    """Return for sorted values the mean position of their ties, counted from 1."""
    bounds = np.r_[np.flatnonzero(starts_tie), len(starts_tie)]
    return np.repeat((bounds[:-1] + bounds[1:] + 1) / 2, np.diff(bounds))
