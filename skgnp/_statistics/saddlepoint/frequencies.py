"""A block of features as their distinct values and counts, and as a few atoms.

The permutation distribution does not depend on which row has which value. So a feature
is sorted, and all the zeros of a sparse one are one value with a count. Rows that are
permuted apart form *pools*, and each pool is sorted on its own.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..._utils.blocks import Block, reduce_entries
from ..._utils.typing import Array

# Values of a feature at norm 1 that are this close count as one. It is far above their
# rounding error, and so that of S.
SAME_VALUE = 1e-10
# A pool of up to so many rows keeps all its values as atoms.
_FEW_ROWS = 48
# No bin of ranks holds more than this part of a pool.
_WIDEST_BIN = 1 / 8


class Atoms(NamedTuple):
    """Arrays of (features, atoms). A weight is a number of rows, and may be 0."""

    values: Array
    weights: Array
    pools: Array

    def take(self, features: Array) -> "Atoms":
        return Atoms(*(field[features] for field in self))


class Lowest(NamedTuple):
    """A feature's lowest so many values."""

    total: Array
    log_ways: Array  # to pick rows that have them, since the last may be tied


class Frequencies:
    """The features' sorted pools, laid end to end as in a CSR matrix's data.

    Attributes
    ----------
    values, counts : (distinct values,)
    indptr : (features * pools + 1,)
        Where each pool of each feature starts in them, and where the last ends.
    smallest_gaps : (features,)
        The least distance between two values of a pool; inf if there is none.
    merged_widths : (features,)
        The widest range of values that were taken for one.
    """

    def __init__(self, block: Block, pool_sizes: Array) -> None:
        """Take a dense block with consecutive pools, or a sparse one with one pool."""
        self.pool_sizes = pool_sizes
        self.n_features, self._n_rows = block.shape
        if sparse.issparse(block):
            values, counts, indptr = _sort_sparse(block)
        else:
            values, counts, indptr = _sort_dense(block, pool_sizes)

        gaps = _gaps(values, indptr)
        self.merged_widths = np.zeros(self.n_features)
        if gaps.min() <= SAME_VALUE:
            starts = np.r_[0, np.flatnonzero(gaps[:-1] > SAME_VALUE) + 1]
            widths = values[np.r_[starts[1:], len(values)] - 1] - values[starts]
            totals = np.add.reduceat(values * counts, starts)
            counts = np.add.reduceat(counts, starts)
            values = totals / counts
            indptr = np.searchsorted(starts, indptr)
            gaps = _gaps(values, indptr)
            feature_starts = indptr[: -1 : len(pool_sizes)]
            self.merged_widths = np.maximum.reduceat(widths, feature_starts)
        self.values = values
        self.counts = counts
        self.indptr = indptr
        self._feature_starts = indptr[:: len(pool_sizes)]
        self.smallest_gaps = np.minimum.reduceat(gaps, self._feature_starts[:-1])
        self._totals = np.multiply(values, counts, out=gaps)
        # The number of rows up to each value, counting on from feature to feature.
        self._ends = np.cumsum(counts)

    @property
    def n_distinct(self) -> Array:
        return np.diff(self._feature_starts)

    def sums_by_pool(self, terms: Array) -> Array:
        """Add up one term per distinct value, giving (features, pools)."""
        sums = reduce_entries(np.add, terms, self.indptr)
        return sums.reshape(self.n_features, -1)

    def lowest(self, features: Array, count: Array) -> Lowest:
        """Describe the `count` lowest values of each of the features, in one pool."""
        end = features * self._n_rows + count
        last = np.searchsorted(self._ends, end)
        n_left_out = self._ends[last] - end
        # Sum between all the cuts once, however many contrasts there are. Each feature
        # sums to 0, so the running sums stay small and keep their digits.
        cuts = np.unique(np.r_[self._feature_starts, last + 1])
        running = np.r_[0, np.cumsum(np.add.reduceat(self._totals, cuts[:-1]))]
        before = running[np.searchsorted(cuts, self._feature_starts[features])]
        total = running[np.searchsorted(cuts, last + 1)] - before
        return Lowest(
            total=total - n_left_out * self.values[last],
            log_ways=log_binomial(self.counts[last], n_left_out),
        )

    def exact_atoms(self, features: Array) -> Atoms:
        """Return every distinct value, padded with weights of 0."""
        n_distinct = self.n_distinct[features, None]
        offsets = np.arange(n_distinct.max())
        places = self._feature_starts[features, None] + np.minimum(
            offsets, n_distinct - 1
        )
        pools = np.searchsorted(self.indptr, places, side="right") - 1
        return Atoms(
            values=self.values[places],
            weights=self.counts[places] * (offsets < n_distinct),
            pools=pools % len(self.pool_sizes),
        )

    @cached_property
    def gauss_atoms(self) -> Atoms:
        """Replace each bin of ranks by two atoms that have its first three moments.

        That is the two-point Gauss rule. It is exact for a bin of two distinct values.
        Bins are narrowest at the extremes, which decide the tail. A feature of 1,000
        rows has 38 atoms, and the number grows with the logarithm of the rows.
        """
        pool_starts = np.cumsum(self.pool_sizes) - self.pool_sizes
        by_pool = [_bin_starts(size) for size in self.pool_sizes.tolist()]
        pools = np.repeat(np.arange(len(by_pool)), list(map(len, by_pool)))
        bin_starts = np.concatenate(by_pool) + pool_starts[pools]
        starts = np.arange(self.n_features)[:, None] * self._n_rows + bin_starts
        # Tied values go together, to the bin of their mid-rank.
        straddling = np.searchsorted(self._ends, starts.ravel())
        mid_ranks = self._ends[straddling] - self.counts[straddling] / 2
        indptr = np.r_[straddling + (mid_ranks < starts.ravel()), len(self.values)]
        weight = np.diff(np.where(indptr > 0, self._ends[indptr - 1], 0))

        def bin_means(terms: Array) -> Array:
            return reduce_entries(np.add, terms, indptr) / np.maximum(weight, 1)

        mean = bin_means(self._totals)
        deviations = np.repeat(mean, np.diff(indptr))
        np.subtract(self.values, deviations, out=deviations)
        powers = np.square(deviations)
        powers *= self.counts
        variance = bin_means(powers)
        powers *= deviations
        third_moment = bin_means(powers)

        # The atoms lie at mean + d, for the roots d of d**2 - 2 * shift * d - variance.
        varies = variance > (SAME_VALUE**2) / self._n_rows**2
        shift = third_moment / np.where(varies, 2 * variance, np.inf)
        half_gap = np.sqrt(shift**2 + variance)
        upper_weight = weight * (1 - shift / np.where(varies, half_gap, np.inf)) / 2
        values = np.c_[mean + shift - half_gap, mean + shift + half_gap]
        weights = np.c_[weight - upper_weight, upper_weight]
        shape = (self.n_features, 2 * len(pools))
        return Atoms(
            values.reshape(shape),
            weights.reshape(shape),
            np.broadcast_to(pools.repeat(2), shape),
        )


def log_binomial(n: Array | int, k: Array) -> Array:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


class _Sorted(NamedTuple):
    values: Array
    counts: Array
    indptr: Array


def _sort_dense(block: Array, pool_sizes: Array) -> _Sorted:
    block = block.copy()
    for start, stop in pairwise(np.r_[0, np.cumsum(pool_sizes)].tolist()):
        block[:, start:stop].sort(axis=1)
    indptr = np.r_[0, np.cumsum(np.tile(pool_sizes, len(block)))]
    return _Sorted(block.ravel(), np.broadcast_to(1.0, block.size), indptr)


def _sort_sparse(block: sparse.csr_array) -> _Sorted:
    """Put the zeros in as one value, and centre each feature, which fills them."""
    n = block.shape[1]
    values = block.data.copy()
    for start, stop in pairwise(block.indptr.tolist()):
        values[start:stop].sort()
    n_zeros = n - np.diff(block.indptr)
    has_zeros = n_zeros > 0
    n_negative = reduce_entries(np.add, values < 0, block.indptr).astype(np.intp)
    places = (block.indptr[:-1] + n_negative)[has_zeros]
    counts = np.insert(np.ones(len(values)), places, n_zeros[has_zeros])
    values = np.insert(values, places, 0)

    indptr = block.indptr + np.r_[0, np.cumsum(has_zeros)]
    values -= np.repeat(reduce_entries(np.add, values, indptr) / n, np.diff(indptr))
    return _Sorted(values, counts, indptr)


def _gaps(values: Array, indptr: Array) -> Array:
    """Return each value's distance to the next in its pool; inf for the last."""
    gaps = np.empty(len(values))
    np.subtract(values[1:], values[:-1], out=gaps[:-1])
    gaps[indptr[1:] - 1] = np.inf
    return gaps


def _bin_starts(n_rows: int) -> Array:
    """Cut ranks 0 to `n_rows` into bins that double in width from both ends inwards."""
    if n_rows <= _FEW_ROWS:
        return np.arange(0.0, n_rows, 2)
    widest = int(_WIDEST_BIN * n_rows)
    cuts = [2]
    while (following := cuts[-1] + min(cuts[-1], widest)) < n_rows / 2:
        cuts.append(following)
    # No mid-rank lies on such a cut, so x and -x get mirrored bins.
    lower = np.array(cuts) - 0.25
    return np.r_[0, lower, n_rows - lower[::-1]]
