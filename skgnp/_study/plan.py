"""Choosing the shuffles. The study's shape alone decides, never the container."""

import math
from collections import Counter

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from .design import Design
from .groups import cross
from .levels import Levels
from .shuffles import AllShuffles, ManyStrataShuffles, RandomShuffles, Shuffles
from .strata import Strata

_MANY_STRATA = 256


def plan_shuffles(
    design: Design, strata: Strata, n_permutations: int, seed: int
) -> Shuffles:
    """Enumerate the arrangements if there are at most `n_permutations`, else sample."""
    kinds = strata.labels
    for direction in design.basis:  # the first alone rules out most designs
        kinds = cross(kinds, pd.factorize(direction.round(13) + 0.0)[0])
        log_total = _log_orders(strata.labels) - _log_orders(kinds)
        if log_total > np.log(n_permutations + 0.5):
            many = strata.labels.max() >= _MANY_STRATA
            return (ManyStrataShuffles if many else RandomShuffles)(
                strata, n_permutations, seed
            )
    return AllShuffles(
        strata, count_arrangements(strata.labels, kinds) - 1, seed, kinds
    )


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
