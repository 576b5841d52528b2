"""Removing the nuisance from features that have missing values."""

import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._blocks import float_rows
from .._typing import Array
from .design import Design
from .nuisance import COLLINEAR, Nuisance, exact_reciprocal, row_norms

# A direction that keeps less of its squared length than this has no rows left.
VANISHED = 1e-10


class IncompleteBlock:
    """Features with the nuisance removed on their own rows, at length 1; missing values are 0."""

    def __init__(self, block: Array, nuisance: Nuisance) -> None:
        x = float_rows(block)
        largest = np.nan_to_num(np.fmax.reduce(np.abs(x), axis=1), posinf=np.inf)
        finite, shrink = np.isfinite(largest), exact_reciprocal(largest)
        x[~finite] = 0
        x *= shrink[:, None]
        x -= np.fmax.reduce(x, axis=1)[:, None]  # exact for a constant feature
        self._find_rows(~np.isnan(x), nuisance)

        x = np.fmin(x, 0) * self.present
        before, x = row_norms(x), self._removed(x)
        length = np.where(row_norms(x) > COLLINEAR * before, row_norms(x), 0)
        self.unit = x / np.where(length > 0, length, np.inf)[:, None]
        with np.errstate(over="ignore"):
            self.length = np.where(finite, length / shrink, np.nan)

    def _find_rows(self, present: Array, nuisance: Nuisance) -> None:
        """Find each feature's own orthonormal nuisance, and its degrees of freedom."""
        self._levels = levels = nuisance.levels
        self._cells: Any = None
        used: Any = 0
        if levels:
            counts = levels.sums(present)
            present = present & (counts > 1)[:, levels.codes]  # one row tells nothing
            used = np.count_nonzero(counts > 1, axis=1)
            self._find_cells(present, counts, levels.codes)
        self.present = present.astype(float)
        self.directions: list[Array] = []
        for row in nuisance.rows[bool(levels) :]:
            own = self._removed(self.present * row)
            length = row_norms(own)
            is_new = length**2 > VANISHED
            self.directions.append(own / np.where(is_new, length, np.inf)[:, None])
            used = used + is_new
        self.free = self.present.sum(axis=1) - used

    def _find_cells(self, present: Array, counts: Array, codes: Array) -> None:
        """A target sums to 0 in each level, so only levels with missing values shift its mean."""
        feature, row = np.nonzero(~present & (counts > 1)[:, codes])
        cells, cell = np.unique(
            feature * counts.shape[1] + codes[row], return_inverse=True
        )
        if len(cells):
            weights = counts[feature, codes[row]] ** -0.5
            self._cells = sparse.csr_array(
                (weights, (cell, row)), (len(cells), len(codes))
            )
            owners = (cells // counts.shape[1], np.arange(len(cells)))
            self._owners = sparse.csr_array(
                (np.ones(len(cells)), owners), (len(present), len(cells))
            )

    def _removed(self, x: Array) -> Array:
        # One projection leaves rounding error, which a short remainder magnifies.
        for _ in range(2 if len(self.directions) > 1 else 1):
            if self._levels:
                self._levels.centre(x, self.present)
            for own in self.directions:
                x -= np.einsum("ij,ij->i", x, own)[:, None] * own
        return x

    def in_float32(self, scale: Array) -> Self:
        """Return a quicker copy, with each feature multiplied by its `scale`."""
        quick = copy.copy(self)
        quick.unit = (self.unit * scale).astype(np.float32)
        quick.present = self.present.astype(np.float32)
        quick.directions = [own.astype(np.float32) for own in self.directions]
        return quick

    def products(
        self, targets: Array, paired: Array, signed: bool
    ) -> tuple[Array, Array]:
        """Return the products with `targets` (samples first), and the Gram matrices.

        `paired` is ``pair_up(targets, signed)``.
        """
        gram = _times(self.present, paired)
        for own in self.directions:
            gram -= pair_up(_times(own, targets), signed)
        if self._cells is not None:
            gram -= _times(self._owners, pair_up(_times(self._cells, targets), signed))
        return _times(self.unit, targets), gram


def pair_up(directions: Array, signed: bool) -> Array:
    """Multiply pairs along axis 1: all of them for F, and equal ones for t."""
    if signed:
        return np.square(directions)
    count = directions.shape[1]
    return np.concatenate(
        [directions[:, [j]] * directions[:, j:] for j in range(count)], 1
    )


def impute(block: Array, design: Design, with_noise: bool) -> Array:
    """Put each feature's fit in its missing values, for checks that need all rows.

    `with_noise` adds the feature's own residuals in turn, so that its shape is kept.
    """
    filled, missing = float_rows(block), np.isnan(block)
    model = Nuisance(
        np.vstack([design.nuisance.rows, design.basis]), design.nuisance.levels
    )
    residuals = IncompleteBlock(block, model)
    noise = residuals.unit * residuals.length[:, None]
    # The fit is known on a feature's rows; least squares carries it to the rest.
    known = filled - noise
    filled[:] = np.where(missing, np.nanmean(known, axis=1)[:, None], known)
    for _ in range(30):
        filled -= model.removed(filled) * missing
    if with_noise:
        for own, lacks in zip(noise, missing, strict=True):
            own[lacks] = np.random.default_rng(0).choice(own[~lacks], lacks.sum())
    return filled + noise


def _times(matrix: Any, stacked: Array) -> Array:
    product = matrix @ stacked.reshape(len(stacked), -1)
    return product.reshape(len(product), *stacked.shape[1:])
