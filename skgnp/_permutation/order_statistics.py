"""A tracker that keeps hundreds of each permutation's largest statistics."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._typing import Array
from .maxima import MaximaTracker, NullMaxima, Tile

# Tests that wait to be merged with the kept ones, as a multiple of their number. More
# would take more memory, and fewer would go over the kept ones more often.
_WAITING_PER_KEPT = 2


class OrderStatisticsTracker(MaximaTracker):
    """Nearly every tile holds one of the k largest, so it asks no tile for bounds."""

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
