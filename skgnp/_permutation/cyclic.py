"""Permutations that come as runs of cyclic shifts, which an FFT scores all at once.

The rows of each stratum stand in a circle, its *ring*, in one random order. A *run*
lays y around the rings in a random order of its own, and then turns it one position at
a time. Its permutations are the shifts 0, 1, ..., run_length - 1.

Number the shifts of all runs in turn, and call these numbers *slots*. The observed
arrangement gets a uniformly random slot, and its run is laid out to pass through it
there. Under the null it is then like any other slot, so the test is exact. A fixed slot
would not do: the shifts of a run are dependent, and its ends are unlike its middle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.typing import Array
from .schemes import Permutations

# Appended to the seed, so that the slot and the orders are drawn independently.
_SLOT_STREAM = 1
_ORDER_STREAM = 2


@dataclass(frozen=True)
class CyclicPermutations(Permutations):
    """The slots 0 to `total`, but for the observed one.

    A *position* is an index into `ring_rows`.
    """

    run_length: int
    covers_all: bool = False  # whether the shifts give every distinct arrangement

    @property
    def is_exhaustive(self) -> bool:
        return self.covers_all

    @cached_property
    def ring_sizes(self) -> Array:
        return np.bincount(self.strata.labels)

    @cached_property
    def ring_rows(self) -> Array:
        """The row of X at each position, ring after ring."""
        return self._random_order(0)

    @cached_property
    def observed_slot(self) -> int:
        rng = np.random.default_rng([self.seed, _SLOT_STREAM, 0])
        return int(rng.integers(self.total + 1))

    def runs_and_shifts(self, numbers: Array) -> tuple[Array, Array]:
        """Return each permutation's run, and its shift within that run."""
        slots = numbers + (numbers >= self.observed_slot)
        return np.divmod(slots, self.run_length)

    def layout(self, run: int) -> Array:
        """Return the row of y at each position, before the run's first turn."""
        observed_run, observed_shift = divmod(self.observed_slot, self.run_length)
        if run != observed_run:
            return self._random_order(run + 1)
        # Turned back, so that the observed shift brings each y to its own row of X.
        behind = self._positions_ahead(np.array([-observed_shift]))[0]
        return self.ring_rows[behind]

    def _rows(self, numbers: Array) -> Array:
        runs, shifts = self.runs_and_shifts(numbers)
        by_position = np.empty((len(numbers), len(self.ring_rows)), dtype=np.intp)
        for run in np.unique(runs).tolist():
            in_run = runs == run
            layout = self.layout(run)
            by_position[in_run] = layout.take(self._positions_ahead(shifts[in_run]))
        return by_position.take(self._position_of_row, axis=1)

    @cached_property
    def _position_of_row(self) -> Array:
        positions = np.empty_like(self.ring_rows)
        positions[self.ring_rows] = np.arange(len(positions))
        return positions

    def _positions_ahead(self, shifts: Array) -> Array:
        """Return (shifts, positions): the position so far ahead in the same ring."""
        sizes = self.ring_sizes
        ends = np.cumsum(sizes)
        ahead = np.repeat(shifts[:, None] % sizes, sizes, axis=1)
        ahead += np.arange(ends[-1])
        is_past_end = ahead >= np.repeat(ends, sizes)
        ahead -= np.repeat(sizes, sizes) * is_past_end
        return ahead

    def _random_order(self, stream: int) -> Array:
        """Return the rows, stratum after stratum and in random order within each."""
        labels = self.strata.labels
        rng = np.random.default_rng([self.seed, _ORDER_STREAM, stream])
        rows = rng.permutation(len(labels))
        if len(self.ring_sizes) == 1:
            return rows
        return rows[np.argsort(labels[rows], kind="stable")]
