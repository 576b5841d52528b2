"""A tracker that keeps many of each permutation's largest statistics.

Only the statistics that reach a floor are of use, and their number differs from one
permutation to the next. To sort them by permutation and then by size in one call, each
is packed with its permutation's index into a single float, its *key*:

    key = index + min((statistic - floor) / scale, 0.75),  scale = 2 * (ceiling - floor)

The integer part tells the permutation. The fraction tells the statistic: 0 at the floor
and 0.5 at the ceiling. With floor 2 and ceiling 4, a statistic of 3 under permutation 7
has the key 7.25. Unpacking gives it back to within about index * scale * 1e-16.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._typing import Array
from .maxima import MaximaTracker, NullMaxima, Tile

# Keys that may wait to be sorted: 16 MiB. Sorting sooner raises the floors sooner, but
# goes over the kept statistics more often.
_MOST_WAITING_KEYS = 2**21
# Halfway from the ceiling's fraction to the next permutation, so that rounding can
# neither take a capped statistic below the one nor into the other.
_LARGEST_FRACTION = 0.75


class ExceedanceTracker(MaximaTracker):
    """Keeps each permutation's largest statistic, and the next `k` - 1 from `floor` up.

    They are in ascending order, with -inf where too few reach `floor`. Above `ceiling`,
    only the largest keeps its value; the others are only known to be above it.
    """

    def __init__(self, columns: Array, k: int, floor: float, ceiling: float) -> None:
        super().__init__(columns, k)
        self._floor = floor
        # If floor and ceiling coincide, any positive scale of their size will do.
        self._scale = 2 * (ceiling - floor) or abs(ceiling) or 1.0

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        largest = earlier.largest
        maximum = largest[-1].copy()  # kept apart, since keys would round or cap it
        whole_batch = np.arange(len(maximum))
        # A permutation that has k statistics needs none below the least of them.
        floors = np.maximum(largest[0], self._floor)
        waiting = []
        for tile in tiles:
            needs_exact = partial(_may_be_kept, floors, maximum)
            statistics = tile.statistics(whole_batch, needs_exact)
            np.maximum(maximum, statistics.max(axis=0), out=maximum)
            waiting.append(self._pack_exceedances(statistics, floors))
            if sum(map(len, waiting)) > _MOST_WAITING_KEYS:
                largest = self._add_keys(largest, waiting)
                floors = np.maximum(largest[0], floors)
                waiting = []
        largest = self._add_keys(largest, waiting)
        largest[-1] = maximum
        return NullMaxima(largest)

    def _k_largest(self, largest: Array, other: Array) -> Array:
        return np.sort(np.vstack([largest, other]), axis=0, kind="stable")[-self.k :]

    def _pack_exceedances(self, statistics: Array, floors: Array) -> Array:
        """Return keys for those of (tests, permutations) that reach their floor."""
        n_permutations = statistics.shape[1]
        cells = np.flatnonzero(statistics >= floors)
        keys = statistics.ravel().take(cells)
        keys -= self._floor
        keys /= self._scale
        np.minimum(keys, _LARGEST_FRACTION, out=keys)
        keys += cells - cells // n_permutations * n_permutations  # quicker than %
        return keys

    def _pack_kept(self, largest: Array) -> Array:
        """Return keys for the kept statistics. They come out sorted."""
        fractions = (largest.T - self._floor) / self._scale
        np.minimum(fractions, _LARGEST_FRACTION, out=fractions)
        keys = fractions + np.arange(len(fractions))[:, None]
        return keys[fractions >= 0]

    def _add_keys(self, largest: Array, new_keys: list[Array]) -> Array:
        """Return the k largest among `largest` and the keys, as (k, permutations)."""
        # The -inf is what `_unpack` reads if it looks before the first key.
        keys = np.concatenate([[-np.inf], *new_keys])
        keys.sort()
        if np.any(largest[-1] >= self._floor):
            keys = np.r_[keys, self._pack_kept(largest)]
            keys.sort(kind="stable")  # which merges two sorted halves in linear time
        return self._unpack(keys, n_permutations=largest.shape[1])

    def _unpack(self, sorted_keys: Array, n_permutations: int) -> Array:
        """Return the statistics in each permutation's last k keys."""
        indices = np.arange(n_permutations)
        ends = np.searchsorted(sorted_keys, indices + 1)
        kept = sorted_keys.take(ends + np.arange(-self.k, 0)[:, None], mode="clip")
        kept -= indices
        kept[kept < 0] = -np.inf  # an earlier permutation's key: this one has too few
        kept *= self._scale
        kept += self._floor
        return kept


def _may_be_kept(floors: Array, maximum: Array, low: Array, high: Array) -> Array:
    """Mark the statistics that may reach their floor, or be the largest."""
    maximum_at_least = np.maximum(maximum, low.max(axis=0))
    return high >= np.minimum(floors, maximum_at_least)
