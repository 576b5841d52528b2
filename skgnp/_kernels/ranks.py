"""Mid-ranks of each feature in a block, dense or sparse, up to a shift.

NaN stays NaN, and a feature that holds infinity becomes infinite.
"""

import numpy as np
from scipy import sparse

from .._blocks import Block, float_rows
from .._study.nuisance import Nuisance, unit_residuals
from .._typing import Array
from .gaps import GappedBlock


def mid_ranks(block: Block) -> Block:
    return (
        _sparse_ranks(block)
        if sparse.issparse(block)
        else _dense_ranks(float_rows(block))
    )


def aligned_ranks(block: Array, nuisance: Nuisance, base: Nuisance) -> Array:
    """Rank each feature's residuals, unless its ties outweigh the covariates' effect.

    The slightest slope would put tied rows, such as zeros, in the covariate's order.
    That order is a curve which y may share. Such a feature has only `base` removed.
    """
    plain, before = _residual_ranks(block, base)
    aligned, after = _residual_ranks(block, nuisance)
    present = ~np.isnan(plain)
    n = present.sum(axis=1)
    with np.errstate(all="ignore"):
        squares = np.nansum((plain - (n[:, None] + 1) / 2) ** 2, axis=1)
        tied = np.sqrt(np.maximum(1 - 12 * squares / (n**3.0 - n) - 1e-12, 0))
        return np.where(
            (tied > 1 - (after / before) ** 2 + 1e-12)[:, None], plain, aligned
        )


def residual_ranks(block: Array, nuisance: Nuisance) -> Array:
    return _residual_ranks(block, nuisance)[0]


def _residual_ranks(block: Array, nuisance: Nuisance) -> tuple[Array, Array]:
    """Rank what the nuisance leaves of each feature, and give the length of that.

    Subtraction blurs ties by rounding, so values that close share a rank.
    """
    if np.isnan(block).any():
        gapped = GappedBlock(block, nuisance)
        unit, length = np.where(gapped.present, gapped.unit, np.nan), gapped.length
    else:
        unit, length = unit_residuals(block, nuisance)
    high, low = (f.reduce(block, axis=1).astype(float) for f in (np.fmax, np.fmin))
    with np.errstate(all="ignore"):
        blur = (1e-12 * (high - low) + 1e-15 * np.maximum(high, -low)) / length
    order = np.argsort(unit, axis=1)
    steps = np.diff(np.take_along_axis(unit, order, axis=1), prepend=-np.inf)
    starts_tie = ~(steps <= np.where(length > 0, blur, 1)[:, None])
    ranks = _middles(starts_tie.ravel()).reshape(unit.shape)
    ranks -= np.arange(0, unit.size, unit.shape[1])[:, None]
    gaps = np.isnan(unit)
    np.put_along_axis(unit, order, ranks, axis=1)
    unit[gaps] = np.nan
    unit[np.isnan(length)] = np.inf
    return unit, length


def _dense_ranks(values: Array) -> Array:
    """Rank in place."""
    with np.errstate(all="ignore"):
        gaps = None if np.isfinite(values.sum()) else np.isnan(values)
    if gaps is not None:
        is_infinite = np.isinf(values).any(axis=1)
        values[~np.isfinite(values)] = np.finfo(float).max
    order, starts_tie = _sort(values)
    ranks = (
        np.arange(1.0, values.shape[1] + 1)
        if starts_tie is None
        else _middles(starts_tie)
    )
    values.ravel()[order] = ranks if starts_tie is None else ranks.reshape(values.shape)
    if gaps is not None:
        values[gaps] = np.nan
        values[is_infinite] = np.inf
    return values


def _sort(values: Array) -> tuple[Array, Array | None]:
    """Return the flat positions that sort each row, and where ties start, if any do.

    Sorting is far quicker than argsort, so each value's last bits carry its position.
    Values that agree in all other bits get an exact second look.
    """
    n = values.shape[1]
    last_bits = (1 << (n - 1).bit_length()) - 1
    keys = (values + 0.0).view(np.int64)  # adding 0 turns -0 into 0
    keys &= ~last_bits
    keys |= np.arange(n)
    # As integers, negative floats run backwards.
    keys ^= (keys >> 63) & (np.iinfo(np.int64).max & ~last_bits)
    keys.sort(axis=1)
    is_close = (keys[:, 1:] ^ keys[:, :-1]).view(np.uint64) <= last_bits
    order, offsets = keys, np.arange(0, values.size, n)[:, None]
    order &= last_bits
    order += offsets
    if not is_close.any():
        return order, None

    ordered = values.ravel().take(order)
    for row in np.flatnonzero((ordered[:, 1:] < ordered[:, :-1]).any(axis=1)):
        again = np.argsort(ordered[row], kind="stable")  # quick, as it is nearly sorted
        order[row], ordered[row] = order[row, again], ordered[row, again]
    starts_tie = np.ones(values.shape, dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=starts_tie[:, 1:])
    return order, starts_tie.ravel()


def _sparse_ranks(block: Block) -> Block:
    block = block.astype(float)
    block.eliminate_zeros()
    if not block.nnz:
        return block
    n_features, n_samples = block.shape
    counts = np.diff(block.indptr)
    feature = np.repeat(
        np.arange(n_features, dtype=np.min_scalar_type(n_features)), counts
    )
    finite = np.isfinite(block.data)
    order = _sort(np.where(finite, block.data, 1)[None])[0][0]
    order = order[np.argsort(feature[order], kind="stable")]
    values = block.data[order]

    starts_tie = np.r_[
        True, (values[1:] != values[:-1]) | (feature[1:] != feature[:-1])
    ]
    # Shifting the zeros' shared rank to 0 keeps the block sparse.
    negatives = np.bincount(feature[block.data < 0], minlength=n_features)
    ranks = _middles(starts_tie) - np.repeat(
        block.indptr[:-1] + negatives + 0.5, counts
    )
    ranks += np.copysign(np.repeat((n_samples - counts) / 2, counts), values)
    block.data[order] = ranks
    block.data[~finite] = np.inf
    return block


def _middles(starts_tie: Array) -> Array:
    """Return for sorted values the mean position of their ties, counted from 1."""
    bounds = np.r_[np.flatnonzero(starts_tie), len(starts_tie)]
    return np.repeat((bounds[:-1] + bounds[1:] + 1) / 2, np.diff(bounds))
