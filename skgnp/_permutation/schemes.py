"""The rearrangements of the rows that make up a permutation null."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from .._blocks import as_slice
from .._design.levels import Levels, cross
from .._typing import Array
from .strata import Strata

# Random permutations come in streams of about this many row numbers, each with its own
# seed, so that a permutation does not depend on who asks for it or in what batch.
_STREAM_CELLS = 2**14


@dataclass(frozen=True)
class Permutations(ABC):
    """`total` rearrangements within the strata, not counting the observed one."""

    strata: Strata
    total: int
    seed: int
    chosen: Array | None = field(default=None, kw_only=True)

    @property
    def is_exhaustive(self) -> bool:
        return False

    @property
    def count(self) -> int:
        return self.total if self.chosen is None else len(self.chosen)

    def only(self, numbers: Array) -> Self:
        return replace(self, chosen=numbers)

    def numbers(self, span: slice) -> Array:
        return (
            np.arange(span.start, span.stop)
            if self.chosen is None
            else self.chosen[span]
        )

    def rows(self, span: slice) -> Array:
        """Return one permutation of the row numbers per permutation in `span`."""
        return self._rows(self.numbers(span))

    @abstractmethod
    def _rows(self, numbers: Array) -> Array: ...


class RandomPermutations(Permutations):
    def _rows(self, numbers: Array) -> Array:
        n = len(self.strata.labels)
        size = max(_STREAM_CELLS // n, 1)
        streams, which = np.unique(numbers // size, return_inverse=True)
        rows = np.empty((len(streams), size, n), dtype=np.intp)
        for stream, part in zip(streams.tolist(), rows, strict=True):
            self._draw(np.random.default_rng([self.seed, stream]), part)
        return rows.reshape(-1, n)[as_slice(which * size + numbers % size)]

    def _draw(self, rng: np.random.Generator, rows: Array) -> None:
        labels = self.strata.labels
        rows[:] = np.arange(len(labels))
        rng.permuted(rows, axis=1, out=rows)
        if labels.any():
            # Each stratum's rows go back to its places, in their random order.
            by_stratum = np.argsort(labels[rows], axis=1, kind="stable")
            places = np.argsort(labels, kind="stable")
            rows[:, places] = np.take_along_axis(rows, by_stratum, axis=1)


class ManyStrataPermutations(RandomPermutations):
    """Permutations all strata of one size at once, which needs no sorting."""

    @cached_property
    def _by_size(self) -> list[Array]:
        levels = Levels(self.strata.labels.astype(np.intp))
        members, sizes = (
            levels.indicators.indices,
            np.repeat(levels.counts, levels.counts),
        )
        return [members[sizes == size].reshape(-1, size) for size in np.unique(sizes)]

    def _draw(self, rng: np.random.Generator, rows: Array) -> None:
        for members in self._by_size:
            if members.shape[1] == 2:
                step = rng.integers(2, size=(len(rows), len(members)), dtype=np.int8)
                step = step * (members[:, 1] - members[:, 0])
                rows[:, members[:, 0]] = members[:, 0] + step
                rows[:, members[:, 1]] = members[:, 1] - step
            else:
                rows[:, members] = rng.permuted(
                    np.tile(members, (len(rows), 1, 1)), axis=2
                )


@dataclass(frozen=True)
class AllPermutations(Permutations):
    """Every other distinct arrangement; `kinds` labels the interchangeable rows."""

    kinds: Array

    @property
    def is_exhaustive(self) -> bool:
        return True

    @cached_property
    def _mixed_strata(self) -> list[tuple[Array, list[int]]]:
        """Each one's rows, rarest kind first, and the sizes of its kinds."""
        labels, found = self.strata.labels, []
        cells = Levels(cross(labels, self.kinds))
        for stratum in np.flatnonzero(np.bincount(labels[cells.first_rows]) > 1):
            members = np.flatnonzero(labels == stratum)
            own = cells.codes[members]
            sizes = sorted(cells.counts[np.unique(own)].tolist())
            found.append((members[np.lexsort((own, cells.counts[own]))], sizes))
        return found

    def _rows(self, numbers: Array) -> Array:
        ranks = numbers + 1  # 0 is the observed one
        rows = np.tile(np.arange(len(self.kinds)), (len(ranks), 1))
        for members, sizes in self._mixed_strata:
            # Each kind in turn takes some of the places that are still free.
            free, done = np.broadcast_to(members, (len(ranks), len(members))), 0
            for size in sizes[:-1]:
                ranks, own = np.divmod(ranks, math.comb(free.shape[1], size))
                taken = _combinations(own, free.shape[1], size)
                np.put_along_axis(
                    rows, free[taken].reshape(-1, size), members[done : done + size], 1
                )
                free, done = free[~taken].reshape(len(ranks), -1), done + size
            np.put_along_axis(rows, free, members[done:], 1)
        return rows


def _combinations(ranks: Array, n: int, size: int) -> Array:
    """Return masks of `size` among `n`, by the combinatorial number system."""
    taken = np.zeros((len(ranks), n), dtype=bool)
    for left in range(size, 0, -1):
        counts = np.round(special.binom(np.arange(n), left)).astype(np.int64)
        place = np.searchsorted(counts, ranks, side="right") - 1
        taken[np.arange(len(ranks)), place] = True
        ranks = ranks - counts[place]
    return taken
