"""Choosing the scheme of permutations.

The study's shape alone decides, never the container, so that a seed gives one result.
For the same reason, changing a constant here changes the permutations of a seed.
"""

import math
from collections import Counter

import numpy as np
import pandas as pd
from scipy import special

from .._design.design import Design
from .._design.levels import Levels, cross
from .._utils.typing import Array
from .cyclic import CyclicPermutations
from .schemes import (
    AllPermutations,
    ManyStrataPermutations,
    Permutations,
    RandomPermutations,
)
from .strata import Strata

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


def plan_permutations(
    design: Design, strata: Strata, n_permutations: int, seed: int
) -> Permutations:
    """Enumerate the arrangements if there are at most `n_permutations`, else sample."""
    # Rows are of one kind if they share their stratum and their target.
    kinds = strata.labels
    log_limit = np.log(n_permutations + 0.5)  # between integers, clear of rounding
    for direction in design.basis:  # the first alone rules out most designs
        values = direction.round(_TARGET_DECIMALS) + 0.0  # turns -0.0 into 0.0
        kinds = cross(kinds, pd.factorize(values)[0])
        if _log_orders(strata.labels) - _log_orders(kinds) > log_limit:
            return sample_permutations(design, strata, n_permutations, seed)
    return _enumerated(strata, kinds, seed)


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
