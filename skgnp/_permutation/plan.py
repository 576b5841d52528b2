"""Choosing the permutations. The study's shape alone decides, never the container."""

import math
from collections import Counter

import numpy as np
import pandas as pd
from scipy import special

from .._design.design import Design
from .._design.levels import Levels, cross
from .._typing import Array
from .cyclic import CyclicPermutations
from .schemes import (
    AllPermutations,
    ManyStrataPermutations,
    Permutations,
    RandomPermutations,
)
from .strata import Strata

_MANY_STRATA = 256
# From here on, runs of cyclic shifts are much quicker than separate permutations.
_MANY_ROWS = 1000
_SHORTEST_RUN, _LONGEST_RUN = 8, 2**15


def plan_permutations(
    design: Design, strata: Strata, n_permutations: int, seed: int
) -> Permutations:
    """Enumerate the arrangements if there are at most `n_permutations`, else sample."""
    kinds = strata.labels
    for direction in design.basis:  # the first alone rules out most designs
        kinds = cross(kinds, pd.factorize(direction.round(13) + 0.0)[0])
        log_total = _log_orders(strata.labels) - _log_orders(kinds)
        if log_total > np.log(n_permutations + 0.5):
            return _sampled(design, strata, n_permutations, seed)
    total = count_arrangements(strata.labels, kinds)
    mixed = np.flatnonzero(np.bincount(strata.labels[Levels(kinds).first_rows]) > 1)
    if total >= _MANY_ROWS and np.bincount(strata.labels)[mixed].tolist() == [total]:
        # One row differs from the others, and a full turn takes it everywhere.
        return CyclicPermutations(strata, total - 1, seed, total, covers_all=True)
    return AllPermutations(strata, total - 1, seed, kinds)


def _sampled(design: Design, strata: Strata, count: int, seed: int) -> Permutations:
    if design.n_samples >= _MANY_ROWS:
        # A longer run would bring a stratum back to its start. A few may come back.
        sizes = np.bincount(strata.labels)
        shares = np.bincount(sizes[strata.labels], np.square(design.basis).mean(axis=0))
        longest = int(np.searchsorted(np.cumsum(shares).round(9), 0.05))
        if longest >= _SHORTEST_RUN:
            n_runs = math.ceil((count + 1) / min(longest, _LONGEST_RUN))
            return CyclicPermutations(
                strata, count, seed, math.ceil((count + 1) / n_runs)
            )
    many = strata.labels.max() >= _MANY_STRATA
    return (ManyStrataPermutations if many else RandomPermutations)(strata, count, seed)


def count_arrangements(labels: Array, kinds: Array) -> int:
    """Multiply the strata's multinomial coefficients, exactly."""
    cells, total, placed = Levels(kinds), 1, Counter[int]()
    own = labels[cells.first_rows]
    mixed = np.bincount(own)[own] > 1
    for stratum, size in zip(
        own[mixed].tolist(), cells.counts[mixed].tolist(), strict=True
    ):
        placed[stratum] += size
        total *= math.comb(placed[stratum], size)
    return total


def _log_orders(codes: Array) -> float:
    return special.gammaln(np.bincount(codes) + 1).sum()
