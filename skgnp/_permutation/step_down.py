"""The tracker for Westfall and Young's step-down."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._blocks import as_slice
from .._typing import Array
from .maxima import MaximaTracker, NullMaxima, Tile, union

# Tests at each end of a tile that are looked at one by one.
_EDGE = 8


class StepDownTracker(MaximaTracker):
    """Also finds the thresholds that their own test, or a weaker one, reaches.

    Line the thresholds up, weakest first. A permuted statistic then tells against a stretch
    of them: from its test's place to the last bar that it reaches. The record keeps
    the union of these stretches, with the permutations laid end to end, so features may
    come in any order.
    """

    def __init__(self, columns: Array, thresholds: Array) -> None:
        order = np.argsort(thresholds, axis=None, kind="stable")
        self._ascending = thresholds.ravel()[order]
        self._places = np.argsort(order).reshape(thresholds.shape)
        super().__init__(columns[self.order(columns)])

    def order(self, columns: Array) -> Array:
        return np.argsort(self._places[columns].max(axis=1))

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        largest, last_place = earlier.largest[0], earlier.last_place
        # The running maximum of tests that are all weaker than the tile in hand.
        weaker, previous, stretches = largest.copy(), last_place, [earlier.stretches]
        for tile in tiles:
            places = self._places[tile.columns].ravel()
            order = as_slice(np.argsort(places))
            places = places[order]
            is_fresh = places[0] < previous or previous < 0
            previous, last_place = places[-1], max(last_place, places[-1])
            if is_fresh:
                weaker[:], chosen = -np.inf, np.arange(len(weaker))
            elif not len(chosen := np.flatnonzero(tile.bounds()[1] >= weaker)):
                continue
            running = weaker[chosen]
            statistics = tile.statistics(chosen, partial(_records, order, running))[
                order
            ]
            n = len(places)
            cuts = (
                [0, _EDGE, n // 2, n - _EDGE, n]
                if is_fresh and n > 4 * _EDGE
                else [0, n]
            )
            for part in map(slice, cuts, cuts[1:]):
                stretches += self._cover(
                    batch.start + chosen, places[part], statistics[part], running
                )
            weaker[chosen], largest[chosen] = (
                running,
                np.maximum(largest[chosen], running),
            )
        return NullMaxima(largest[None], union(stretches), int(last_place))

    def reached(self, maxima: NullMaxima, thresholds: Array) -> Array:
        width = len(self._ascending) + 1
        opened, closed = (np.bincount(x % width, None, width) for x in maxima.stretches)
        counts = np.cumsum(opened - closed)[:-1]
        # A test passes only if all the stronger ones do.
        return np.maximum.accumulate(counts[::-1])[::-1][self._places]

    def _cover(
        self, permutations: Array, places: Array, statistics: Array, running: Array
    ) -> list[Array]:
        """Return the stretches of tests in order, and update the `running` maximum."""
        peak = statistics.max(axis=0)
        rises = peak > running
        found = [self._stretches(permutations[rises], places[-1], peak[rises])]
        # Only here can the reach change from one of their thresholds to the next.
        rises &= (running < self._ascending[places[-1]]) & (
            peak >= self._ascending[places[0]]
        )
        if rises.any():
            own = statistics.T[rises]
            records = np.flatnonzero(np.maximum.accumulate(own, axis=1) == own)
            which, test = np.divmod(records, len(places))
            found.append(
                self._stretches(
                    permutations[rises][which], places[test], own[which, test]
                )
            )
        np.maximum(running, peak, out=running)
        return found

    def _stretches(
        self, permutations: Array, places: Array, statistics: Array
    ) -> Array:
        ends = np.searchsorted(self._ascending, statistics, side="right")
        offsets = permutations.astype(np.int64) * (len(self._ascending) + 1)
        return np.stack([offsets + places, offsets + ends])[:, ends > places]


def _records(order: Array | slice, earlier: Array, low: Array, high: Array) -> Array:
    """Mark the statistics that may top those of all weaker tests."""
    matters = np.empty(low.shape, dtype=bool)
    matters[order] = high[order] >= np.maximum(
        np.maximum.accumulate(low[order]), earlier
    )
    return matters
