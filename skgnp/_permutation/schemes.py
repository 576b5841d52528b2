"""The permutations of the rows that make up a null distribution.

A scheme numbers its permutations from 0 and makes any of them on request, so they are
never all held. The same number always gives the same permutation.

The study's shape alone chooses the scheme, never the container, so that a seed gives
one result. For the same reason, changing a constant here changes a seed's permutations.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from .._design.design import Design
from .._design.levels import Levels, cross
from .._utils.blocks import as_slice
from .._utils.typing import Array
from .strata import Strata

# Row numbers in one random stream. Longer streams need fewer generators, but waste more
# draws when few permutations are asked for. The permutations of a seed depend on it.
_STREAM_CELLS = 2**14

# Appended to the seed, so that the slot and the orders are drawn independently.
_SLOT_STREAM = 1
_ORDER_STREAM = 2

# Up to here, the strata's labels fit in a byte and are quick to sort.
_MANY_STRATA = 256
# From here on, runs of cyclic shifts are much quicker than separate permutations.
_MANY_ROWS = 1000
# A run shares the cost of its transforms among its shifts, so a short one gains little.
_SHORTEST_RUN = 8
# The transforms are at least as long as a run, so this bounds their memory.
_LONGEST_RUN = 2**15
# The proportion of the target's variance that may lie in strata smaller than a run.
# Those repeat their arrangements within it, which costs precision but not exactness.
_MOST_REPEATED = 0.05
# Values of the unit-norm target that agree to so many decimals differ only by rounding.
_TARGET_DECIMALS = 13
# Proportions are compared to this many decimals, so that rounding decides nothing.
_PROPORTION_DECIMALS = 9


@dataclass(frozen=True)
class Permutations(ABC):
    """`total` permutations within the strata, not counting the observed arrangement."""

    strata: Strata
    total: int
    seed: int
    # The numbers of the permutations in use; None stands for all.
    chosen: Array | None = field(default=None, kw_only=True)

    @property
    def is_exhaustive(self) -> bool:
        """Whether the scheme has every distinct arrangement of the target."""
        return False

    @property
    def count(self) -> int:
        """The number of permutations in use."""
        return self.total if self.chosen is None else len(self.chosen)

    def only(self, numbers: Array | None) -> Self:
        """Return the same scheme with only these ascending `numbers`, or with all."""
        return replace(self, chosen=numbers)

    def numbers(self, span: slice) -> Array:
        """Return the numbers of a span of the permutations in use."""
        if self.chosen is None:
            return np.arange(span.start, span.stop)
        return self.chosen[span]

    def rows(self, span: slice) -> Array:
        """Return (permutations, samples): ``y[rows[b]]`` is a permuted target."""
        return self._rows(self.numbers(span))

    @abstractmethod
    def _rows(self, numbers: Array) -> Array:
        """Do as `rows` for the permutations with these numbers."""


class RandomPermutations(Permutations):
    """Independent, uniformly random permutations within the strata.

    They are drawn in streams of a fixed size, each with its own seed. So a permutation
    does not depend on the batch or the thread that asks for it.
    """

    def _rows(self, numbers: Array) -> Array:
        n_samples = len(self.strata.labels)
        stream_size = max(_STREAM_CELLS // n_samples, 1)
        streams, stream_index = np.unique(numbers // stream_size, return_inverse=True)
        drawn = np.empty((len(streams), stream_size, n_samples), dtype=np.intp)
        for stream, rows in zip(streams.tolist(), drawn, strict=True):
            self._draw(np.random.default_rng([self.seed, stream]), rows)
        wanted = stream_index * stream_size + numbers % stream_size
        return drawn.reshape(-1, n_samples)[as_slice(wanted)]

    def _draw(self, rng: np.random.Generator, rows: Array) -> None:
        """Fill `rows`, of shape (permutations, samples)."""
        labels = self.strata.labels
        rows[:] = np.arange(len(labels))
        rng.permuted(rows, axis=1, out=rows)
        if labels.any():
            # Each stratum's rows go back to its positions, in their random order.
            by_stratum = np.argsort(labels[rows], axis=1, kind="stable")
            positions = np.argsort(labels, kind="stable")
            rows[:, positions] = np.take_along_axis(rows, by_stratum, axis=1)


class ManyStrataPermutations(RandomPermutations):
    """Permutes all strata of one size at once, which needs no sorting."""

    @cached_property
    def _members_by_size(self) -> list[Array]:
        """For each size of stratum, the rows of such strata as (strata, size)."""
        levels = Levels(self.strata.labels.astype(np.intp))
        members = levels.indicators.indices
        sizes = np.repeat(levels.counts, levels.counts)
        return [members[sizes == size].reshape(-1, size) for size in np.unique(sizes)]

    def _draw(self, rng: np.random.Generator, rows: Array) -> None:
        for members in self._members_by_size:
            n_strata, size = members.shape
            if size == 2:  # a coin toss per pair is enough
                first, second = members.T
                is_swapped = rng.integers(2, size=(len(rows), n_strata), dtype=np.int8)
                distance = is_swapped * (second - first)
                rows[:, first] = first + distance
                rows[:, second] = second - distance
            else:
                copies = np.tile(members, (len(rows), 1, 1))
                rows[:, members] = rng.permuted(copies, axis=2)


class _MixedStratum(NamedTuple):
    """A stratum with more than one kind of row."""

    members: Array  # its rows, kind after kind and the rarest kind first
    kind_sizes: list[int]  # in the same order


@dataclass(frozen=True)
class AllPermutations(Permutations):
    """Every distinct arrangement of the target but the observed one, once each.

    Rows of one kind have the same target, so their order does not count. Within a
    stratum, each kind in turn takes a subset of the positions that are still free. An
    arrangement's number, written in mixed radix, has one digit for each such choice.
    """

    kinds: Array  # a label for each row

    @property
    def is_exhaustive(self) -> bool:
        return True

    @cached_property
    def _mixed_strata(self) -> list[_MixedStratum]:
        labels = self.strata.labels
        kinds = Levels(cross(labels, self.kinds))
        n_kinds = np.bincount(labels[kinds.first_rows])
        mixed = []
        for stratum in np.flatnonzero(n_kinds > 1):
            members = np.flatnonzero(labels == stratum)
            codes = kinds.codes[members]
            rarest_first = np.lexsort((codes, kinds.counts[codes]))
            sizes = sorted(kinds.counts[np.unique(codes)].tolist())
            mixed.append(_MixedStratum(members[rarest_first], sizes))
        return mixed

    def _rows(self, numbers: Array) -> Array:
        count = len(numbers)
        higher_digits = numbers + 1  # arrangement 0 is the observed one
        rows = np.tile(np.arange(len(self.kinds)), (count, 1))
        for stratum in self._mixed_strata:
            unplaced = stratum.members
            free = np.broadcast_to(unplaced, (count, len(unplaced)))
            for size in stratum.kind_sizes[:-1]:
                n_free = free.shape[1]
                higher_digits, digit = np.divmod(higher_digits, math.comb(n_free, size))
                is_taken = _combinations(digit, n_free, size)
                taken = free[is_taken].reshape(count, size)
                np.put_along_axis(rows, taken, unplaced[:size], axis=1)
                free = free[~is_taken].reshape(count, -1)
                unplaced = unplaced[size:]
            np.put_along_axis(rows, free, unplaced, axis=1)
        return rows


def _combinations(numbers: Array, n: int, size: int) -> Array:
    """Return the subsets of `size` among `n` with these numbers, as masks (numbers, n).

    In the combinatorial number system, the subset c_1 < ... < c_size has the number
    comb(c_1, 1) + ... + comb(c_size, size).
    """
    is_taken = np.zeros((len(numbers), n), dtype=bool)
    for i in range(size, 0, -1):
        terms = np.round(special.binom(np.arange(n), i)).astype(np.int64)
        element = np.searchsorted(terms, numbers, side="right") - 1
        is_taken[np.arange(len(numbers)), element] = True
        numbers = numbers - terms[element]
    return is_taken


@dataclass(frozen=True)
class CyclicPermutations(Permutations):
    """Runs of cyclic shifts, which an FFT scores all at once.

    The rows of each stratum stand in a circle, its *ring*, in one random order. A *run*
    lays y around the rings in a random order of its own, and then turns it one position
    at a time. Its permutations are the shifts 0, 1, ..., run_length - 1.

    Number the shifts of all runs in turn, and call these numbers *slots*. The observed
    arrangement gets a uniformly random slot, and its run is laid out to pass through it
    there. Under the null it is then like any other slot, so the test is exact. A fixed
    slot would not do: the shifts of a run are dependent, and its ends are unlike its
    middle. The permutations are the slots 0 to `total`, but for the observed one.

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


def plan_permutations(
    design: Design, strata: Strata, n_permutations: int, seed: int
) -> Permutations:
    """Enumerate the arrangements if there are at most `n_permutations`, else sample."""
    kinds = kinds_if_few(design, strata, n_permutations)
    if kinds is None:
        return sample_permutations(design, strata, n_permutations, seed)
    return _enumerated(strata, kinds, seed)


def kinds_if_few(design: Design, strata: Strata, most: float) -> Array | None:
    """Label the rows by stratum and target, if they have at `most` so many orders."""
    kinds = strata.labels
    log_limit = np.log(most + 0.5)  # between integers, clear of rounding
    for direction in design.basis:  # the first alone rules out most designs
        values = direction.round(_TARGET_DECIMALS) + 0.0  # turns -0.0 into 0.0
        kinds = cross(kinds, pd.factorize(values)[0])
        if _log_orders(strata.labels) - _log_orders(kinds) > log_limit:
            return None
    return kinds


def _enumerated(strata: Strata, kinds: Array, seed: int) -> Permutations:
    total = _count_arrangements(strata.labels, kinds)
    n_kinds = np.bincount(strata.labels[Levels(kinds).first_rows])
    mixed_sizes = np.bincount(strata.labels)[n_kinds > 1]
    if total >= _MANY_ROWS and mixed_sizes.tolist() == [total]:
        # One row differs from the others, and a full turn takes it everywhere.
        return CyclicPermutations(
            strata, total - 1, seed, run_length=total, covers_all=True
        )
    return AllPermutations(strata, total - 1, seed, kinds)


def sample_permutations(
    design: Design, strata: Strata, count: int, seed: int
) -> Permutations:
    """Draw `count` permutations at random, however few the arrangements are."""
    if design.n_samples >= _MANY_ROWS:
        longest = _longest_run(design, strata)
        if longest >= _SHORTEST_RUN:
            n_slots = count + 1  # with the observed arrangement
            n_runs = math.ceil(n_slots / longest)
            run_length = math.ceil(n_slots / n_runs)
            return CyclicPermutations(strata, count, seed, run_length)
    if strata.labels.max() >= _MANY_STRATA:
        return ManyStrataPermutations(strata, count, seed)
    return RandomPermutations(strata, count, seed)


def _longest_run(design: Design, strata: Strata) -> int:
    """Return how many shifts a run may have before too many strata come full circle."""
    stratum_size = np.bincount(strata.labels)[strata.labels]
    squares = np.square(design.basis).mean(axis=0)  # of each row; they add up to 1
    by_size = np.bincount(stratum_size, weights=squares)
    up_to_size = np.cumsum(by_size).round(_PROPORTION_DECIMALS)
    return min(int(np.searchsorted(up_to_size, _MOST_REPEATED)), _LONGEST_RUN)


def _count_arrangements(labels: Array, kinds: Array) -> int:
    """Return the exact product over strata of size! / (each kind's size)!."""
    levels = Levels(kinds)
    stratum_of_kind = labels[levels.first_rows]
    is_mixed = np.bincount(stratum_of_kind)[stratum_of_kind] > 1
    strata = stratum_of_kind[is_mixed].tolist()
    sizes = levels.counts[is_mixed].tolist()
    total = 1
    n_placed = Counter[int]()
    for stratum, size in zip(strata, sizes, strict=True):
        n_placed[stratum] += size
        total *= math.comb(n_placed[stratum], size)
    return total


def _log_orders(codes: Array) -> float:
    """Return the log of the number of orders within levels: the sum of log(size!)."""
    return special.gammaln(np.bincount(codes) + 1).sum()
