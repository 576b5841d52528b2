"""What is kept of the shuffled statistics, which are far too many to hold.

A test is a pair of feature and contrast, numbered with the contrast running fastest.
A strength is any increasing function of the score that all tests share. A tally gets
the strengths tile by tile, and asks for exact ones only where they can matter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from .._blocks import as_slice
from .._typing import Array

# Given bounds on each strength, marks those that can change the record.
Matters: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Tile:
    """The strengths of some features' tests under a batch of shuffles."""

    columns: Array
    # Below and above each shuffle's largest strength; quicker than the strengths.
    bounds: Callable[[], tuple[Array, Array]]
    # (tests, chosen shuffles). A lower bound will do where one does not matter.
    strengths: Callable[[Array, Matters], Array]

    @classmethod
    def known(cls, columns: Array, strengths: Array) -> "Tile":
        def bounds() -> tuple[Array, Array]:
            largest = strengths.max(axis=0)
            return largest, largest

        return cls(columns, bounds, lambda chosen, _: strengths[:, as_slice(chosen)])


@dataclass(frozen=True)
class Record:
    """What the shuffles showed in some of the features."""

    largest: Array  # (k, shuffles); the first row is the k-th largest
    # For step-down; see StepDown.
    stretches: Array = field(default_factory=lambda: np.empty((2, 0), np.int64))
    last_place: int = -1

    def part(self, batch: slice) -> "Record":
        return Record(self.largest[:, batch].copy(), last_place=self.last_place)


class Tally:
    """Keeps the `k` largest strengths that each shuffle gives the `columns`."""

    def __init__(self, columns: Array, k: int = 1) -> None:
        self.columns, self.k = columns, k

    def order(self, columns: Array) -> Array:
        """Return the order in which these columns are cheapest to count."""
        return np.arange(len(columns))

    def start(self, n_shuffles: int) -> Record:
        return Record(np.full((self.k, n_shuffles), -np.inf))

    def count(self, tiles: Sequence[Tile], earlier: Record, batch: slice) -> Record:
        """Add the tiles to the `earlier` record of the shuffles in `batch`."""
        largest = earlier.largest
        at_least, at_most = np.stack([tile.bounds() for tile in tiles], axis=1)
        floor = self._largest(largest, at_least)[0]
        for tile, ceiling in zip(tiles, at_most, strict=True):
            chosen = np.flatnonzero(ceiling >= np.maximum(floor, largest[0]))
            if len(chosen):
                so_far = largest[:, chosen]
                strengths = tile.strengths(chosen, partial(self._matters, so_far))
                largest[:, chosen] = self._largest(so_far, strengths)
        return Record(largest)

    def join(self, batches: Sequence[Record], earlier: Record) -> Record:
        """Join the records that `count` made from the parts of `earlier`."""
        return Record(
            np.hstack([batch.largest for batch in batches]),
            union([record.stretches for record in (earlier, *batches)]),
            batches[0].last_place,
        )

    def merge(self, first: Record, second: Record) -> Record:
        """Join the records of different features."""
        return Record(
            self._largest(first.largest, second.largest),
            union([first.stretches, second.stretches]),
            max(first.last_place, second.last_place),
        )

    def reached(self, record: Record, bars: Array) -> Array:
        """Count the shuffles that tell against each test."""
        kth = np.sort(record.largest[0])
        return len(kth) - np.searchsorted(kth, bars)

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
