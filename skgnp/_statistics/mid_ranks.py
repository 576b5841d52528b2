"""Mid-ranks of each feature in a block: tied values get the mean of their ranks.

Blocks are (features, samples). In a dense one, NaN stays NaN and takes no rank. A
feature that holds infinity has infinite ranks, so that it is still refused later.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._blocks import Block, float_rows, reduce_entries
from .._design.incomplete import IncompleteBlock
from .._design.nuisance import Nuisance, unit_residuals
from .._typing import Array

# Residuals are tied if they differ by no more than the sum of two allowances.
# For the rounding in the regression, as a proportion of the feature's range.
_FIT_ROUNDING = 1e-12
# For the rounding of the values themselves, as a proportion of the largest: 4.5 eps.
_VALUE_ROUNDING = 1e-15
# A proportion of variance below this is rounding error.
_NEGLIGIBLE = 1e-12
# Added to sort keys, since those of zeros would be subnormal, and some processes flush
# subnormals to zero. The smallest normal float is 2**-1022.
_KEY_OFFSET = 2.0**-1000
# Sparse features are ranked in groups, so many for each doubling of their number of
# entries. Padding then adds at most 2**(1/3) - 1 = 26%. More groups need more calls.
_GROUPS_PER_DOUBLING = 3
# Stands in for what has no rank, since it sorts last.
_LARGEST_FLOAT = np.finfo(float).max


class _RankedResiduals(NamedTuple):
    ranks: Array  # (features, samples)
    residual_norms: Array  # (features,)


class _Sorted(NamedTuple):
    """Both arrays are (features, samples), in the sorted order of each feature."""

    order: Array  # indices into the flattened block
    starts_tie: Array | None  # where a new value begins; None if all are distinct


def mid_ranks(block: Block) -> Block:
    """Rank each feature from 1. Sparse ranks are shifted so that zeros stay zero."""
    if sparse.issparse(block):
        return _sparse_ranks(block)
    return _rank_in_place(float_rows(block))


def residual_ranks(block: Array, nuisance: Nuisance) -> Array:
    """Rank what is left of each feature once the nuisance is regressed out."""
    return _rank_residuals(block, nuisance).ranks


def aligned_ranks(block: Array, nuisance: Nuisance, base: Nuisance) -> Array:
    """Rank each feature's residuals, unless its ties outweigh the covariates' effect.

    The slightest slope would put tied rows, such as zeros, in the covariate's order.
    That order is a curve which y may follow too. So a feature has only `base` removed
    if sqrt(T) > R**2. Here R**2 is the proportion of variance that `nuisance` explains
    beyond `base`, and T is the proportion of the ranks' variance that is lost to ties:

        T = sum of (t**3 - t) / (n**3 - n), over ties of t among the n values
          = 1 - 12 * sum of (rank - (n + 1) / 2)**2 / (n**3 - n)
    """
    plain = _rank_residuals(block, base)
    aligned = _rank_residuals(block, nuisance)
    n = (~np.isnan(plain.ranks)).sum(axis=1)
    with np.errstate(all="ignore"):
        mean_rank = (n[:, None] + 1) / 2
        squares = np.nansum((plain.ranks - mean_rank) ** 2, axis=1)
        lost_to_ties = np.maximum(1 - 12 * squares / (n**3.0 - n) - _NEGLIGIBLE, 0)
        r_squared = 1 - (aligned.residual_norms / plain.residual_norms) ** 2
        ties_outweigh = np.sqrt(lost_to_ties) > r_squared + _NEGLIGIBLE
    return np.where(ties_outweigh[:, None], plain.ranks, aligned.ranks)


def _rank_residuals(block: Array, nuisance: Nuisance) -> _RankedResiduals:
    """Rank the residuals. Those that differ only by rounding are tied."""
    if np.isnan(block).any():
        incomplete = IncompleteBlock(block, nuisance)
        residuals = np.where(incomplete.present, incomplete.unit, np.nan)
        norms = incomplete.norm
    else:
        residuals, norms = unit_residuals(block, nuisance)
    is_missing = np.isnan(residuals)

    order = np.argsort(residuals, axis=1)
    increments = np.diff(np.take_along_axis(residuals, order, axis=1), prepend=-np.inf)
    # Negated, so that a missing value ties with nothing.
    starts_tie = ~(increments <= _tie_tolerance(block, norms)[:, None])

    ranks = residuals  # their memory is free now
    np.put_along_axis(ranks, order, _sorted_mid_ranks(starts_tie), axis=1)
    ranks[is_missing] = np.nan
    ranks[np.isnan(norms)] = np.inf
    return _RankedResiduals(ranks, norms)


def _tie_tolerance(block: Array, residual_norms: Array) -> Array:
    """Return for each feature the rounding error of its residuals, scaled to norm 1."""
    high = np.fmax.reduce(block, axis=1).astype(float)
    low = np.fmin.reduce(block, axis=1).astype(float)
    with np.errstate(all="ignore"):
        error = _FIT_ROUNDING * (high - low) + _VALUE_ROUNDING * np.maximum(high, -low)
        # A feature with no residuals is one tie.
        return np.where(residual_norms > 0, error / residual_norms, 1)


def _rank_in_place(values: Array) -> Array:
    """Overwrite a C-contiguous float64 block with its mid-ranks, and return it."""
    with np.errstate(all="ignore"):
        is_all_finite = np.isfinite(values.sum())  # one pass, and no mask
    if is_all_finite:
        return _rank_finite_in_place(values)
    is_missing = np.isnan(values)
    has_infinity = np.isinf(values).any(axis=1)
    values[~np.isfinite(values)] = _LARGEST_FLOAT
    ranks = _rank_finite_in_place(values)
    ranks[is_missing] = np.nan
    ranks[has_infinity] = np.inf
    return ranks


def _rank_finite_in_place(values: Array) -> Array:
    order, starts_tie = _sort(values)
    if starts_tie is None:
        values.ravel()[order] = np.arange(1.0, values.shape[1] + 1)
    else:
        values.ravel()[order] = _sorted_mid_ranks(starts_tie)
    return values


def _sort(values: Array) -> _Sorted:
    """Find the order and the ties of each feature's finite values.

    Sorting is far quicker than argsort. So each value's last bits are replaced by its
    index, these keys are sorted, and the indices are read back. Only values that agree
    in all other bits can be tied or out of order, and they get an exact second look.
    """
    n = values.shape[1]
    index_bits = (1 << (n - 1).bit_length()) - 1
    keys = (values + _KEY_OFFSET).view(np.int64)
    keys &= ~index_bits
    keys |= np.arange(n)
    keys.view(float).sort(axis=1)
    is_close = (keys[:, 1:] ^ keys[:, :-1]).view(np.uint64) <= index_bits
    order = np.bitwise_and(keys, index_bits, out=keys)
    order += np.arange(0, values.size, n)[:, None]
    if not is_close.any():
        return _Sorted(order, starts_tie=None)

    ordered = values.ravel().take(order)
    is_out_of_order = (ordered[:, 1:] < ordered[:, :-1]).any(axis=1)
    for feature in np.flatnonzero(is_out_of_order):
        # A stable sort is quick on what is nearly sorted.
        correction = np.argsort(ordered[feature], kind="stable")
        order[feature] = order[feature, correction]
        ordered[feature] = ordered[feature, correction]
    starts_tie = np.ones(values.shape, dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=starts_tie[:, 1:])
    return _Sorted(order, starts_tie)


def _sparse_ranks(block: Block) -> Block:
    """Return the mid-ranks minus that of the zeros, which keeps the block sparse.

    Among a feature's nonzero values, let x have the rank r, and let m be negative. Its
    z zeros have the mid-rank m + (z + 1) / 2, so x becomes r - m - 1/2 + sign(x) * z/2.
    An entry that is not finite becomes infinite.
    """
    block = block.astype(float)
    block.eliminate_zeros()
    if not block.nnz:
        return block
    n_entries = np.diff(block.indptr)
    is_finite = np.isfinite(block.data)
    values = np.where(is_finite, block.data, 1)
    n_negative = reduce_entries(np.add, values < 0, block.indptr)
    n_zeros = block.shape[1] - n_entries

    ranks = _rank_entries(values, n_entries)
    ranks -= np.repeat(n_negative + 0.5, n_entries)
    ranks += np.copysign(np.repeat(n_zeros / 2, n_entries), values)
    block.data = np.where(is_finite, ranks, np.inf)
    return block


def _rank_entries(values: Array, n_entries: Array) -> Array:
    """Rank the stored `values` within each feature, which has `n_entries` of them.

    Features with about as many entries are padded to one width and ranked together.
    """
    ranks = np.empty(len(values))
    doublings = np.log2(np.maximum(n_entries, 0.5))  # -1 sets empty features apart
    groups = np.ceil(_GROUPS_PER_DOUBLING * doublings).astype(int)
    for group in np.unique(groups[n_entries > 0]):
        in_group = groups == group
        entries = np.repeat(in_group, n_entries)
        counts = n_entries[in_group]
        is_stored = np.arange(counts.max()) < counts[:, None]
        padded = np.full(is_stored.shape, _LARGEST_FLOAT)
        padded[is_stored] = values[entries]
        ranks[entries] = _rank_in_place(padded)[is_stored]
    return ranks


def _sorted_mid_ranks(starts_tie: Array) -> Array:
    """Return the mid-ranks of sorted features, given where each new value begins.

    A tie from index a up to b, without b, has the mid-rank (a + b + 1) / 2.
    """
    edges = np.r_[np.flatnonzero(starts_tie), starts_tie.size]
    of_ties = (edges[:-1] + edges[1:] + 1) / 2
    ranks: Array = np.repeat(of_ties, np.diff(edges)).reshape(starts_tie.shape)
    # So far they count through the flattened block.
    ranks -= np.arange(0, ranks.size, starts_tie.shape[1])[:, None]
    return ranks
