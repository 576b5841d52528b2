"""Which rows may change places in a shuffle."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .covariates import Covariates
from .design import Design

# Shuffles that move less of the target than this keep most of a signal in place.
_LEAST_MOVED = 0.4


class Strata(NamedTuple):
    labels: Array  # rows move only among those with their label
    dropped: list[Any]  # names of the factors that the shuffles ignore


def find_strata(design: Design, covariates: Covariates) -> Strata:
    """Cross the factors, which keeps the test exact when their levels differ in spread.

    If that leaves too little to shuffle, whole factors are left out. Their order
    has no say in which.
    """
    labels, dropped = np.zeros(design.n_samples, dtype=np.intp), []
    squares = np.square(design.basis).sum(axis=0)

    def harm(place: int) -> tuple[float, bytes]:
        # Ignoring a factor does harm as far as the target's spread follows it.
        codes = covariates.factors[place]
        share = _between(squares - squares.mean(), codes) / (squares @ squares)
        return round(share, 9), codes.tobytes()

    for place in sorted(range(len(covariates.factors)), key=harm, reverse=True):
        codes = covariates.factors[place]
        finer = pd.factorize(labels * (codes.max() + 1) + codes)[0]
        fixed = np.mean([_between(direction, finer) for direction in design.basis])
        if round(1 - fixed, 9) >= _LEAST_MOVED:
            labels = finer
        else:
            dropped.append(covariates.factor_names[place])
    # Small types sort faster.
    return Strata(labels.astype(np.min_scalar_type(labels.max())), dropped)


def _between(values: Array, codes: Array) -> float:
    """Return the sum of squares that the levels' means account for."""
    return float(np.sum(np.bincount(codes, values) ** 2 / np.bincount(codes)))
