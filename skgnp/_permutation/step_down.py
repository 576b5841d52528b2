"""The tracker for Westfall and Young's step-down procedure.

Rank the tests by their thresholds, from 0 for the weakest. A permutation counts against
rank r if some test of rank r or lower has a permuted statistic that reaches threshold
r. Running maxima would tell that, but only if the features came in order of rank.

So look at one permuted statistic at a time. It counts against consecutive ranks, its
*stretch*: from its own test's rank up to the last threshold that it reaches. With the
thresholds 1, 2, 3 and 4, a statistic of 3.5 has the stretch {1, 2} in the test of rank
1, and none in the test of rank 3. A permutation counts against the union of its
stretches, and a union can be taken in any order.

Few stretches are ever made. A statistic no larger than that of a weaker test adds
nothing to the union, so features are taken weakest first wherever that is possible.

One `Stretches` holds the unions of all permutations, laid end to end: rank r of
permutation b is the integer b * (tests + 1) + r. The spare integer keeps them apart.
"""

import copy
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from .._utils.blocks import as_slice
from .._utils.typing import Array
from .maxima import MaximaTracker, NullMaxima, Stretches, Tile

# Tests that `_split` cuts off at each end of a tile. It affects only the speed.
_EDGE = 8
# A tile with no more tests than this is too small to gain from being split.
_SMALL_TILE = 4 * _EDGE


class StepDownTracker(MaximaTracker):
    """Keeps each permutation's largest statistic, and the union of its stretches.

    `thresholds` is (features, contrasts), for all features of X.
    """

    def __init__(self, columns: Array, thresholds: Array) -> None:
        order = np.argsort(thresholds, axis=None, kind="stable")
        self._sorted_thresholds = thresholds.ravel()[order]
        self.ranks = np.argsort(order).reshape(thresholds.shape)
        self._stride = thresholds.size + 1  # from one permutation to the next
        super().__init__(columns[self.order(columns)])

    def order(self, columns: Array) -> Array:
        return np.argsort(self.ranks[columns].max(axis=1))

    def for_contrast(self, contrast: int) -> MaximaTracker:
        tracker = copy.copy(self)
        tracker.ranks = self.ranks[:, [contrast]]
        return tracker

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        largest = earlier.largest[0]
        highest_rank = earlier.highest_rank
        stretches = [earlier.stretches]
        # Each permutation's maximum over some tests, none ranked above `previous_rank`.
        weaker_max = largest.copy()
        previous_rank = highest_rank
        for tile in tiles:
            ranks = self.ranks[tile.columns].ravel()
            by_rank = as_slice(np.argsort(ranks))
            ranks = ranks[by_rank]
            follows_weaker = 0 <= previous_rank <= ranks[0]
            previous_rank = ranks[-1]
            highest_rank = max(highest_rank, ranks[-1])

            if follows_weaker:
                _, high = tile.bounds()
                chosen = np.flatnonzero(high >= weaker_max)
                parts = [slice(None)]
            else:
                weaker_max[:] = -np.inf
                chosen = np.arange(len(weaker_max))
                parts = _split(len(ranks))
            if not len(chosen):
                continue

            running_max = weaker_max[chosen]
            needs_exact = partial(_may_top_weaker_tests, by_rank, running_max)
            statistics = tile.statistics(chosen, needs_exact)[by_rank]
            for part in parts:
                stretches += self._new_stretches(
                    batch.start + chosen, ranks[part], statistics[part], running_max
                )
            weaker_max[chosen] = running_max
            largest[chosen] = np.maximum(largest[chosen], running_max)
        return NullMaxima(largest[None], Stretches.union(stretches), int(highest_rank))

    def take(self, maxima: NullMaxima, permutations: Array) -> NullMaxima:
        starts, ends = maxima.stretches
        # Those of one permutation are consecutive, since a union is sorted.
        first = np.searchsorted(starts, permutations * self._stride)
        counts = np.searchsorted(starts, (permutations + 1) * self._stride) - first
        before = np.cumsum(counts) - counts
        taken = np.repeat(first - before, counts) + np.arange(counts.sum())
        moves = (np.arange(len(permutations)) - permutations) * self._stride
        moves = np.repeat(moves, counts)
        stretches = Stretches(starts[taken] + moves, ends[taken] + moves)
        largest = maxima.largest[:, permutations]
        return NullMaxima(largest, stretches, maxima.highest_rank)

    def reached(self, maxima: NullMaxima, thresholds: Array) -> Array:
        """Count the permutations against each test, as (features, contrasts)."""
        stride = self._stride
        n_starting = np.bincount(maxima.stretches.starts % stride, minlength=stride)
        n_ending = np.bincount(maxima.stretches.ends % stride, minlength=stride)
        by_rank = np.cumsum(n_starting - n_ending)[:-1]
        # A test passes only if all the stronger ones do.
        monotone = np.maximum.accumulate(by_rank[::-1])[::-1]
        return monotone[self.ranks]

    def _new_stretches(
        self, permutations: Array, ranks: Array, statistics: Array, running_max: Array
    ) -> list[Stretches]:
        """Return what some tests add to the union, and raise `running_max` in place.

        `statistics` is (tests, permutations), with the tests in order of their `ranks`.
        `running_max` is each permutation's maximum over weaker tests.
        """
        peak = statistics.max(axis=0)
        rises = peak > running_max
        # From the last of these ranks on, only the largest statistic counts.
        stretches = [self._stretches(permutations[rises], ranks[-1], peak[rises])]

        # Below that rank, single tests count only if the weaker ones leave one of these
        # thresholds unreached, and the peak reaches one.
        lowest = self._sorted_thresholds[ranks[0]]
        highest = self._sorted_thresholds[ranks[-1]]
        is_undecided = rises & (running_max < highest) & (peak >= lowest)
        if is_undecided.any():
            undecided = statistics.T[is_undecided]
            is_new_max = np.maximum.accumulate(undecided, axis=1) == undecided
            row, test = np.divmod(np.flatnonzero(is_new_max), len(ranks))
            numbers = permutations[is_undecided][row]
            new_maxima = undecided[row, test]
            stretches.append(self._stretches(numbers, ranks[test], new_maxima))
        np.maximum(running_max, peak, out=running_max)
        return stretches

    def _stretches(
        self, permutations: Array, ranks: Array, statistics: Array
    ) -> Stretches:
        """Return the stretch of each statistic that has one."""
        n_reached = np.searchsorted(self._sorted_thresholds, statistics, side="right")
        has_stretch = n_reached > ranks
        offsets = permutations.astype(np.int64) * self._stride
        starts = offsets + ranks
        ends = offsets + n_reached
        return Stretches(starts[has_stretch], ends[has_stretch])


def _split(n_tests: int) -> list[slice]:
    """Split the ranked tests of a tile that has no running maximum to start from.

    Whole, it would leave nearly every permutation to be followed test by test. But the
    maximum of its weakest few tests mostly tops the thresholds up to the middle, and
    the maximum of that half tops all but the strongest few.
    """
    if n_tests <= _SMALL_TILE:
        return [slice(None)]
    cuts = [0, _EDGE, n_tests // 2, n_tests - _EDGE, n_tests]
    return [slice(start, stop) for start, stop in pairwise(cuts)]


def _may_top_weaker_tests(
    by_rank: Array | slice, running_max: Array, low: Array, high: Array
) -> Array:
    """Mark the statistics that may be as large as those of all weaker tests."""
    weaker_at_least = np.maximum(np.maximum.accumulate(low[by_rank]), running_max)
    needs_exact = np.empty(low.shape, dtype=bool)
    needs_exact[by_rank] = high[by_rank] >= weaker_at_least
    return needs_exact
