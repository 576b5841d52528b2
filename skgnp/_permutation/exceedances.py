"""Trackers that keep many of each permutation's largest statistics.

Only the *exceedances*, the statistics that reach a floor, are of use. They are a small
part of each tile, so they are picked out and wait in a list. Now and then the list is
grouped by permutation, and takes the place of the least that each has kept.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .maxima import MaximaTracker, NullMaxima, Tile

# Exceedances that may wait: 6 MiB. Keeping them sooner raises the floors sooner, but
# goes over the kept statistics more often.
_MOST_WAITING = 2**19
# Tests that wait to be merged with the kept ones, as a multiple of their number. More
# would take more memory, and fewer would go over the kept ones more often.
_WAITING_PER_KEPT = 2


class _Exceedances(NamedTuple):
    values: Array
    permutations: Array  # of each value, as an index into the batch


class ExceedanceTracker(MaximaTracker):
    """Keeps each permutation's largest statistic, and the next `k` - 1 from `floor` up.

    They are in ascending order. Where too few reach `floor`, the rest are below it.
    """

    def __init__(self, columns: Array, k: int, floor: float) -> None:
        super().__init__(columns, k)
        self._floor = floor

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        largest = earlier.largest
        # Once a permutation has reached the floor, its maximum is an exceedance too,
        # and a lower bound will do here.
        maximum = largest[-1].copy()
        whole_batch = np.arange(len(maximum))
        waiting = []
        n_waiting = 0
        for tile in tiles:
            # A permutation that has k statistics needs none below the least of them.
            floors = np.maximum(largest[0], self._floor)
            needs_exact = partial(_may_be_kept, floors, maximum)
            statistics = tile.statistics(whole_batch, needs_exact)
            if maximum.min() < self._floor:
                np.maximum(maximum, statistics.max(axis=0), out=maximum)
                floors = np.where(maximum < self._floor, maximum, floors)
            waiting.append(_exceedances(statistics, floors))
            n_waiting += len(waiting[-1].values)
            if n_waiting > _MOST_WAITING or tile is tiles[-1]:
                _keep_largest(largest.T, waiting)
                waiting = []
                n_waiting = 0
        return NullMaxima(largest)

    def _k_largest(self, largest: Array, other: Array) -> Array:
        return np.sort(np.vstack([largest, other]), axis=0, kind="stable")[-self.k :]


def _exceedances(statistics: Array, floors: Array) -> _Exceedances:
    """Pick those of (tests, permutations) that reach their permutation's floor."""
    n_permutations = len(floors)
    cells = np.flatnonzero(statistics >= floors)
    values = statistics.ravel().take(cells)
    cells -= cells // n_permutations * n_permutations  # quicker than %
    return _Exceedances(values, cells.astype(np.int32))


def _keep_largest(kept: Array, waiting: list[_Exceedances]) -> None:
    """Update (permutations, k) in place to each row's k largest, ascending."""
    values, starts = _group_by_permutation(waiting, len(kept))
    # The counts differ so much that padding them to one array is slower than a loop.
    for row, (start, stop) in zip(kept, pairwise(starts.tolist()), strict=True):
        if stop > start:
            candidates = np.concatenate((values[start:stop], row))
            candidates.sort()
            row[:] = candidates[stop - start :]


def _group_by_permutation(
    waiting: list[_Exceedances], n_permutations: int
) -> tuple[Array, Array]:
    """Return the values in order of permutation, and where each permutation's start."""
    values, permutations = map(np.concatenate, zip(*waiting, strict=True))
    # Converting a matrix with one entry in each row is a counting sort, in linear time.
    row_starts = np.arange(len(values) + 1, dtype=np.int32)
    shape = (len(values), n_permutations)
    grouped = sparse.csr_array((values, permutations, row_starts), shape).tocsc()
    return grouped.data, grouped.indptr


def _may_be_kept(floors: Array, maximum: Array, low: Array, high: Array) -> Array:
    """Mark the statistics that may reach their floor, or be the largest."""
    maximum_at_least = np.maximum(maximum, low.max(axis=0))
    return high >= np.minimum(floors, maximum_at_least)


class OrderStatisticsTracker(MaximaTracker):
    """Keeps the k largest without a floor, and so asks no tile for bounds.

    With an `ExceedanceTracker` in its place, a fit takes up to 1.6 times as long.
    """

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        largest = earlier.largest
        whole_batch = np.arange(largest.shape[1])
        waiting = []
        for tile in tiles:
            waiting.append(
                tile.statistics(whole_batch, partial(_may_reach, largest[0]))
            )
            is_full = sum(map(len, waiting)) >= _WAITING_PER_KEPT * self.k
            if is_full or tile is tiles[-1]:
                largest = self._k_largest(largest, *waiting)
                waiting = []
        return NullMaxima(largest)

    def _k_largest(self, *parts: Array) -> Array:
        # Partitioning is several times as quick along contiguous memory.
        by_permutation = np.empty((parts[0].shape[1], sum(map(len, parts))))
        np.concatenate([part.T for part in parts], axis=1, out=by_permutation)
        by_permutation.partition(-self.k, axis=1)
        return by_permutation[:, -self.k :].copy().T


def _may_reach(floors: Array, low: Array, high: Array) -> Array:
    return high >= floors
