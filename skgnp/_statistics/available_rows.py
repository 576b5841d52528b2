"""Fitting the design to features that each lack some rows.

The target's directions are then no longer orthonormal, so each feature needs their
inner products over its own rows: its Gram matrix. Arrays here are laid out as
(features, directions or pairs of them, arrangements of the target).
"""

import numpy as np

from .._design.design import Design
from .._design.incomplete import VANISHED, IncompleteBlock, pair_up
from .._typing import Array
from .complete_rows import kept_digits

# One minus a squared correlation is rounding error below this.
_EXACT_FIT = 1e-13


def correlate(cross: Array, gram: Array, signed: bool) -> tuple[Array, Array]:
    """Return each contrast's correlation, and how many directions it has left.

    For F this eliminates one direction after another, and overwrites its arguments.
    """
    if signed:
        is_left = gram > VANISHED
        return cross / np.sqrt(np.maximum(gram, VANISHED)) * is_left, is_left
    count = cross.shape[1]
    rows = np.split(gram, np.cumsum(np.arange(count, 1, -1)), axis=1)
    explained, rank = np.zeros_like(cross[:, :1]), np.zeros(cross[:, :1].shape, np.int8)
    for j, row in enumerate(rows):
        is_left = row[:, :1] > VANISHED
        inverse = is_left / np.maximum(row[:, :1], VANISHED)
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
    incomplete, targets = (
        IncompleteBlock(block, design.nuisance),
        design.basis.T[:, :, None],
    )
    cross, gram = incomplete.products(
        targets, pair_up(targets, design.signed), design.signed
    )
    return _summary(cross, gram, incomplete.length, incomplete.free, design.signed)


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
