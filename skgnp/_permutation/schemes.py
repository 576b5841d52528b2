"""The permutations of the rows that make up a null distribution.

A scheme numbers its permutations from 0 and makes any of them on request, so they are
never all held. The same number always gives the same permutation.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .._design.levels import Levels, cross
from .._utils.blocks import as_slice
from .._utils.typing import Array
from .strata import Strata

# Row numbers in one random stream. Longer streams need fewer generators, but waste more
# draws when few permutations are asked for. The permutations of a seed depend on it.
_STREAM_CELLS = 2**14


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
