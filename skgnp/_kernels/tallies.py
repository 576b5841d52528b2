"""What is kept of the shuffled statistics, which are far too many to hold.

A strength is any increasing function of the score that all features share. A tally
gets the strengths tile by tile, and asks for exact ones only where they can matter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from .._typing import Array

# Given bounds on each strength, marks those that can change the record.
Matters: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Tile:
    """The strengths of some features under a batch of shuffles."""

    columns: Array
    at_least: Array  # bounds on each shuffle's largest strength
    at_most: Array
    # (features, chosen shuffles). A lower bound will do where one does not matter.
    strengths: Callable[[Array, Matters], Array]

    @classmethod
    def known(cls, columns: Array, strengths: Array) -> "Tile":
        largest = strengths.max(axis=0)
        return cls(columns, largest, largest, lambda chosen, _: strengths[:, chosen])

    @classmethod
    def unbounded(
        cls,
        columns: Array,
        n_shuffles: int,
        strengths: Callable[[Array, Matters], Array],
    ) -> "Tile":
        infinite = np.full(n_shuffles, np.inf)
        return cls(columns, -infinite, infinite, strengths)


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
        floor = self._largest(largest, np.stack([tile.at_least for tile in tiles]))[0]
        for tile in tiles:
            chosen = np.flatnonzero(tile.at_most >= np.maximum(floor, largest[0]))
            if len(chosen):
                strengths = tile.strengths(
                    chosen, partial(self._matters, largest[:, chosen])
                )
                largest[:, chosen] = self._largest(largest[:, chosen], strengths)
        return Record(largest)

    def join(self, batches: Sequence[Record], earlier: Record) -> Record:
        """Join the records that `count` made from the parts of `earlier`."""
        return Record(
            np.hstack([batch.largest for batch in batches]),
            _union([record.stretches for record in (earlier, *batches)]),
            batches[0].last_place,
        )

    def merge(self, first: Record, second: Record) -> Record:
        """Join the records of different features."""
        return Record(
            self._largest(first.largest, second.largest),
            _union([first.stretches, second.stretches]),
            max(first.last_place, second.last_place),
        )

    def reached(self, record: Record, bars: Array) -> Array:
        """Count the shuffles that tell against each feature."""
        kth = np.sort(record.largest[0])
        return len(kth) - np.searchsorted(kth, bars)

    def _matters(self, earlier: Array, low: Array, high: Array) -> Array:
        return high >= self._largest(earlier, low)[0]

    def _largest(self, largest: Array, other: Array) -> Array:
        if self.k == 1:
            return np.maximum(largest, other.max(axis=0))
        return np.partition(np.vstack([largest, other]), -self.k, axis=0)[-self.k :]


class StepDown(Tally):
    """Also finds the bars that their own feature, or a weaker one, reaches.

    Line the bars up, weakest first. A shuffled strength then tells against a stretch
    of them: from its feature's place to the last bar that it reaches. The record
    keeps the union of these stretches, with the shuffles laid end to end, so features
    may come in any order.
    """

    def __init__(self, columns: Array, bars: Array) -> None:
        order = np.argsort(bars, kind="stable")
        self._ascending, self._places = bars[order], np.argsort(order)
        super().__init__(columns[self.order(columns)])

    def order(self, columns: Array) -> Array:
        return np.argsort(self._places[columns])

    def count(self, tiles: Sequence[Tile], earlier: Record, batch: slice) -> Record:
        largest, last_place = earlier.largest[0], earlier.last_place
        # The running maximum of features that are all weaker than the tile in hand.
        weaker, previous, stretches = largest.copy(), last_place, [earlier.stretches]
        for tile in tiles:
            places = self._places[tile.columns]
            if places[0] < previous:
                weaker[:] = -np.inf
            previous, last_place = places[-1], max(last_place, places[-1])
            chosen = np.flatnonzero(tile.at_most >= weaker)
            if len(chosen):
                strengths = tile.strengths(
                    chosen, partial(self._matters, weaker[chosen])
                )
                peak, shuffles = strengths.max(axis=0), batch.start + chosen
                stretches.append(self._stretches(shuffles, places[-1], peak))
                # Only here can the reach change from one of its bars to the next.
                open_ = weaker[chosen] < self._ascending[places[-1]]
                open_ &= peak >= self._ascending[places[0]]
                stretches.append(
                    self._within(shuffles[open_], places, strengths[:, open_])
                )
                weaker[chosen] = np.maximum(weaker[chosen], peak)
                largest[chosen] = np.maximum(largest[chosen], peak)
        return Record(largest[None], _union(stretches), int(last_place))

    def reached(self, record: Record, bars: Array) -> Array:
        width = len(self._places) + 1
        opened, closed = (np.bincount(x % width, None, width) for x in record.stretches)
        counts = np.cumsum(opened - closed)[:-1]
        # A feature passes only if all the stronger ones do.
        return np.maximum.accumulate(counts[::-1])[::-1][self._places]

    def _matters(self, earlier: Array, low: Array, high: Array) -> Array:
        return high >= np.maximum(np.maximum.accumulate(low), earlier)

    def _within(self, shuffles: Array, places: Array, strengths: Array) -> Array:
        running = np.maximum.accumulate(strengths.T, axis=1)
        rises = np.flatnonzero(running == strengths.T)
        which, feature = np.divmod(rises, len(places))
        return self._stretches(shuffles[which], places[feature], running.ravel()[rises])

    def _stretches(self, shuffles: Array, places: Array, strengths: Array) -> Array:
        ends = np.searchsorted(self._ascending, strengths, side="right")
        offsets = shuffles.astype(np.int64) * (len(self._places) + 1)
        return np.stack([offsets + places, offsets + ends])[:, ends > places]


def _union(stretches: list[Array]) -> Array:
    """Merge half-open stretches, given as rows of starts and ends."""
    starts, ends = np.sort(np.hstack(stretches), axis=1)
    apart = np.flatnonzero(starts[1:] > ends[:-1])
    return np.stack(
        [np.r_[starts[:1], starts[apart + 1]], np.r_[ends[apart], ends[-1:]]]
    )
