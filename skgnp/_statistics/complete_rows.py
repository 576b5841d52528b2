"""Least squares on features that have every row.

With x what the nuisance leaves of a feature and Q the target's orthonormal basis,
R**2 = |Q x|**2 / |x|**2. It gives the pooled t, Pearson's t and the ANOVA F alike.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._blocks import Block, to_dense
from .._containers import Container
from .._containers.base import Weights
from .._design.design import Design
from .._design.nuisance import row_norms
from .._design.residuals import (
    MIN_KEPT_PROPORTION,
    dense_batches,
    standardise,
    target_residuals,
)
from .._permutation.fourier import product_scan
from .._permutation.maxima import MaximaTracker
from .._permutation.products import CorrelationScale, ProductScan
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._scores import as_scores
from .._typing import Array
from .least_squares import Fits, LeastSquares, has_its_digits
from .prior import Prior
from .ties import tie_thresholds
from .zscores import PERFECT_FIT, z_of_correlation, z_of_scaled_t


class _Fit(NamedTuple):
    correlation: Array  # (contrasts, features)
    one_minus_r2: Array  # (contrasts, features)
    norm: Array  # (features,)

    @classmethod
    def of_constant(cls, n_contrasts: int) -> Array:
        """Return the packed fit of one feature that does not vary."""
        zeros = np.zeros((n_contrasts, 1))
        return cls(zeros, zeros + 1, norm=np.zeros(1)).pack()

    def pack(self) -> Array:
        return np.vstack(self)

    @classmethod
    def unpack(cls, packed: Array) -> "_Fit":
        correlation, one_minus_r2 = np.vsplit(packed[:-1], 2)
        return cls(correlation, one_minus_r2, norm=packed[-1])


class CompleteRows(LeastSquares):
    """All tests share their df, so permutations can compare their correlations."""

    def scan(
        self, prior: Prior, permutations: Permutations, tracker: MaximaTracker
    ) -> ProductScan:
        scale = CorrelationScale(self.design.signed, self.direction)
        return product_scan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            partial(self._standardise, prior),
            scale.of_features,
        )

    def thresholds(self, fits: Fits, z: Array, prior: Prior) -> Array:
        factors = self._prior_factors(prior, fits.norm) if prior else 1
        return tie_thresholds(as_scores(fits.correlation * factors, self.direction))

    def scores_of(self, permuted: Array, prior: Prior) -> Array:
        design = self.design
        df = design.residual_df
        if not prior:
            return z_of_correlation(
                permuted, 1 - permuted**2, design.model_df, df, design.signed
            ).z
        # Solving `_prior_factors` for the moderated t gives these three lines.
        variance = np.maximum(1 - permuted**2 * df / (df + prior.df), PERFECT_FIT)
        total_df = prior.total_df(df)
        scaled_t = permuted * np.sqrt(df / variance / total_df)
        return z_of_scaled_t(scaled_t, design.model_df, total_df, design.signed).z

    def _standardise(self, prior: Prior, values: Block) -> Block:
        unit, norm = standardise(values, self.design.nuisance)
        if not prior:
            return unit
        return sparse.diags_array(self._prior_factors(prior, norm)) @ unit

    def _prior_factors(self, prior: Prior, norm: Array) -> Array:
        """Return the factors f for which the moderated t depends on f * r alone.

        With v the posterior variance at r = 0, t**2 = r**2 / (v - r**2 / (df + d0)).
        So f = 1 / sqrt(df * v) will do; it is 1 without a prior.
        """
        df = self.design.residual_df
        return np.nan_to_num(1 / np.sqrt(df * prior.variance(1.0, norm, df)))

    def _fit_from_sums(self, X: Container, runner: Runner) -> Array | None:
        design = self.design
        levels = design.nuisance.levels
        weights = np.vstack([design.nuisance.rows, design.basis])
        finish = partial(
            _fit_sums, n_nuisance=len(design.nuisance.rows), signed=design.signed
        )
        if not (levels or self.replicates):
            return X.sums(Weights(weights), finish, runner)

        # Weighted sums pass through the averaging of replicates; squares do not.
        pools = {}  # by the row of the sums that their squares replace
        if levels:  # the projection on their means takes the intercept's place
            pools[0] = levels.weighted(0.5)
        if self.replicates:
            averaging = self.replicates.weighted(1)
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
        return finish(sums)

    def _project(self, values: Block) -> Array:
        with np.errstate(all="ignore"):
            products = self.design.products(values).T
            return _projection_norms(products, self.design.signed)

    def _fit_values(self, values: Block) -> Array:
        design = self.design
        is_plain = not sparse.issparse(values) and not design.nuisance.levels
        if not (is_plain and values.flags.c_contiguous and values.dtype == float):
            return _fit_with_care(values, design).pack()

        # Raw sums need no copy of such a block, and serve nearly every feature.
        with np.errstate(all="ignore"):
            of_nuisance = design.nuisance.rows @ values.T
            of_target = design.basis @ values.T
            squares = np.einsum("ij,ij->i", values, values)
        sums = np.vstack([of_nuisance, of_target, squares])
        packed = _fit_sums(sums, len(of_nuisance), design.signed)
        if (unknown := np.isnan(_Fit.unpack(packed).norm)).any():
            packed[:, unknown] = _fit_with_care(values[unknown], design).pack()
        return packed

    def _unpack_fit(self, packed: Array) -> Fits:
        fit = _Fit.unpack(packed)
        return Fits(
            correlation=fit.correlation.T,
            one_minus_r2=fit.one_minus_r2.T,
            norm=fit.norm[:, None],
            df=self.design.residual_df,
            model_df=self.design.model_df,
            n_rows=self.design.n_samples,
        )


def _fit_sums(sums: Array, n_nuisance: int, signed: bool) -> Array:
    """Return a packed `_Fit` from raw sums, with NaN where they lost their digits.

    The rows of `sums` are the projections on the nuisance, those on the target, and
    last the sums of squares.
    """
    squares = sums[-1]
    with np.errstate(all="ignore"):
        adjusted_squares = squares - _column_squares(sums[:n_nuisance])
        norm = np.sqrt(adjusted_squares)
        correlation = _projection_norms(sums[n_nuisance:-1], signed) / norm
        one_minus_r2 = 1 - correlation**2
        residual_squares = one_minus_r2.min(axis=0) * adjusted_squares
        packed = _Fit(correlation, one_minus_r2, norm).pack()
        packed[:, ~has_its_digits(residual_squares, squares)] = np.nan
    # Counts have many features of only zeros, which are not worth a second read of X.
    zeros = np.flatnonzero(squares == 0)
    packed[:, zeros[~sums[:, zeros].any(axis=0)]] = _Fit.of_constant(len(correlation))
    return packed


def _fit_with_care(block: Block, design: Design) -> _Fit:
    """Subtract before squaring, so that nothing cancels."""
    unit, norm = standardise(block, design.nuisance)
    correlation = _projection_norms(design.products(unit).T, design.signed)
    one_minus_r2 = 1 - correlation**2
    for contrast, row in enumerate(one_minus_r2):
        for features in dense_batches(block, row < MIN_KEPT_PROPORTION):
            residuals = target_residuals(
                to_dense(block[features]), design.only(contrast)
            )
            row[features] = row_norms(residuals) ** 2
    return _Fit(np.clip(correlation, -1, 1), one_minus_r2, norm)


def _projection_norms(projections: Array, signed: bool) -> Array:
    """Keep one signed row per t test, or join the directions of an F test."""
    return projections if signed else np.sqrt(_column_squares(projections))[None]


def _column_squares(matrix: Array) -> Array:
    return np.einsum("ij,ij->j", matrix, matrix)
