"""Which rows may change places in a permutation."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._design.covariates import Covariates
from .._design.design import Design
from .._design.levels import cross
from .._design.nuisance import build_nuisance
from .._design.study import Study
from .._typing import Array

# The least proportion of the target's variance that must lie within strata. The rest
# stays in place under every permutation, and so does that much of a true signal. A
# higher value gains power, but ignores more factors.
_LEAST_MOVED = 0.4
# Proportions are compared to this many decimals, so that rounding decides nothing.
_DECIMALS = 9
# A band of a numeric covariate holds at least so many rows, and a stratum is cut into
# at most so many bands. Narrower bands are more alike inside, but leave less to
# permute.
_ROWS_PER_BAND = 25
_MOST_BANDS = 20


class Strata(NamedTuple):
    labels: Array  # rows move only among those with their label
    dropped: list[Hashable]  # names of the factors that the permutations ignore
    # Whether a permuted target can correlate with the covariates.
    needs_readjustment: bool


def find_strata(design: Design, covariates: Covariates, groups: Array | None) -> Strata:
    """Cross the groups and factors, which is exact even if levels differ in spread.

    If that leaves too little to permute, whole factors are left out: those that are
    least harmful to ignore, whatever their order among the covariates.
    """
    labels = np.zeros(design.n_samples, dtype=np.intp) if groups is None else groups
    dropped: list[Hashable] = []
    if groups is not None and np.bincount(groups).max() == 2:
        # Swapping a pair flips the sign of its difference, whatever each row's spread.
        # So pairs need no finer strata.
        needs_readjustment = bool(covariates)
    else:
        for factor in _most_harmful_first(design, covariates.factors):
            finer = cross(labels, covariates.factors[factor])
            if _proportion_moved(design, finer) >= _LEAST_MOVED:
                labels = finer
            else:
                dropped.append(covariates.factor_names[factor])
        needs_readjustment = bool(covariates.numbers or dropped)
    narrow_type = np.min_scalar_type(labels.max())  # which sorts faster
    return Strata(labels.astype(narrow_type), dropped, needs_readjustment)


def cut_into_bands(strata: Strata, study: Study) -> Strata:
    """Cut each stratum into bands of rows whose covariates predict a similar y.

    A linear adjustment makes rows alike in mean only. Where a class is rare at one age
    and common at another, they still differ in spread and skew.
    """
    if not study.covariates.numbers:
        return strata
    targets = study.target.design(build_nuisance(len(strata.labels))).basis
    predictions = targets - study.nuisance.residuals(targets)
    # For several contrasts, the one direction that holds most of their predictions.
    direction = np.linalg.svd(predictions, full_matrices=False).Vh[0]
    by_stratum = pd.Series(direction.round(_DECIMALS)).groupby(strata.labels)
    sizes = by_stratum.transform("size").to_numpy()
    n_bands = np.clip(sizes // _ROWS_PER_BAND, 1, _MOST_BANDS)
    # Ties share a rank. Rounding from the middle gives -direction the same bands.
    offsets = (by_stratum.rank().to_numpy() - (sizes + 1) / 2) * n_bands / sizes
    half_bands = np.floor(np.abs(offsets) + n_bands % 2 / 2) + (n_bands % 2 == 0)
    bands = (np.sign(offsets) * half_bands).astype(int) + _MOST_BANDS
    labels = cross(strata.labels, bands)
    return strata._replace(labels=labels.astype(np.min_scalar_type(labels.max())))


def _most_harmful_first(design: Design, factors: list[Array]) -> list[int]:
    """Order the factors' indices by how far the target's spread follows each.

    That is when permuting across a factor's levels does harm.
    """
    squares = np.square(design.basis).sum(axis=0)

    def harm(factor: int) -> tuple[float, bytes]:
        codes = factors[factor]
        between = _between_levels(squares - squares.mean(), codes)
        proportion = between / (squares @ squares)
        # The codes break ties, so that the order of the covariates does not.
        return round(proportion, _DECIMALS), codes.tobytes()

    return sorted(range(len(factors)), key=harm, reverse=True)


def _proportion_moved(design: Design, labels: Array) -> float:
    """Return the proportion of the target's variance that lies within the strata."""
    between = np.mean([_between_levels(row, labels) for row in design.basis])
    return float(round(1 - between, _DECIMALS))


def _between_levels(values: Array, codes: Array) -> float:
    """Return the sum of squares between levels: the sum of total**2 / count."""
    totals = np.bincount(codes, weights=values)
    return float(np.sum(totals**2 / np.bincount(codes)))
