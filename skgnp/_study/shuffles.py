"""The rearrangements of the rows that make up a permutation null."""

import math
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .design import Design

# Random shuffles come in streams of about this many row numbers, each with its own
# seed, so that a shuffle does not depend on who asks for it or in what batch.
_STREAM_CELLS = 2**14


@dataclass(frozen=True)
class Shuffles:
    """`count` rearrangements within `strata`, not counting the observed one.

    If `groups` labels the interchangeable rows, these are all the other
    distinct arrangements. Otherwise they are random.
    """

    strata: Array
    count: int
    seed: int
    groups: Array | None = None

    def rows(self, span: slice) -> Array:
        """Return one permutation of the row numbers per shuffle in `span`."""
        if self.groups is not None:
            return self._enumerated(span, self.groups)
        rows = self._random(span)
        if self.strata.any():
            # Each stratum's rows go back to its places, in their random order.
            by_stratum = np.argsort(self.strata[rows], axis=1, kind="stable")
            places = np.argsort(self.strata, kind="stable")
            rows[:, places] = np.take_along_axis(rows, by_stratum, axis=1)
        return rows

    def _random(self, span: slice) -> Array:
        n = len(self.strata)
        size = max(_STREAM_CELLS // n, 1)
        first, last = span.start // size, (span.stop - 1) // size
        rows = np.tile(np.arange(n), (last - first + 1, size, 1))
        for stream, part in enumerate(rows, first):
            np.random.default_rng([self.seed, stream]).permuted(part, axis=1, out=part)
        start = span.start - first * size
        return rows.reshape(-1, n)[start : start + span.stop - span.start]

    def _enumerated(self, span: slice, groups: Array) -> Array:
        ranks = np.arange(span.start, span.stop) + 1  # 0 is the observed one
        rows = np.empty((len(ranks), len(groups)), dtype=np.intp)
        for members in _members(self.strata):
            _, own, sizes = np.unique(
                groups[members], return_inverse=True, return_counts=True
            )
            total = _count_arrangements(sizes, self.count + 1)
            ranks, own_ranks = np.divmod(ranks, total)
            rows[:, members] = members[_unrank(own_ranks, own, total)]
        return rows


def plan_shuffles(
    design: Design, strata: Array, n_permutations: int, seed: int
) -> Shuffles:
    """Enumerate the arrangements if there are at most `n_permutations`, else sample."""
    # The first direction alone rules out most designs, and cheaply.
    for directions in (design.basis[:1], design.basis):
        values = directions.T.round(13)
        groups = np.unique(values, axis=0, return_inverse=True)[1].ravel()
        total = 1
        for members in _members(strata):
            sizes = np.unique(groups[members], return_counts=True)[1]
            total *= _count_arrangements(sizes, n_permutations)
            if total > n_permutations:
                return Shuffles(strata, n_permutations, seed)
    return Shuffles(strata, total - 1, seed, groups)


def _members(strata: Array) -> list[Array]:
    ends = np.cumsum(np.bincount(strata))
    return np.split(np.argsort(strata, kind="stable"), ends[:-1])


def shuffled_bases(design: Design, rows: Array) -> Array:
    """Return the target's basis under each shuffle, as (samples, directions, shuffles).

    With covariates each is adjusted for them again (the Smith procedure), so that
    shuffled and observed statistics have the same degrees of freedom.
    """
    bases = design.basis[:, rows]
    if design.n_nuisance > 1:
        bases = bases.transpose(1, 0, 2)
        bases = bases - np.tensordot(bases, design.nuisance.T, 1) @ design.nuisance
        squares, axes = np.linalg.eigh(bases @ bases.transpose(0, 2, 1))
        # A direction that the shuffle moved onto the covariates is lost.
        stretch = 1 / np.sqrt(np.where(squares > 1e-12, squares, np.inf))
        whiten = (axes * stretch[:, None]) @ axes.transpose(0, 2, 1)
        bases = (whiten @ bases).transpose(1, 0, 2)
    return np.ascontiguousarray(bases.transpose(2, 0, 1))


def _count_arrangements(sizes: Array, limit: int) -> int:
    """Return the multinomial coefficient, or any number above `limit` if it is."""
    total, placed = 1, 0
    for size in sizes.tolist():
        placed += size
        if min(size, placed - size) > limit.bit_length():
            return limit + 1
        total *= math.comb(placed, size)
        if total > limit:
            break
    return total


def _unrank(ranks: Array, groups: Array, total: int) -> Array:
    """Return the arrangements with these ranks in lexicographic order."""
    n, which = len(groups), np.arange(len(ranks))
    members = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups)
    group_ends = np.cumsum(sizes)
    left, completions = np.tile(sizes, (len(ranks), 1)), np.full(len(ranks), total)
    rows = np.empty((len(ranks), n), dtype=np.intp)
    for place, row in enumerate(members):
        starting_with = completions[:, None] * left // (n - place)
        ends = np.cumsum(starting_with, axis=1)
        group = (ranks[:, None] >= ends).sum(axis=1)
        completions = starting_with[which, group]
        ranks = ranks - (ends[which, group] - completions)
        rows[:, row] = members[group_ends[group] - left[which, group]]
        left[which, group] -= 1
    return rows
