"""Which rows may change places in a permutation."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.levels import Levels, cross
from .._design.nuisance import build_nuisance
from .._design.study import Covariates, Study
from .._utils.typing import Array

# The least proportion of the target's variance that must lie within strata. The rest
# stays in place under every permutation, and so does that much of a true signal. A
# higher value gains power, but ignores more factors.
_LEAST_MOVED = 0.4
# Proportions are compared to this many decimals, so that rounding decides nothing.
_DECIMALS = 9
# Bands for a prediction of y that has y's own SD; a weaker one gets fewer, in
# proportion. Narrower bands are more alike inside, but leave less to permute.
_BANDS_PER_SD = 25
_MOST_BANDS = 20
_FEWEST_ROWS_PER_BAND = 8
# Several contrasts may follow different covariates. So many directions are crossed.
_MOST_DIRECTIONS = 3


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


def cut_into_bands(strata: Strata, study: Study, design: Design) -> Strata:
    """Cut each stratum into bands of rows whose covariates predict a similar y.

    A linear adjustment makes rows alike in mean only. Where a class is rare at one age
    and common at another, they still differ in spread and skew. Bands are widened until
    they leave enough to permute.
    """
    directions = _predictive_directions(strata, study)
    rows_per_band = _FEWEST_ROWS_PER_BAND
    while directions and rows_per_band < design.n_samples:
        labels = strata.labels.astype(np.intp)
        for n_left, direction in zip(
            range(len(directions), 0, -1), directions, strict=True
        ):
            sizes = np.bincount(labels)[labels]
            room = (sizes / rows_per_band) ** (1 / n_left)
            n_bands = np.clip(room.astype(int), 1, direction.n_bands)
            labels = cross(labels, _bands(direction.values, labels, n_bands))
        if _proportion_moved(design, labels) >= _LEAST_MOVED:
            return strata._replace(
                labels=labels.astype(np.min_scalar_type(labels.max()))
            )
        rows_per_band *= 2
    return strata


class _Direction(NamedTuple):
    values: Array  # (samples,)
    n_bands: int  # that its strength calls for


def _predictive_directions(strata: Strata, study: Study) -> list[_Direction]:
    """Return the principal directions of the predicted targets, within the strata."""
    if not study.covariates.numbers:
        return []
    n_samples = len(strata.labels)
    targets = study.target.design(build_nuisance(n_samples)).basis
    predictions = targets - study.nuisance.residuals(targets)
    Levels(strata.labels.astype(np.intp)).centre(predictions)
    _, norms, directions = np.linalg.svd(predictions, full_matrices=False)
    # The targets have norm 1, so this is R**2 less what chance gives.
    r2 = np.maximum(norms**2 - len(study.covariates.numbers) / n_samples, 0)
    counts = np.minimum(_BANDS_PER_SD * np.sqrt(r2), _MOST_BANDS).astype(int)
    strongest = zip(directions[:_MOST_DIRECTIONS], counts.tolist(), strict=False)
    return [_Direction(values, count) for values, count in strongest if count > 1]


def _bands(values: Array, labels: Array, n_bands: Array) -> Array:
    """Cut each stratum at quantiles of the values, and return codes of at least 0."""
    sizes = np.bincount(labels)[labels]
    ranks = pd.Series(values.round(_DECIMALS)).groupby(labels).rank().to_numpy()
    # Ties share a rank. Counting from the middle gives -values the same bands.
    offsets = (ranks - (sizes + 1) / 2) * n_bands / sizes
    from_middle = np.floor(np.abs(offsets) + np.where(n_bands % 2, 0.5, 1))
    return (np.sign(offsets) * from_middle).astype(int) + _MOST_BANDS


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
