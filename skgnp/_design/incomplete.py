"""Removing the nuisance from features that have missing values.

Each feature keeps its own rows. On those rows the design's directions are no longer
orthonormal, so each feature needs their inner products: its Gram matrix. Products are
laid out as (features, directions or pairs of them, arrangements of the target).
"""

import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._utils.blocks import Block, float_rows
from .._utils.typing import Array
from .design import Design
from .levels import Levels
from .nuisance import COLLINEAR, Nuisance, exact_reciprocal, row_norms

# A unit direction whose squared norm on a feature's rows is below this has none there.
VANISHED = 1e-10
# Each round leaves about the proportion missing of the error, so this is ample.
_IMPUTATION_ROUNDS = 30
# A table of every row's pairs of directions is quickest, unless it would have more
# values than this (8 MiB) and be so many times the size of the directions themselves.
_MOST_PAIR_CELLS = 2**20
_MOST_PAIRS_PER_DIRECTION = 3


class Products(NamedTuple):
    cross: Array  # of each feature with each direction of the target
    gram: Array  # of the directions with each other, in the order of `pair_up`


class _IncompleteLevels(NamedTuple):
    """The pairs of a feature and a level in which it lacks a row.

    A target sums to 0 within each level, so only these shift its mean there.
    """

    missing_rows: sparse.csr_array  # (pairs, samples), over the root of the rows left
    features: sparse.csr_array  # (features, pairs): which feature has each pair


class _Patterns(NamedTuple):
    """The sets of rows that features have. All complete features share one."""

    features: Array | slice  # one that has each pattern
    of_feature: Array | slice  # the pattern that each feature has

    @classmethod
    def of(cls, present: Array) -> "_Patterns":
        is_complete = present.all(axis=1)
        if np.count_nonzero(is_complete) < 2:
            return cls(slice(None), slice(None))  # which index without a copy
        keys = np.where(is_complete, -1, np.arange(len(present)))
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return cls(first, inverse)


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
    directions : list of (patterns, samples)
        The nuisance's rows, made orthonormal on each set of rows that a feature has.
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
        x = self._removed(x, self.present, self._patterns.of_feature)
        norm = row_norms(x)
        norm[norm <= COLLINEAR * norm_before] = 0
        self.unit = x / np.where(norm > 0, norm, np.inf)[:, None]
        with np.errstate(over="ignore"):
            self.norm = np.where(is_finite, norm / shrink, np.nan)

    @property
    def leverage(self) -> Array:
        """The diagonal of each feature's hat matrix, as (features, samples)."""
        leverage = np.zeros_like(self.present[self._patterns.features])
        for direction in self.directions:
            leverage += direction**2
        leverage = leverage[self._patterns.of_feature]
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

    def products(
        self, targets: Array, signed: bool, paired: Array | None = None
    ) -> Products:
        """Multiply by `targets`, which are (samples, directions, arrangements).

        `paired` is ``pair_up(targets, signed)``, if that is at hand. The Gram matrix is
        that of the targets on a feature's rows, less their projections on its nuisance.
        """
        present = self.present[self._patterns.features]
        if paired is not None:
            gram = _times(present, paired)
        elif can_pair_up(len(targets), targets.shape[1], signed):
            gram = _times(present, pair_up(targets, signed))
        else:
            gram = _gram_by_feature(present, targets)
        for direction in self.directions:
            gram -= pair_up(_times(direction, targets), signed)
        gram = gram[self._patterns.of_feature]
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
        self._patterns = _Patterns.of(present)
        patterns = self.present[self._patterns.features]

        self.directions: list[Array] = []
        # The levels' means take the place of the intercept, which is the first row.
        for row in nuisance.rows[1:] if levels else nuisance.rows:
            direction = self._removed(patterns * row, patterns, slice(None))
            norm = row_norms(direction)
            is_new = norm**2 > VANISHED
            self.directions.append(direction / np.where(is_new, norm, np.inf)[:, None])
            rank += is_new[self._patterns.of_feature]
        self.n_rows = self.present.sum(axis=1)
        self.df = self.n_rows - rank

    def _removed(self, x: Array, present: Array, patterns: Array | slice) -> Array:
        """Project the nuisance out of x, whose rows have the given `patterns`."""
        # One projection leaves rounding error, which a short remainder magnifies.
        for _ in range(2 if len(self.directions) > 1 else 1):
            if self._levels:
                self._levels.centre(x, present)
            for by_pattern in self.directions:
                direction = by_pattern[patterns]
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


def can_pair_up(n_samples: int, n_directions: int, signed: bool) -> bool:
    """Tell whether `pair_up` of a target, on all its rows, is small enough to hold."""
    n_pairs = n_directions if signed else n_directions * (n_directions + 1) // 2
    is_narrow = n_pairs <= _MOST_PAIRS_PER_DIRECTION * n_directions
    return is_narrow or n_samples * n_pairs <= _MOST_PAIR_CELLS


def full_model(design: Design) -> Nuisance:
    """Return what removes the nuisance and one test's target together."""
    rows = np.vstack([design.nuisance.dense_rows, design.basis])
    return replace(design.nuisance, dense_rows=rows)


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


def _gram_by_feature(present: Array, targets: Array) -> Array:
    """Return ``present @ pair_up(targets, signed=False)``, without that table.

    A feature's Gram matrix is a sum over the rows that it has, and so also the whole
    less the sum over the rows that it lacks. The shorter sum is taken.
    """
    first, second = np.triu_indices(targets.shape[1])

    def gram_of(rows: Array) -> Array:
        stacked = rows.transpose(2, 1, 0)
        if len(stacked) > 1:  # BLAS needs each matrix to be contiguous
            stacked = stacked.copy()
        return (stacked @ stacked.transpose(0, 2, 1))[:, first, second].T

    gram = np.repeat(gram_of(targets)[None], len(present), axis=0)
    for feature, has in enumerate(present > 0):
        if 2 * np.count_nonzero(has) < len(has):
            gram[feature] = gram_of(targets[np.flatnonzero(has)])
        elif not has.all():
            gram[feature] -= gram_of(targets[np.flatnonzero(~has)])
    return gram


def _times(matrix: Block, stacked: Array) -> Array:
    """Multiply along the first axis of `stacked`, keeping its other axes."""
    product = matrix @ stacked.reshape(len(stacked), -1)
    return product.reshape(len(product), *stacked.shape[1:])
