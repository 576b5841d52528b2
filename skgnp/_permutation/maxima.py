"""What is kept of the permuted statistics, which are far too many to hold.

A test is a pair of feature and contrast, numbered with the contrast running fastest.
A statistic is any increasing function of the score that all tests share. A tracker gets
the statistics tile by tile, and asks for exact ones only where they can matter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from .._blocks import as_slice
from .._typing import Array

# Given bounds on each statistic, marks those that can change the record.
Matters: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Tile:
    """The statistics of some features' tests under a batch of permutations."""

    columns: Array
    # Below and above each permutation's largest statistic; quicker than the statistics.
    bounds: Callable[[], tuple[Array, Array]]
    # (tests, chosen permutations). A lower bound will do where one does not matter.
    statistics: Callable[[Array, Matters], Array]

    @classmethod
    def known(cls, columns: Array, statistics: Array) -> "Tile":
        def bounds() -> tuple[Array, Array]:
            largest = statistics.max(axis=0)
            return largest, largest

        return cls(columns, bounds, lambda chosen, _: statistics[:, as_slice(chosen)])


@dataclass(frozen=True)
class NullMaxima:
    """What the permutations showed in some of the features."""

    largest: Array  # (k, permutations); the first row is the k-th largest
    # For step-down; see StepDownTracker.
    stretches: Array = field(default_factory=lambda: np.empty((2, 0), np.int64))
    last_place: int = -1

    def part(self, batch: slice) -> "NullMaxima":
        return NullMaxima(self.largest[:, batch].copy(), last_place=self.last_place)


class MaximaTracker:
    """Keeps the `k` largest statistics that each permutation gives the `columns`."""

    def __init__(self, columns: Array, k: int = 1) -> None:
        self.columns, self.k = columns, k

    def order(self, columns: Array) -> Array:
        """Return the order in which these columns are cheapest to count."""
        return np.arange(len(columns))

    def start(self, n_shuffles: int) -> NullMaxima:
        return NullMaxima(np.full((self.k, n_shuffles), -np.inf))

    def count(
        self, tiles: Sequence[Tile], earlier: NullMaxima, batch: slice
    ) -> NullMaxima:
        """Add the tiles to the `earlier` record of the permutations in `batch`."""
        largest = earlier.largest
        at_least, at_most = np.stack([tile.bounds() for tile in tiles], axis=1)
        floor = self._largest(largest, at_least)[0]
        for tile, ceiling in zip(tiles, at_most, strict=True):
            chosen = np.flatnonzero(ceiling >= np.maximum(floor, largest[0]))
            if len(chosen):
                so_far = largest[:, chosen]
                statistics = tile.statistics(chosen, partial(self._matters, so_far))
                largest[:, chosen] = self._largest(so_far, statistics)
        return NullMaxima(largest)

    def join(self, batches: Sequence[NullMaxima], earlier: NullMaxima) -> NullMaxima:
        """Join the records that `count` made from the parts of `earlier`."""
        return NullMaxima(
            np.hstack([batch.largest for batch in batches]),
            union([maxima.stretches for maxima in (earlier, *batches)]),
            batches[0].last_place,
        )

    def merge(self, first: NullMaxima, second: NullMaxima) -> NullMaxima:
        """Join the records of different features."""
        return NullMaxima(
            self._largest(first.largest, second.largest),
            union([first.stretches, second.stretches]),
            max(first.last_place, second.last_place),
        )

    def reached(self, maxima: NullMaxima, thresholds: Array) -> Array:
        """Count the permutations that tell against each test."""
        kth = np.sort(maxima.largest[0])
        return len(kth) - np.searchsorted(kth, thresholds)

    def _matters(self, earlier: Array, low: Array, high: Array) -> Array:
        return high >= self._largest(earlier, low)[0]

    def _largest(self, largest: Array, other: Array) -> Array:
        if self.k == 1:
            return np.maximum(largest, other.max(axis=0))
        return np.partition(np.vstack([largest, other]), -self.k, axis=0)[-self.k :]


def union(stretches: list[Array]) -> Array:
    """Merge half-open stretches, given as rows of starts and ends."""
    starts, ends = np.sort(np.hstack(stretches), axis=1)
    apart = np.flatnonzero(starts[1:] > ends[:-1])
    return np.stack(
        [np.r_[starts[:1], starts[apart + 1]], np.r_[ends[apart], ends[-1:]]]
    )
