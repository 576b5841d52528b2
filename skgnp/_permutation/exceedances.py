"""A tracker that keeps many of each permutation's largest statistics."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._typing import Array
from .maxima import MaximaTracker, NullMaxima, Tile

_GATHERED = 2**21


class ExceedanceTracker(MaximaTracker):
    """Keeps each permutation's largest statistic, and the next `k` - 1 that reach `floor`.

    Above `ceiling`, only the largest keeps its exact value.
    """

    def __init__(self, columns: Array, k: int, floor: float, ceiling: float) -> None:
        super().__init__(columns, k)
        self._floor, self._span = floor, 2 * (ceiling - floor) or abs(ceiling) or 1.0

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        largest, keys = earlier.largest, []
        top, everyone = largest[-1].copy(), np.arange(largest.shape[1])
        floors = np.maximum(largest[0], self._floor)
        for tile in tiles:
            statistics = tile.statistics(everyone, partial(_may_count, floors, top))
            np.maximum(top, statistics.max(axis=0), out=top)
            keys.append(self._keys(statistics, floors))
            if sum(map(len, keys)) > _GATHERED:
                largest, keys = self._absorb(largest, keys), []
                floors = np.maximum(largest[0], floors)
        largest = self._absorb(largest, keys)
        largest[-1] = top
        return NullMaxima(largest)

    def _largest(self, largest: Array, other: Array) -> Array:
        return np.sort(np.vstack([largest, other]), axis=0, kind="stable")[-self.k :]

    def _keys(self, statistics: Array, floors: Array) -> Array:
        """Pack shuffle and statistic into one number, so that one sort orders both."""
        cells, count = np.flatnonzero(statistics >= floors), statistics.shape[1]
        keys = statistics.ravel().take(cells)
        keys -= self._floor
        keys /= self._span
        np.minimum(keys, 0.75, out=keys)
        keys += cells - cells // count * count
        return keys

    def _ordered_keys(self, largest: Array) -> Array:
        shares = np.minimum((largest.T - self._floor) / self._span, 0.75)
        return (shares + np.arange(len(shares))[:, None])[shares >= 0]

    def _absorb(self, largest: Array, keys: list[Array]) -> Array:
        permutations = np.arange(largest.shape[1])
        new = np.concatenate([[-np.inf], *keys])
        new.sort()
        if np.any(largest[-1] >= self._floor):  # a stable sort merges two sorted runs
            new = np.r_[new, self._ordered_keys(largest)]
            new.sort(kind="stable")
        ends = np.searchsorted(new, permutations + 1)
        kept = new.take(ends + np.arange(-self.k, 0)[:, None], mode="clip")
        kept -= permutations
        kept[kept < 0] = -np.inf
        kept *= self._span
        kept += self._floor
        return kept


def _may_count(floors: Array, top: Array, low: Array, high: Array) -> Array:
    return high >= np.minimum(floors, np.maximum(top, low.max(axis=0)))
