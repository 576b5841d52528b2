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
    """`count` rearrangements, not counting the observed one.

    If `groups` labels the interchangeable rows, these are all the other
    distinct arrangements. Otherwise they are random.
    """

    n_samples: int
    count: int
    seed: int
    groups: Array | None = None

    def rows(self, span: slice) -> Array:
        """Return one permutation of the row numbers per shuffle in `span`."""
        if self.groups is not None:
            ranks = np.arange(span.start, span.stop) + 1  # 0 is the observed one
            return _unrank(ranks, self.groups, self.count + 1)
        size = max(_STREAM_CELLS // self.n_samples, 1)
        first, last = span.start // size, (span.stop - 1) // size
        rows = np.tile(np.arange(self.n_samples), (last - first + 1, size, 1))
        for stream, part in enumerate(rows, first):
            np.random.default_rng([self.seed, stream]).permuted(part, axis=1, out=part)
        skipped = first * size
        return rows.reshape(-1, self.n_samples)[
            span.start - skipped : span.stop - skipped
        ]


def plan_shuffles(design: Design, n_permutations: int, seed: int) -> Shuffles:
    """Enumerate the arrangements if there are at most `n_permutations`, else sample."""
    # The first direction alone rules out most designs, and cheaply.
    for directions in (design.basis[:1], design.basis):
        _, groups, sizes = np.unique(
            directions.T.round(13), axis=0, return_inverse=True, return_counts=True
        )
        total = _count_arrangements(sizes, n_permutations)
        if total > n_permutations:
            return Shuffles(design.n_samples, n_permutations, seed)
    return Shuffles(design.n_samples, total - 1, seed, groups.ravel())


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
