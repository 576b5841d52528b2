"""Permutations that come as runs of cyclic shifts, which an FFT scores all at once.

The rows of each stratum stand in a ring, in one random order. Each run lays y around
the rings in a random order of its own, and turns it step by step. The observed
arrangement gets a uniformly random slot among all runs and steps. Under the null it
is then just like any other slot, so the test is exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .schemes import Permutations


@dataclass(frozen=True)
class CyclicPermutations(Permutations):
    run_length: int
    covers_all: bool = False

    @property
    def is_exhaustive(self) -> bool:
        return self.covers_all

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.strata.labels)

    @cached_property
    def ring(self) -> Array:
        """The rows, stratum after stratum."""
        return self._random_ring(0)

    @cached_property
    def observed_slot(self) -> int:
        return int(np.random.default_rng([self.seed, 1, 0]).integers(self.total + 1))

    def slots(self, numbers: Array) -> tuple[Array, Array]:
        """Return each permutation's run and step."""
        return np.divmod(numbers + (numbers >= self.observed_slot), self.run_length)

    def layout(self, run: int) -> Array:
        """Return the rows of y that stand at the places of the ring at step 0."""
        observed_run, step = divmod(self.observed_slot, self.run_length)
        if run == observed_run:
            return self.ring[self._turned(np.array([-step]))[0]]
        return self._random_ring(run + 1)

    def _rows(self, numbers: Array) -> Array:
        runs, steps = self.slots(numbers)
        rows = np.empty((len(numbers), len(self.ring)), dtype=np.intp)
        for run in np.unique(runs).tolist():
            rows[runs == run] = self.layout(run).take(self._turned(steps[runs == run]))
        return rows.take(self._places, axis=1)

    @cached_property
    def _places(self) -> Array:
        places = np.empty_like(self.ring)
        places[self.ring] = np.arange(len(places))
        return places

    def _turned(self, steps: Array) -> Array:
        """Return for each step the place that is so far ahead of each place."""
        ends = np.cumsum(self.sizes)
        ahead = np.repeat(steps[:, None] % self.sizes, self.sizes, axis=1)
        ahead += np.arange(ends[-1])
        ahead -= np.repeat(self.sizes, self.sizes) * (
            ahead >= np.repeat(ends, self.sizes)
        )
        return ahead

    def _random_ring(self, stream: int) -> Array:
        labels = self.strata.labels
        rows = np.random.default_rng([self.seed, 2, stream]).permutation(len(labels))
        if len(self.sizes) == 1:
            return rows
        return rows[np.argsort(labels[rows], kind="stable")]
