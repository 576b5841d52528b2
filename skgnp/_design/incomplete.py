"""Removing the nuisance from features that have missing values.

Each feature keeps its own rows. On those rows the design's directions are no longer
orthonormal, so each feature needs their inner products: its Gram matrix. Products are
laid out as (features, directions or pairs of them, arrangements of the target).
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._blocks import Block, float_rows
from .._typing import Array
from .design import Design
from .levels import Levels
from .nuisance import COLLINEAR, Nuisance, exact_reciprocal, row_norms

# A unit direction whose squared norm on a feature's rows is below this has none there.
VANISHED = 1e-10
# Each round leaves about the proportion missing of the error, so this is ample.
_IMPUTATION_ROUNDS = 30


class Products(NamedTuple):
    cross: Array  # of each feature with each direction of the target
    gram: Array  # of the directions with each other, in the order of `pair_up`


class _IncompleteLevels(NamedTuple):
    """The pairs of a feature and a level in which it lacks a row.

    A target sums to 0 within each level, so only these shift its mean there.
    """

    missing_rows: sparse.csr_array  # (pairs, samples), over the root of the rows left
    features: sparse.csr_array  # (features, pairs): which feature has each pair


class IncompleteBlock:
    """Features with the nuisance removed on the rows that each of them has.

    Attributes
    ----------
    unit : (features, samples)
        The residuals at norm 1, with 0 for a missing value.
    norm : (features,)
        Their norm in X's units: 0 if nothing is left, and NaN if a value is infinite.
    present : (features, samples)
        1 for the rows that are used, else 0.
    directions : list of (features, samples)
        The nuisance's rows, made orthonormal on each feature's own rows.
    n_rows : (features,)
        How many rows are used.
    df : (features,)
        The degrees of freedom that the nuisance leaves.
    """

    def __init__(self, block: Array, nuisance: Nuisance) -> None:
        x = float_rows(block)
        largest = np.nan_to_num(np.fmax.reduce(np.abs(x), axis=1), posinf=np.inf)
        is_finite = np.isfinite(largest)
        shrink = exact_reciprocal(largest)
        x[~is_finite] = 0
        x *= shrink[:, None]
        x -= np.fmax.reduce(x, axis=1)[:, None]  # exact for a constant feature
        self._fit_nuisance(~np.isnan(x), nuisance)

        x = np.fmin(x, 0) * self.present  # no value is positive, so only NaN changes
        norm_before = row_norms(x)
        x = self._removed(x)
        norm = row_norms(x)
        norm[norm <= COLLINEAR * norm_before] = 0
        self.unit = x / np.where(norm > 0, norm, np.inf)[:, None]
        with np.errstate(over="ignore"):
            self.norm = np.where(is_finite, norm / shrink, np.nan)

    @property
    def leverage(self) -> Array:
        """The diagonal of each feature's hat matrix, as (features, samples)."""
        leverage = np.zeros_like(self.present)
        for direction in self.directions:
            leverage += direction**2
        if self._levels:
            counts = np.maximum(self._levels.sums(self.present), 1)
            leverage += self.present / counts[:, self._levels.codes]
        return leverage

    def in_float32(self, scale: Array) -> Self:
        """Return a quicker copy, with each feature multiplied by its `scale`."""
        quick = copy.copy(self)
        quick.unit = (self.unit * scale).astype(np.float32)
        quick.present = self.present.astype(np.float32)
        quick.directions = [each.astype(np.float32) for each in self.directions]
        return quick

    def products(self, targets: Array, paired: Array, signed: bool) -> Products:
        """Multiply by `targets`, which are (samples, directions, arrangements).

        `paired` is ``pair_up(targets, signed)``. The Gram matrix is that of the
        targets on a feature's rows, less their projections on its nuisance.
        """
        gram = _times(self.present, paired)
        for direction in self.directions:
            gram -= pair_up(_times(direction, targets), signed)
        if levels := self._incomplete_levels:
            shifts = _times(levels.missing_rows, targets)
            gram -= _times(levels.features, pair_up(shifts, signed))
        return Products(_times(self.unit, targets), gram)

    def _fit_nuisance(self, present: Array, nuisance: Nuisance) -> None:
        """Run Gram-Schmidt on the nuisance, for all features at once."""
        self._levels = levels = nuisance.levels
        self._incomplete_levels = None
        rank = np.zeros(len(present), dtype=int)
        if levels:
            counts = levels.sums(present)
            present = present & (counts > 1)[:, levels.codes]  # one row tells nothing
            rank += np.count_nonzero(counts > 1, axis=1)
            self._incomplete_levels = _find_incomplete_levels(present, counts, levels)
        self.present = present.astype(float)

        self.directions: list[Array] = []
        # The levels' means take the place of the intercept, which is the first row.
        for row in nuisance.rows[1:] if levels else nuisance.rows:
            direction = self._removed(self.present * row)
            norm = row_norms(direction)
            is_new = norm**2 > VANISHED
            self.directions.append(direction / np.where(is_new, norm, np.inf)[:, None])
            rank += is_new
        self.n_rows = self.present.sum(axis=1)
        self.df = self.n_rows - rank

    def _removed(self, x: Array) -> Array:
        # One projection leaves rounding error, which a short remainder magnifies.
        for _ in range(2 if len(self.directions) > 1 else 1):
            if self._levels:
                self._levels.centre(x, self.present)
            for direction in self.directions:
                x -= np.einsum("ij,ij->i", x, direction)[:, None] * direction
        return x


def pair_up(directions: Array, signed: bool) -> Array:
    """Multiply directions along axis 1: each by itself for t, and all pairs for F.

    The pairs (j, k) with j <= k come row by row, as in an upper triangle.
    """
    if signed:
        return np.square(directions)
    count = directions.shape[1]
    rows = [directions[:, [j]] * directions[:, j:] for j in range(count)]
    return np.concatenate(rows, axis=1)


def full_model(design: Design) -> Nuisance:
    """Return what removes the nuisance and one test's target together."""
    rows = np.vstack([design.nuisance.rows, design.basis])
    return Nuisance(rows, design.nuisance.levels)


def impute(block: Array, design: Design, with_noise: bool) -> Array:
    """Replace missing values by each feature's fit, for measures that need all rows.

    `with_noise` adds draws from the feature's own residuals, which keeps its shape.
    """
    is_missing = np.isnan(block)
    model = full_model(design)
    incomplete = IncompleteBlock(block, model)
    residuals = incomplete.unit * incomplete.norm[:, None]

    # The fit is known on a feature's rows. Repeated projection carries it to the rest.
    known = float_rows(block) - residuals
    fitted = np.where(is_missing, np.nanmean(known, axis=1)[:, None], known)
    for _ in range(_IMPUTATION_ROUNDS):
        fitted -= model.residuals(fitted) * is_missing
    if with_noise:
        for feature, lacks in zip(residuals, is_missing, strict=True):
            rng = np.random.default_rng(0)  # the same whatever else the block holds
            feature[lacks] = rng.choice(feature[~lacks], lacks.sum())
    return fitted + residuals


def _find_incomplete_levels(
    present: Array, counts: Array, levels: Levels
) -> _IncompleteLevels | None:
    n_features, n_levels = counts.shape
    feature, row = np.nonzero(~present & (counts > 1)[:, levels.codes])
    if not len(row):
        return None
    level = levels.codes[row]
    pairs, pair = np.unique(feature * n_levels + level, return_inverse=True)
    weights = counts[feature, level] ** -0.5
    places = (pairs // n_levels, np.arange(len(pairs)))
    return _IncompleteLevels(
        sparse.csr_array((weights, (pair, row)), (len(pairs), len(levels.codes))),
        sparse.csr_array((np.ones(len(pairs)), places), (n_features, len(pairs))),
    )


def _times(matrix: Block, stacked: Array) -> Array:
    """Multiply along the first axis of `stacked`, keeping its other axes."""
    product = matrix @ stacked.reshape(len(stacked), -1)
    return product.reshape(len(product), *stacked.shape[1:])
