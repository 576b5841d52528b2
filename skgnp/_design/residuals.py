"""Residuals of dense and sparse blocks, of shape (n_features, n_samples)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._utils.blocks import BLOCK_CELLS, Block, reduce_entries, replace_features, spans
from .._utils.typing import Array
from .design import Design
from .nuisance import Nuisance, UnitResiduals, exact_reciprocal, unit_residuals

# A difference of two sums of squares that keeps less than this proportion has lost over
# three digits, and is computed again from the residuals. The threshold can be this
# strict because the block is already in memory.
MIN_KEPT_PROPORTION = 1e-3

# With 1 - R**2 below this, a feature's residual is rounding error.
_NO_RESIDUAL = 1e-9


def standardise(block: Block, nuisance: Nuisance) -> UnitResiduals:
    """Divide each feature by its residual norm: `unit_residuals` for any block.

    Sparse features keep their nuisance part, and so their zeros. That part drops
    out of any product with a direction orthogonal to the nuisance.
    """
    if sparse.issparse(block):
        return _standardise_sparse(block, nuisance)
    return unit_residuals(block, nuisance)


def target_residuals(block: Array, design: Design) -> Array:
    """Return dense features' residuals from both the nuisance and the target.

    The design has one test. Each feature is standardised first, so the squared norm
    of its residuals is 1 - R**2, with R its partial correlation with the target.
    """
    residuals = unit_residuals(block, design.nuisance).unit
    residuals -= (residuals @ design.basis.T) @ design.basis
    return residuals


def dense_batches(block: Block, chosen: Array) -> list[Array]:
    """Return the positions in the mask `chosen`, in batches that may be made dense."""
    features = np.flatnonzero(chosen)
    batch_size = BLOCK_CELLS // block.shape[1]
    return [features[span] for span in spans(len(features), batch_size)]


def _standardise_sparse(block: sparse.csr_array, nuisance: Nuisance) -> UnitResiduals:
    """Find each squared residual norm as the total less the explained sum of squares.

    Features for which that difference cancels are done again in dense form.
    """
    unit = block.astype(float)
    n_stored = np.diff(block.indptr)
    magnitudes = reduce_entries(np.maximum, np.abs(unit.data), unit.indptr)
    is_finite = np.isfinite(magnitudes)
    unit.data[np.repeat(~is_finite, n_stored)] = 0
    scales = exact_reciprocal(magnitudes)  # so that squares stay in range
    unit.data *= np.repeat(scales, n_stored)

    total_squares = reduce_entries(np.add, unit.data**2, unit.indptr)
    residual_squares = total_squares - nuisance.explained_squares(unit)
    cancels = residual_squares < MIN_KEPT_PROPORTION * total_squares
    norms = np.sqrt(np.where(cancels, 0, residual_squares))
    unit.data /= np.repeat(np.where(norms > 0, norms, np.inf), n_stored)
    with np.errstate(over="ignore"):
        norms = np.where(is_finite, norms / scales, np.nan)

    if cancels.any():
        parts = []
        for features in dense_batches(block, cancels):
            dense = unit_residuals(block[features].toarray(), nuisance)
            parts.append(sparse.csr_array(dense.unit))
            norms[features] = dense.norms
        unit = replace_features(unit, cancels, parts)
    return UnitResiduals(unit, norms)


@dataclass(frozen=True)
class ResidualSum:
    """The sum of `count` features' residuals, each at norm 1.

    Its squared norm is `count` plus all their correlations, so those need no matrix.
    """

    total: Array  # (samples,)
    count: int

    def __add__(self, other: "ResidualSum") -> "ResidualSum":
        return ResidualSum(self.total + other.total, self.count + other.count)

    @property
    def mean_correlation(self) -> float:
        if self.count < 2:
            return 0.0
        n_pairs = self.count * (self.count - 1)
        return float((self.total @ self.total - self.count) / n_pairs)


def sum_residuals(block: Block, design: Design) -> ResidualSum:
    """Add the features up first and project once, so a sparse block stays sparse."""
    unit, _ = standardise(block, design.nuisance)
    one_minus_r2 = 1 - np.square(design.products(unit)).sum(axis=1)
    has_residual = one_minus_r2 > _NO_RESIDUAL
    weights = 1 / np.sqrt(np.where(has_residual, one_minus_r2, np.inf))
    total = design.nuisance.residuals((unit.T @ weights)[None])[0]
    total -= (design.basis @ total) @ design.basis
    return ResidualSum(total, int(has_residual.sum()))


def satterthwaite_df(parts: Sequence[Array], df: Sequence[Array]) -> Array:
    """Return (sum of v)**2 / (sum of v**2 / df), for one part v and df per class.

    This is the Welch-Satterthwaite equation. The arrays broadcast against each other.
    """
    squares = [part**2 / own_df for part, own_df in zip(parts, df, strict=True)]
    return np.square(sum(parts)) / sum(squares)
