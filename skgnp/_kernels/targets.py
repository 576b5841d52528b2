"""The target's directions under a shuffle."""

import numpy as np

from .._study.design import Design
from .._study.shuffles import Shuffles
from .._typing import Array

# A direction that keeps less of its squared length was moved onto the covariates.
_LOST = 1e-12


def shuffled_bases(design: Design, shuffles: Shuffles, batch: slice) -> Array:
    """Return the target's basis under each shuffle, as (samples, directions, shuffles).

    With covariates each is adjusted for them again (the Smith procedure), so that
    shuffled and observed statistics have the same degrees of freedom.
    """
    bases = design.basis.take(shuffles.rows(batch), axis=1)
    if not shuffles.strata.keep_nuisance:
        left = design.nuisance.removed(bases.reshape(-1, design.n_samples))
        bases = left.reshape(bases.shape).transpose(1, 0, 2)
        bases = whitening(bases @ bases.transpose(0, 2, 1), design.signed) @ bases
        bases = bases.transpose(1, 0, 2)
    return np.ascontiguousarray(bases.transpose(2, 0, 1))


def whitening(gram: Array, signed: bool) -> Array:
    """Return matrices that restore a basis, from a stack of its inner products."""
    if signed:
        squares, axes = np.einsum("sii->si", gram), np.eye(gram.shape[1])
    else:
        squares, axes = np.linalg.eigh(gram)
    stretch = 1 / np.sqrt(np.where(squares > _LOST, squares, np.inf))
    return (axes * stretch[:, None]) @ np.swapaxes(axes, -1, -2)
