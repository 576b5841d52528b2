"""Which rows may change places in a permutation."""

from typing import Any, NamedTuple

import numpy as np

from .._design.covariates import Covariates
from .._design.design import Design
from .._design.levels import cross
from .._typing import Array

# Permutations that move less of the target than this keep most of a signal in place.
_LEAST_MOVED = 0.4


class Strata(NamedTuple):
    labels: Array  # rows move only among those with their label
    dropped: list[Any]  # names of the factors that the permutations ignore
    keep_nuisance: bool  # whether a permuted target needs no new adjustment


def find_strata(design: Design, covariates: Covariates, groups: Array | None) -> Strata:
    """Cross the groups and factors, which is exact even if levels differ in spread.

    If that leaves too little to shuffle, whole factors are left out. Their order
    has no say in which.
    """
    labels = np.zeros(design.n_samples, dtype=np.intp) if groups is None else groups
    squares, dropped = np.square(design.basis).sum(axis=0), []

    def harm(place: int) -> tuple[float, bytes]:
        # Ignoring a factor does harm as far as the target's spread follows it.
        codes = covariates.factors[place]
        share = _between(squares - squares.mean(), codes) / (squares @ squares)
        return round(share, 9), codes.tobytes()

    # Swapping a pair flips the sign of its difference, whatever each row's spread.
    are_pairs = groups is not None and np.bincount(groups).max() == 2
    places = [] if are_pairs else range(len(covariates.factors))
    for place in sorted(places, key=harm, reverse=True):
        finer = cross(labels, covariates.factors[place])
        fixed = np.mean([_between(direction, finer) for direction in design.basis])
        if round(1 - fixed, 9) >= _LEAST_MOVED:
            labels = finer
        else:
            dropped.append(covariates.factor_names[place])
    keep_nuisance = not (covariates if are_pairs else covariates.numbers or dropped)
    # Small types sort faster.
    return Strata(
        labels.astype(np.min_scalar_type(labels.max())), dropped, keep_nuisance
    )


def _between(values: Array, codes: Array) -> float:
    """Return the sum of squares that the levels' means account for."""
    return float(np.sum(np.bincount(codes, values) ** 2 / np.bincount(codes)))
