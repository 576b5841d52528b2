"""Fitting the design to features that each lack some rows.

The target's directions are then no longer orthonormal, so each feature needs their
inner products over its own rows: its Gram matrix. Arrays here are laid out as
(features, directions or pairs of them, arrangements of the target).
"""

import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._blocks import float_rows
from .._study.design import Design
from .._study.nuisance import COLLINEAR, Nuisance, exact_reciprocal, row_lengths
from .._typing import Array
from .summaries import kept_digits

# A direction that keeps less of its squared length than this has no rows left.
_VANISHED = 1e-10
# One minus a squared correlation is rounding error below this.
_EXACT_FIT = 1e-13


class GappedBlock:
    """Features with the nuisance removed on their own rows, at length 1; gaps are 0."""

    def __init__(self, block: Array, nuisance: Nuisance) -> None:
        x = float_rows(block)
        largest = np.nan_to_num(np.fmax.reduce(np.abs(x), axis=1), posinf=np.inf)
        finite, shrink = np.isfinite(largest), exact_reciprocal(largest)
        x[~finite] = 0
        x *= shrink[:, None]
        x -= np.fmax.reduce(x, axis=1)[:, None]  # exact for a constant feature
        self._find_rows(~np.isnan(x), nuisance)

        x = np.fmin(x, 0) * self.present
        before, x = row_lengths(x), self._removed(x)
        length = np.where(row_lengths(x) > COLLINEAR * before, row_lengths(x), 0)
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
            length = row_lengths(own)
            is_new = length**2 > _VANISHED
            self.directions.append(own / np.where(is_new, length, np.inf)[:, None])
            used = used + is_new
        self.free = self.present.sum(axis=1) - used

    def _find_cells(self, present: Array, counts: Array, codes: Array) -> None:
        """A target sums to 0 in each level, so only levels with gaps shift its mean."""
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


def correlate(cross: Array, gram: Array, signed: bool) -> tuple[Array, Array]:
    """Return each contrast's correlation, and how many directions it has left.

    For F this eliminates one direction after another, and overwrites its arguments.
    """
    if signed:
        is_left = gram > _VANISHED
        return cross / np.sqrt(np.maximum(gram, _VANISHED)) * is_left, is_left
    count = cross.shape[1]
    rows = np.split(gram, np.cumsum(np.arange(count, 1, -1)), axis=1)
    explained, rank = np.zeros_like(cross[:, :1]), np.zeros(cross[:, :1].shape, np.int8)
    for j, row in enumerate(rows):
        is_left = row[:, :1] > _VANISHED
        inverse = is_left / np.maximum(row[:, :1], _VANISHED)
        explained += cross[:, [j]] ** 2 * inverse
        rank += is_left
        factors = row[:, 1:] * inverse
        cross[:, j + 1 :] -= factors * cross[:, [j]]
        for step, later in enumerate(rows[j + 1 :]):
            later -= factors[:, [step]] * row[:, step + 1 :]
    return np.sqrt(explained), rank


def unexplained_share(correlation: Array) -> Array:
    share = 1 - correlation**2
    return np.where(share < _EXACT_FIT, 0, share)


def summarise_gapped(block: Array, design: Design) -> Array:
    """Return a summary with more rows: see `_summary`."""
    gapped, targets = GappedBlock(block, design.nuisance), design.basis.T[:, :, None]
    cross, gram = gapped.products(
        targets, pair_up(targets, design.signed), design.signed
    )
    return _summary(cross, gram, gapped.length, gapped.free, design.signed)


def gap_weights(design: Design) -> tuple[Array, Array]:
    """Return weights for the values, and for their presence, without covariates."""
    plain = np.vstack([np.ones(design.n_samples), design.basis])
    return plain, np.vstack([plain, pair_up(design.basis.T, design.signed).T])


def gapped_summary_from_sums(sums: Array, n_directions: int, signed: bool) -> Array:
    """Do as `summary_from_sums`, for the sums that `gap_weights` gives."""
    ends = np.cumsum([1, n_directions, 1, n_directions])
    total, cross, count, shift, gram = np.split(sums[:-1].T, ends, axis=1)
    with np.errstate(all="ignore"):
        centred = sums[-1] - (total**2 / count)[:, 0]
        cross = (cross - shift * total / count) / np.sqrt(centred)[:, None]
        gram = gram - pair_up(shift, signed) / count
        summary = _summary(
            cross[..., None], gram[..., None], np.sqrt(centred), count[:, 0] - 1, signed
        )
        n_contrasts = n_directions if signed else 1
        left = summary[n_contrasts : 2 * n_contrasts].min(axis=0) * centred
        summary[:, ~kept_digits(left, sums[-1])] = np.nan
    return summary


def _summary(
    cross: Array, gram: Array, length: Array, free: Array, signed: bool
) -> Array:
    """Each contrast's correlation, unexplained share, directions and length; then the
    degrees of freedom that the nuisance leaves, and the feature's length.
    """
    kept = np.sqrt(np.maximum(gram[:, : cross.shape[1] if signed else 1], 0))
    correlation, rank = correlate(cross, gram, signed)
    parts = (np.clip(correlation, -1, 1), unexplained_share(correlation), rank, kept)
    return np.vstack([*(part[..., 0].T for part in parts), free, length])


def fill_gaps(block: Array, design: Design, with_noise: bool) -> Array:
    """Put each feature's fit in its gaps, for checks that need all rows.

    `with_noise` adds the feature's own residuals in turn, so that its shape is kept.
    """
    filled, gaps = float_rows(block), np.isnan(block)
    model = Nuisance(
        np.vstack([design.nuisance.rows, design.basis]), design.nuisance.levels
    )
    residuals = GappedBlock(block, model)
    noise = residuals.unit * residuals.length[:, None]
    # The fit is known on a feature's rows; least squares carries it to the rest.
    known = filled - noise
    filled[:] = np.where(gaps, np.nanmean(known, axis=1)[:, None], known)
    for _ in range(30):
        filled -= model.removed(filled) * gaps
    if with_noise:
        for own, missing in zip(noise, gaps, strict=True):
            own[missing] = np.random.default_rng(0).choice(own[~missing], missing.sum())
    return filled + noise


def _times(matrix: Any, stacked: Array) -> Array:
    product = matrix @ stacked.reshape(len(stacked), -1)
    return product.reshape(len(product), *stacked.shape[1:])
