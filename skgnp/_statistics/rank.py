"""The linear statistic on mid-ranks, as in Wilcoxon's and Spearman's tests.

Tied values get the mean of their ranks. In a dense block, NaN stays NaN and takes no
rank. A feature that holds infinity has infinite ranks, so that it is still refused.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._design.incomplete import IncompleteBlock
from .._design.nuisance import Nuisance, UnitResiduals, build_nuisance, unit_residuals
from .._design.residuals import dense_batches, standardise
from .._design.study import Study
from .._utils.blocks import (
    Block,
    float_rows,
    reduce_entries,
    replace_features,
    to_dense,
)
from .._utils.typing import Array
from .._validation.options import Options
from .base import Effects, Transform
from .least_squares.fits import Fits
from .linear import LinearStatistic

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


class RankStatistic(LinearStatistic):
    """Ranking bends additive effects, so groups and numeric covariates go before it.

    They are removed again from the ranks, as the other covariates are.
    """

    uses_ranks = True

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        rank = ranker(study, study.nuisance if study.covariates.numbers else None)
        self.transform = Transform("ranks", rank)
        super().__init__(study, options, has_missing)
        self.study = replace(study, target=study.target.ranked(rank))
        self.design = self.study.design()

    @property
    def needs_dense(self) -> bool:
        # Less its group's mean, a zero is no longer zero.
        return super().needs_dense or self.study.groups.within is not None

    def _effects(self, fits: Fits, variance: Array) -> Effects:
        effects = replace(super()._effects(fits, variance), in_ranks=True)
        if effects.kind != "mean_difference" or self.design.nuisance.rank > 1:
            return effects
        # Mann and Whitney's U / (n0 * n1), in terms of the difference in mean rank.
        return replace(effects, auc=0.5 + effects.sizes / np.maximum(fits.n_rows, 1))


class _Sorted(NamedTuple):
    """Both arrays are (features, samples), in the sorted order of each feature."""

    order: Array  # indices into the flattened block
    starts_tie: Array | None  # where a new value begins; None if all are distinct


def ranker(study: Study, align_on: Nuisance | None) -> Callable[[Block], Block]:
    """Return what ranks a block once the groups, and any `align_on`, are removed."""
    groups = build_nuisance(study.nuisance.n_samples, groups=study.groups.within)
    if align_on is not None:
        return partial(aligned_ranks, nuisance=align_on, base=groups)
    if groups.levels or study.groups.replicates:
        return partial(residual_ranks, nuisance=groups)
    return mid_ranks


def mid_ranks(block: Block) -> Block:
    """Rank each feature from 1. Sparse ranks are shifted so that zeros stay zero."""
    if sparse.issparse(block):
        return _sparse_ranks(block)
    return _rank_in_place(float_rows(block))


def residual_ranks(block: Block, nuisance: Nuisance) -> Block:
    """Rank what is left of each feature once the nuisance is regressed out.

    Residuals that differ only by rounding are tied. A block may be sparse if the
    nuisance is the intercept alone, which does not change the order.
    """
    if sparse.issparse(block):
        assert nuisance.rank == 1
        return _sparse_ranks(block, _rounding_error(block))
    return _rank_residuals(block, *_residuals(block, nuisance))


def aligned_ranks(block: Block, nuisance: Nuisance, base: Nuisance) -> Block:
    """Rank each feature's residuals, unless its ties outweigh the covariates' effect.

    The slightest slope would put tied rows, such as zeros, in the covariate's order.
    That order is a curve which y may follow too. So a feature has only `base` removed
    if sqrt(T) > R**2. Here R**2 is the proportion of variance that `nuisance` explains
    beyond `base`, and T is the proportion of the ranks' variance that is lost to ties.
    """
    if sparse.issparse(block):
        return _sparse_aligned_ranks(block, nuisance, base)
    plain = _residuals(block, base)
    unit, norms = _residuals(block, nuisance)
    ranks = _rank_residuals(block, *plain)
    aligns = _should_align(ranks, plain.norms, norms)
    ranks[aligns] = _rank_residuals(block[aligns], unit[aligns], norms[aligns])
    return ranks


def _sparse_aligned_ranks(block: Block, nuisance: Nuisance, base: Nuisance) -> Block:
    """Fill in only the aligned features, which are few where zeros are many."""
    ranks = residual_ranks(block, base)
    norms = (standardise(block, each).norms for each in (base, nuisance))
    aligns = _should_align(ranks, *norms)
    if not aligns.any():
        return ranks
    parts = []
    for features in dense_batches(block, aligns):
        aligned = residual_ranks(to_dense(block[features]), nuisance)
        parts.append(sparse.csr_array(aligned))
    return replace_features(ranks, aligns, parts)


def _should_align(ranks: Block, plain_norms: Array, aligned_norms: Array) -> Array:
    """Tell where R**2 reaches sqrt(T), given the norms of both kinds of residuals.

    T = sum of (t**3 - t) / (n**3 - n), over ties of t among the n values
      = 1 - 12 * sum of (rank - mean rank)**2 / (n**3 - n)
    """
    with np.errstate(all="ignore"):
        if sparse.issparse(ranks):
            n = ranks.shape[1]
            total = reduce_entries(np.add, ranks.data, ranks.indptr)
            squares = reduce_entries(np.add, ranks.data**2, ranks.indptr) - total**2 / n
        else:
            n = (~np.isnan(ranks)).sum(axis=1)
            squares = np.nansum((ranks - (n[:, None] + 1) / 2) ** 2, axis=1)
        lost_to_ties = np.maximum(1 - 12 * squares / (n**3.0 - n) - _NEGLIGIBLE, 0)
        r_squared = 1 - (aligned_norms / plain_norms) ** 2
        # A feature that is constant or not finite has NaN here, and stays as it is.
        return np.sqrt(lost_to_ties) <= r_squared + _NEGLIGIBLE


def _residuals(block: Array, nuisance: Nuisance) -> UnitResiduals:
    """Do as `unit_residuals`, on the rows that each feature has. NaN stays NaN."""
    if not np.isnan(block).any():
        return unit_residuals(block, nuisance)
    incomplete = IncompleteBlock(block, nuisance)
    unit = np.where(incomplete.present, incomplete.unit, np.nan)
    return UnitResiduals(unit, incomplete.norm)


def _rank_residuals(block: Array, unit: Array, norms: Array) -> Array:
    """Overwrite the block's `unit` residuals with their ranks, and return them."""
    with np.errstate(all="ignore"):
        # A feature with no residuals is one tie.
        tolerance = np.where(norms > 0, _rounding_error(block) / norms, 1)
    ranks = _rank_in_place(np.ascontiguousarray(unit), tolerance)
    ranks[np.isnan(norms)] = np.inf
    return ranks


def _rounding_error(block: Block) -> Array:
    """Return for each feature the rounding error of its residuals, in its units."""
    if sparse.issparse(block):
        high = reduce_entries(np.maximum, block.data, block.indptr)
        low = reduce_entries(np.minimum, block.data, block.indptr)
        has_zeros = np.diff(block.indptr) < block.shape[1]
        np.maximum(high, 0, out=high, where=has_zeros)
        np.minimum(low, 0, out=low, where=has_zeros)
    else:
        high = np.fmax.reduce(block, axis=1).astype(float)
        low = np.fmin.reduce(block, axis=1).astype(float)
    with np.errstate(all="ignore"):
        return _FIT_ROUNDING * (high - low) + _VALUE_ROUNDING * np.maximum(high, -low)


def _rank_in_place(values: Array, tolerance: Array | None = None) -> Array:
    """Overwrite a C-contiguous float64 block with its mid-ranks, and return it.

    Neighbours in a feature's order are tied if they are within its `tolerance`.
    """
    with np.errstate(all="ignore"):
        is_all_finite = np.isfinite(values.sum())  # one pass, and no mask
    if is_all_finite:
        return _rank_finite_in_place(values, tolerance)
    is_missing = np.isnan(values)
    has_infinity = np.isinf(values).any(axis=1)
    values[~np.isfinite(values)] = _LARGEST_FLOAT
    ranks = _rank_finite_in_place(values, tolerance)
    ranks[is_missing] = np.nan
    ranks[has_infinity] = np.inf
    return ranks


def _rank_finite_in_place(values: Array, tolerance: Array | None) -> Array:
    order, starts_tie = _sort(values, tolerance)
    if starts_tie is None:
        values.ravel()[order] = np.arange(1.0, values.shape[1] + 1)
    else:
        values.ravel()[order] = _sorted_mid_ranks(starts_tie)
    return values


def _sort(values: Array, tolerance: Array | None) -> _Sorted:
    """Find the order and the ties of each feature's finite values.

    Sorting is far quicker than argsort. So each value's last bits are replaced by its
    index, these keys are sorted, and the indices are read back. Only values that agree
    in all other bits can be equal or out of order, and they get an exact second look.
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
    if tolerance is None and not is_close.any():
        return _Sorted(order, starts_tie=None)

    ordered = values.ravel().take(order)
    is_out_of_order = (ordered[:, 1:] < ordered[:, :-1]).any(axis=1)
    for feature in np.flatnonzero(is_out_of_order):
        # A stable sort is quick on what is nearly sorted.
        correction = np.argsort(ordered[feature], kind="stable")
        order[feature] = order[feature, correction]
        ordered[feature] = ordered[feature, correction]
    starts_tie = np.ones(values.shape, dtype=bool)
    if tolerance is None:
        np.not_equal(ordered[:, 1:], ordered[:, :-1], out=starts_tie[:, 1:])
    else:
        with np.errstate(over="ignore"):
            np.greater(np.diff(ordered), tolerance[:, None], out=starts_tie[:, 1:])
    return _Sorted(order, starts_tie)


def _sparse_ranks(block: Block, tolerance: Array | None = None) -> Block:
    """Return the mid-ranks minus that of the zeros, which keeps the block sparse.

    A feature's entries are ranked with one zero, which stands for all z of them. The
    other z - 1 move an entry that is d ranks from it to d + sign(d) * (z - 1) / 2.
    An entry that is not finite becomes infinite.
    """
    block = block.astype(float)
    block.eliminate_zeros()
    if not block.nnz:
        return block
    n_entries = np.diff(block.indptr)
    is_finite = np.isfinite(block.data)
    n_zeros = block.shape[1] - n_entries

    ranks = _ranks_from_zero(np.where(is_finite, block.data, 1), n_entries, tolerance)
    ranks += np.sign(ranks) * np.repeat((n_zeros - 1) / 2, n_entries)
    block.data = np.where(is_finite, ranks, np.inf)
    return block


def _ranks_from_zero(values: Array, n_entries: Array, tolerance: Array | None) -> Array:
    """Rank each feature's `n_entries` stored `values` and a zero, less the zero's rank.

    Features with about as many entries are padded to one width and ranked together.
    """
    ranks = np.empty(len(values))
    doublings = np.log2(np.maximum(n_entries, 0.5))  # -1 sets empty features apart
    groups = np.ceil(_GROUPS_PER_DOUBLING * doublings).astype(int)
    for group in np.unique(groups[n_entries > 0]):
        in_group = groups == group
        entries = np.repeat(in_group, n_entries)
        counts = n_entries[in_group]
        is_stored = np.arange(counts.max() + 1) < counts[:, None]
        padded = np.full(is_stored.shape, _LARGEST_FLOAT)
        padded[is_stored] = values[entries]
        padded[:, -1] = 0
        of_group = None if tolerance is None else tolerance[in_group]
        padded = _rank_finite_in_place(padded, of_group)
        padded -= padded[:, -1:].copy()
        ranks[entries] = padded[is_stored]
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
