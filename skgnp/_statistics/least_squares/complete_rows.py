"""Least squares on features that have every row.

With x what the nuisance leaves of a feature and Q the target's orthonormal basis,
R**2 = |Q x|**2 / |x|**2. It gives the pooled t, Pearson's t and the ANOVA F alike.
"""

import numpy as np
from scipy import sparse

from ..._containers import Container
from ..._containers.base import Weights
from ..._design.levels import Levels
from ..._design.nuisance import row_norms
from ..._design.residuals import (
    MIN_KEPT_PROPORTION,
    dense_batches,
    standardise,
    target_residuals,
)
from ..._utils.blocks import Block, to_dense
from ..._utils.threads import Runner
from ..._utils.typing import Array
from .fits import Fits, LeastSquares, has_its_digits


class CompleteRows(LeastSquares):
    def fit_sums(
        self, X: Container, replicates: Levels | None, runner: Runner
    ) -> Fits | None:
        design = self.design
        if design.nuisance.crossed:
            return None
        levels = design.nuisance.levels
        weights = np.vstack([design.nuisance.rows, design.basis])
        if not (levels or replicates):
            return X.sums(Weights(weights), self._from_sums, runner)

        # Weighted sums pass through the averaging of replicates; squares do not.
        pools = {}  # by the row of the sums that their squares replace
        if levels:  # the projection on their means takes the intercept's place
            pools[0] = levels.weighted(0.5)
        if replicates:
            averaging = replicates.weighted(1)
            weights = weights @ averaging
            pools = {row: each @ averaging for row, each in pools.items()}
            pools[len(weights)] = averaging
        found = X.sums_with_pools(Weights(weights), list(pools.values()), runner)
        if found is None:
            return None
        sums, pooled_squares = np.vsplit(found, [len(weights) + 1])
        sums[list(pools)] = pooled_squares
        if levels:
            sums[0] = np.sqrt(sums[0])
        return self._from_sums(sums)

    def project(self, values: Block) -> Array:
        with np.errstate(all="ignore"):
            return self._projection_norms(self.design.products(values).T).T

    def fit(self, values: Block) -> Fits:
        design = self.design
        is_plain = not sparse.issparse(values) and not design.nuisance.levels
        if not (is_plain and values.flags.c_contiguous and values.dtype == float):
            return self._fit_with_care(values)

        # Raw sums need no copy of such a block, and serve nearly every feature.
        with np.errstate(all="ignore"):
            of_nuisance = design.nuisance.rows @ values.T
            of_target = design.basis @ values.T
            squares = np.einsum("ij,ij->i", values, values)
        fits = self._from_sums(np.vstack([of_nuisance, of_target, squares]))
        if len(unknown := fits.unknown):
            fits.put(unknown, self._fit_with_care(values[unknown]))
        return fits

    def _from_sums(self, sums: Array) -> Fits:
        """Leave unknown the features whose raw sums lost their digits.

        The rows of `sums` are the projections on the nuisance, those on the target, and
        last the sums of squares.
        """
        n_nuisance = len(self.design.nuisance.rows)
        squares = sums[-1]
        with np.errstate(all="ignore"):
            adjusted_squares = squares - _column_squares(sums[:n_nuisance])
            norm = np.sqrt(adjusted_squares)
            correlation = self._projection_norms(sums[n_nuisance:-1]) / norm
            one_minus_r2 = 1 - correlation**2
            residual_squares = one_minus_r2.min(axis=0) * adjusted_squares
            norm[~has_its_digits(residual_squares, squares)] = np.nan
        # Counts have many features of only zeros, which are not worth a second read.
        zeros = np.flatnonzero(squares == 0)
        zeros = zeros[~sums[:, zeros].any(axis=0)]
        norm[zeros] = correlation[:, zeros] = 0
        one_minus_r2[:, zeros] = 1
        return self._as_fits(correlation, one_minus_r2, norm)

    def _fit_with_care(self, block: Block) -> Fits:
        """Subtract before squaring, so that nothing cancels."""
        design = self.design
        unit, norm = standardise(block, design.nuisance)
        correlation = self._projection_norms(design.products(unit).T)
        one_minus_r2 = 1 - correlation**2
        for contrast, row in enumerate(one_minus_r2):
            for features in dense_batches(block, row < MIN_KEPT_PROPORTION):
                residuals = target_residuals(
                    to_dense(block[features]), design.only(contrast)
                )
                row[features] = row_norms(residuals) ** 2
        return self._as_fits(np.clip(correlation, -1, 1), one_minus_r2, norm)

    def _projection_norms(self, projections: Array) -> Array:
        """Keep one signed row per t test, or join the directions of an F test."""
        if self.design.signed:
            return projections
        return np.sqrt(_column_squares(projections))[None]

    def _as_fits(self, correlation: Array, one_minus_r2: Array, norm: Array) -> Fits:
        """Take arrays whose last axis is that of the features."""
        return Fits(
            correlation=correlation.T,
            one_minus_r2=one_minus_r2.T,
            norm=norm[:, None],
            df=self.design.residual_df,
            model_df=self.design.model_df,
            n_rows=self.design.n_samples,
        )


def _column_squares(matrix: Array) -> Array:
    return np.einsum("ij,ij->j", matrix, matrix)
