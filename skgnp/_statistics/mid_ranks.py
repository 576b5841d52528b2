"""Mid-ranks of each feature in a block, dense or sparse, up to a shift.

NaN stays NaN, and a feature that holds infinity becomes infinite.
"""

import numpy as np
from scipy import sparse

from .._blocks import Block, float_rows, reduce_entries
from .._design.incomplete import IncompleteBlock
from .._design.nuisance import Nuisance, unit_residuals
from .._typing import Array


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
        incomplete = IncompleteBlock(block, nuisance)
        unit, length = (
            np.where(incomplete.present, incomplete.unit, np.nan),
            incomplete.norm,
        )
    else:
        unit, length = unit_residuals(block, nuisance)
    high, low = (f.reduce(block, axis=1).astype(float) for f in (np.fmax, np.fmin))
    with np.errstate(all="ignore"):
        blur = (1e-12 * (high - low) + 1e-15 * np.maximum(high, -low)) / length
    order = np.argsort(unit, axis=1)
    steps = np.diff(np.take_along_axis(unit, order, axis=1), prepend=-np.inf)
    starts_tie = ~(steps <= np.where(length > 0, blur, 1)[:, None])
    ranks = _middles(starts_tie)
    missing = np.isnan(unit)
    np.put_along_axis(unit, order, ranks, axis=1)
    unit[missing] = np.nan
    unit[np.isnan(length)] = np.inf
    return unit, length


def _dense_ranks(values: Array) -> Array:
    """Rank in place."""
    with np.errstate(all="ignore"):
        missing = None if np.isfinite(values.sum()) else np.isnan(values)
    if missing is not None:
        is_infinite = np.isinf(values).any(axis=1)
        values[~np.isfinite(values)] = np.finfo(float).max
    order, starts_tie = _sort(values)
    ranks = (
        np.arange(1.0, values.shape[1] + 1)
        if starts_tie is None
        else _middles(starts_tie)
    )
    values.ravel()[order] = ranks
    if missing is not None:
        values[missing] = np.nan
        values[is_infinite] = np.inf
    return values


def _sort(values: Array) -> tuple[Array, Array | None]:
    """Return the flat positions that sort each row, and where ties start, if any do.

    Sorting is far quicker than argsort, so each value's last bits carry its position.
    Values that agree in all other bits get an exact second look.
    """
    n = values.shape[1]
    last_bits = (1 << (n - 1).bit_length()) - 1
    # Zeros would give subnormal keys, which some processes flush to zero.
    keys = (values + 2.0**-1000).view(np.int64)
    keys &= ~last_bits
    keys |= np.arange(n)
    keys.view(float).sort(axis=1)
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
    return order, starts_tie


def _sparse_ranks(block: Block) -> Block:
    block = block.astype(float)
    block.eliminate_zeros()
    if not block.nnz:
        return block
    counts, finite = np.diff(block.indptr), np.isfinite(block.data)
    values, ranks = np.where(finite, block.data, 1), np.empty(block.nnz)
    # Features with about as many entries are padded to one length and ranked together.
    sizes = np.ceil(3 * np.log2(np.maximum(counts, 0.5))).astype(int)
    for size in np.unique(sizes[counts > 0]):
        own = sizes == size
        stored = np.arange(counts[own].max()) < counts[own, None]
        entries = np.repeat(own, counts)
        padded = np.full(stored.shape, np.finfo(float).max)
        padded[stored] = values[entries]
        ranks[entries] = _dense_ranks(padded)[stored]

    # Shifting the zeros' shared rank to 0 keeps the block sparse.
    ranks -= np.repeat(reduce_entries(np.add, values < 0, block.indptr) + 0.5, counts)
    ranks += np.copysign(np.repeat((block.shape[1] - counts) / 2, counts), values)
    block.data = np.where(finite, ranks, np.inf)
    return block


def _middles(starts_tie: Array) -> Array:
    """Return for each row of sorted values the mean position of their ties, from 1."""
    bounds = np.r_[np.flatnonzero(starts_tie), starts_tie.size]
    flat = np.repeat((bounds[:-1] + bounds[1:] + 1) / 2, np.diff(bounds))
    middles: Array = flat.reshape(starts_tie.shape)
    middles -= np.arange(0, flat.size, starts_tie.shape[1])[:, None]
    return middles
