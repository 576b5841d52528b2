"""What is kept of the permuted statistics, which are far too many to hold.

A *test* is a pair of feature and contrast, numbered with the contrast varying fastest.
A *statistic* is any increasing function of the score that all tests share. A test's
*threshold* is its observed statistic, less an allowance for rounding.

A tracker gets the statistics tile by tile, and asks for exact ones only where they can
matter. It keeps no results itself, so threads and workers can share it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._utils.blocks import as_slice
from .._utils.typing import Array

# Given a lower and an upper bound on each statistic, as (tests, permutations), marks
# those that the tracker needs exactly.
NeedsExact: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Tile:
    """The statistics of a strip of features under a batch of permutations, on demand.

    Attributes
    ----------
    columns : ndarray
        The features' columns in X.
    bounds : callable
        ``bounds()`` gives a lower and an upper bound on each permutation's largest
        statistic. It should be quicker than `statistics`.
    statistics : callable
        ``statistics(chosen, needs_exact)`` gives (tests, chosen), for ascending indices
        into the batch. A lower bound will do for any that is not marked.
    """

    columns: Array
    bounds: Callable[[], tuple[Array, Array]]
    statistics: Callable[[Array, NeedsExact], Array]

    @classmethod
    def unbounded(
        cls,
        columns: Array,
        n_permutations: int,
        statistics: Callable[[Array, NeedsExact], Array],
    ) -> "Tile":
        """Wrap statistics that have no quicker bounds."""
        infinity = np.full(n_permutations, np.inf)
        return cls(columns, lambda: (-infinity, infinity), statistics)

    @classmethod
    def from_statistics(cls, columns: Array, statistics: Array) -> "Tile":
        """Wrap statistics that are already computed, as (tests, permutations)."""

        def bounds() -> tuple[Array, Array]:
            largest = statistics.max(axis=0)
            return largest, largest

        return cls(columns, bounds, lambda chosen, _: statistics[:, as_slice(chosen)])

    def rescaled(self, increasing: Callable[[Array], Array]) -> "Tile":
        """Return the tile on another scale, given a function of flat arrays."""

        def rescale(values: Array) -> Array:
            return increasing(values.ravel()).reshape(values.shape)

        def bounds() -> tuple[Array, Array]:
            low, high = self.bounds()
            return rescale(low), rescale(high)

        def statistics(chosen: Array, needs_exact: NeedsExact) -> Array:
            def needs_exact_before(low: Array, high: Array) -> Array:
                return needs_exact(rescale(low), rescale(high))

            return rescale(self.statistics(chosen, needs_exact_before))

        return Tile(self.columns, bounds, statistics)


class Stretches(NamedTuple):
    """Intervals of integers, each from its start up to but not including its end."""

    starts: Array
    ends: Array

    @classmethod
    def empty(cls) -> "Stretches":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64))

    @classmethod
    def union(cls, parts: Sequence["Stretches"]) -> "Stretches":
        """Return disjoint stretches that cover the same integers as all the parts."""
        starts = np.sort(np.concatenate([part.starts for part in parts]))
        ends = np.sort(np.concatenate([part.ends for part in parts]))
        # The cover breaks where i stretches have ended before the (i + 1)-th starts.
        breaks = np.flatnonzero(starts[1:] > ends[:-1])
        return cls(
            starts=np.r_[starts[:1], starts[breaks + 1]],
            ends=np.r_[ends[breaks], ends[-1:]],
        )


@dataclass(frozen=True)
class NullMaxima:
    """What a tracker has kept of the permuted statistics of the features so far."""

    largest: Array  # (k, permutations); the first row is the k-th largest
    # Only StepDownTracker fills these: the thresholds that each permutation counts
    # against, and the highest rank among the tests so far.
    stretches: Stretches = field(default_factory=Stretches.empty)
    highest_rank: int = -1
    # Only a statistic without p-values fills this: for each feature of X and contrast,
    # how many permutations bring that very test to its threshold.
    own_reached: Array | None = None

    def part(self, batch: slice) -> "NullMaxima":
        """View the maxima of a batch. The stretches stay behind until `join`."""
        return NullMaxima(self.largest[:, batch], highest_rank=self.highest_rank)


class MaximaTracker:
    """Keeps the `k` largest statistics that each permutation gives the `columns`.

    A scan calls `start` once. For each block it calls `count` on every batch, and then
    `join`. At the end, `reached` gives the counts for the p-values.
    """

    def __init__(self, columns: Array, k: int = 1) -> None:
        self.columns = columns
        self.k = k

    def order(self, columns: Array) -> Array:
        """Return the indices that put these columns in the cheapest order to count."""
        return np.arange(len(columns))

    def for_contrast(self, contrast: int) -> "MaximaTracker":
        """Return the tracker for tiles that hold only one contrast of each feature."""
        return self

    def start(self, n_permutations: int) -> NullMaxima:
        """Return the maxima of no features."""
        # In this order a batch, and each permutation in it, is contiguous.
        return NullMaxima(np.full((self.k, n_permutations), -np.inf, order="F"))

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        """Add the tiles to the `earlier` maxima of `batch`, which may be changed."""
        largest = earlier.largest
        # Each is (tiles, permutations).
        lows, highs = np.stack([tile.bounds() for tile in tiles], axis=1)
        # The k-th largest will be at least this, so a tile below it can be skipped.
        floor = self._k_largest(largest, lows)[0]
        for tile, high in zip(tiles, highs, strict=True):
            chosen = np.flatnonzero(high >= np.maximum(floor, largest[0]))
            if len(chosen):
                so_far = largest[:, chosen]
                statistics = tile.statistics(
                    chosen, partial(self._may_be_largest, so_far)
                )
                largest[:, chosen] = self._k_largest(so_far, statistics)
        return NullMaxima(largest)

    def join(self, batches: Sequence[NullMaxima], earlier: NullMaxima) -> NullMaxima:
        """Put together what `count` made of the consecutive parts of `earlier`.

        It reuses the memory of `earlier`, which is large if k is.
        """
        start = 0
        for batch in batches:
            stop = start + batch.largest.shape[1]
            earlier.largest[:, start:stop] = batch.largest
            start = stop
        return NullMaxima(
            earlier.largest,
            Stretches.union([maxima.stretches for maxima in (earlier, *batches)]),
            batches[0].highest_rank,
        )

    def merge(self, first: NullMaxima, second: NullMaxima) -> NullMaxima:
        """Combine the maxima of different features under the same permutations."""
        return NullMaxima(
            self._k_largest(first.largest, second.largest),
            Stretches.union([first.stretches, second.stretches]),
            max(first.highest_rank, second.highest_rank),
        )

    def take(self, maxima: NullMaxima, permutations: Array) -> NullMaxima:
        """Return the maxima of these permutations, which may repeat."""
        return NullMaxima(maxima.largest[:, permutations])

    def reached(self, maxima: NullMaxima, thresholds: Array) -> Array:
        """Count for each threshold the permutations whose k-th largest reaches it."""
        kth_largest = np.sort(maxima.largest[0])
        return len(kth_largest) - np.searchsorted(kth_largest, thresholds)

    def _may_be_largest(self, so_far: Array, low: Array, high: Array) -> Array:
        """Mark the statistics that may be among the k largest."""
        return high >= self._k_largest(so_far, low)[0]

    def _k_largest(self, largest: Array, other: Array) -> Array:
        """Return each column's k largest in both arrays, the least of them first."""
        if self.k == 1:
            return np.maximum(largest, other.max(axis=0))
        return np.partition(np.vstack([largest, other]), -self.k, axis=0)[-self.k :]


class RescaledTracker(MaximaTracker):
    """Hands each tile on to `tracker`, through the increasing function `rescale`.

    So a contrast can be tracked among others whose scales differ.
    """

    def __init__(
        self, tracker: MaximaTracker, columns: Array, rescale: Callable[[Array], Array]
    ) -> None:
        super().__init__(columns[tracker.order(columns)], tracker.k)
        self._tracker = tracker
        self._rescale = rescale

    def order(self, columns: Array) -> Array:
        return self._tracker.order(columns)

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        rescaled = [tile.rescaled(self._rescale) for tile in tiles]
        return self._tracker.count(rescaled, earlier, batch)

    def merge(self, first: NullMaxima, second: NullMaxima) -> NullMaxima:
        return self._tracker.merge(first, second)
