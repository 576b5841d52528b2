"""The scale on which permutations of a linear statistic are compared.

While all tests share their degrees of freedom, that is the correlation. Otherwise equal
correlations no longer mean equal evidence, and it is the score itself. A pass in
float32 then bounds each permutation's largest score, and only the tiles that can hold a
maximum are redone in float64.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._design.design import Design
from ..._design.incomplete import IncompleteBlock, can_pair_up, pair_up
from ..._design.residuals import standardise
from ..._permutation.fourier import product_scan
from ..._permutation.maxima import MaximaTracker, NeedsExact, Tile
from ..._permutation.products import CorrelationScale, ProductScan
from ..._permutation.scan import Scan, permuted_bases
from ..._permutation.schemes import Permutations
from ..._utils.blocks import Block
from ..._utils.parameters import as_scores
from ..._utils.typing import Array
from ..zscores import (
    PERFECT_FIT,
    tie_thresholds,
    z_bounds,
    z_of_correlation,
    z_of_scaled_t,
    z_where_needed,
)
from .available_rows import correlations
from .fits import Fits, Prior

# Far above the float32 error of a sum of products, relative to its terms. The Gram
# matrix's diagonal is shrunk by this per direction, which outweighs its rounding.
_FLOAT32_SLACK = 2e-5
# The like allowances for the products with the feature, on the scale of t**2.
_RELATIVE_SLACK = 2e-3
_ABSOLUTE_SLACK = 1e-3
# Keeps a quotient in float32 finite where a direction has vanished.
_SMALLEST_GRAM = np.float32(1e-30)


@dataclass(frozen=True)
class ByZ:
    """Compares the scores, which serves any study."""

    design: Design
    direction: str
    prior: Prior

    def scan(
        self,
        values: Callable[[Block], Block],
        permutations: Permutations,
        tracker: MaximaTracker,
    ) -> Scan[Any]:
        """Return what fits each block of X again under every permutation."""
        return _ZScan(
            values, self.design, permutations, self.direction, tracker, self.prior
        )

    def thresholds(self, fits: Fits, z: Array) -> Array:
        """Return the observed statistics on this scale, allowing for ties."""
        variance = self.prior.variance(fits.one_minus_r2, fits.norm, fits.df)
        with_prior = variance * (fits.df + self.prior.df)
        return tie_thresholds(as_scores(z, self.direction), with_prior)

    def scores_of(self, permuted: Array) -> Array:
        return permuted


class ByCorrelation(ByZ):
    """Compares the correlations, which is quicker."""

    def scan(
        self,
        values: Callable[[Block], Block],
        permutations: Permutations,
        tracker: MaximaTracker,
    ) -> ProductScan:
        scale = CorrelationScale(self.design.signed, self.direction)
        return product_scan(
            values,
            self.design,
            permutations,
            self.direction,
            tracker,
            self._standardise,
            scale.of_features,
        )

    def thresholds(self, fits: Fits, z: Array) -> Array:
        factors = self._prior_factors(fits.norm) if self.prior else 1
        return tie_thresholds(as_scores(fits.correlation * factors, self.direction))

    def scores_of(self, permuted: Array) -> Array:
        design = self.design
        df = design.residual_df
        if not self.prior:
            return z_of_correlation(
                permuted, 1 - permuted**2, design.model_df, df, design.signed
            ).z
        # Solving `_prior_factors` for the moderated t gives these three lines.
        variance = np.maximum(1 - permuted**2 * df / (df + self.prior.df), PERFECT_FIT)
        total_df = self.prior.total_df(df)
        scaled_t = permuted * np.sqrt(df / variance / total_df)
        return z_of_scaled_t(scaled_t, design.model_df, total_df, design.signed).z

    def _standardise(self, values: Block) -> Block:
        unit, norm = standardise(values, self.design.nuisance)
        if not self.prior:
            return unit
        return sparse.diags_array(self._prior_factors(norm)) @ unit

    def _prior_factors(self, norm: Array) -> Array:
        """Return the factors f for which the moderated t depends on f * r alone.

        With v the posterior variance at r = 0, t**2 = r**2 / (v - r**2 / (df + d0)).
        So f = 1 / sqrt(df * v) will do; it is 1 without a prior.
        """
        df = self.design.residual_df
        return np.nan_to_num(1 / np.sqrt(df * self.prior.variance(1.0, norm, df)))


class _Strip(NamedTuple):
    exact: IncompleteBlock
    quick: IncompleteBlock  # in float32, and scaled so that a correlation is nearly t
    columns: Array


@dataclass(frozen=True)
class _ZScan(Scan[_Strip]):
    prior: Prior

    @property
    def cells_per_permutation(self) -> int:
        # For F: d products, d (d + 1) / 2 Gram entries, and d more while eliminating.
        d = len(self.design.basis)
        return d * (2 if self.design.signed else (d + 5) // 2)

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        # Each feature holds its own copy of the nuisance.
        return super().cells(n_samples, False) // (1 + len(self.design.nuisance.rows))

    def prepare_strip(self, values: Block, columns: Array) -> _Strip:
        exact = IncompleteBlock(values, self.design.nuisance)
        df = self._residual_df(exact)[:, None]
        variance = self.prior.variance(1.0, exact.norm[:, None], df).min(axis=1)
        quick = exact.in_float32(np.fmax(variance**-0.5, 1)[:, None])
        return _Strip(exact, quick, columns)

    def make_tiles(self, strips: list[_Strip], batch: slice) -> list[Tile]:
        design = self.design
        bases = permuted_bases(design, self.permutations, batch)
        exact = [partial(self._scores, each.exact, bases) for each in strips]
        if not can_pair_up(design.n_samples, len(design.basis), design.signed):
            # The allowances for float32 hold for a sum of pairs, so all are redone.
            return [
                Tile.unbounded(strip.columns, bases.shape[2], scores)
                for strip, scores in zip(strips, exact, strict=True)
            ]
        quick_bases = bases.astype(np.float32)
        is_diagonal = pair_up(np.eye(len(design.basis)), design.signed).sum(axis=0)
        shrink = 1 - _FLOAT32_SLACK * design.model_df * is_diagonal[:, None]
        paired = pair_up(quick_bases, design.signed) * shrink.astype(np.float32)
        return [
            Tile(
                strip.columns, partial(self._bounds, strip, quick_bases, paired), scores
            )
            for strip, scores in zip(strips, exact, strict=True)
        ]

    def _bounds(
        self, features: _Strip, bases: Array, paired: Array
    ) -> tuple[Array, Array]:
        """Bound each permutation's largest score; only the upper bound is of use."""
        design = self.design
        df = self._residual_df(features.exact)
        fewest_df = df.min() + self.prior.df.min()
        most_df = self.prior.total_df(df.max()).max()
        with np.errstate(all="ignore"):
            largest = self._largest_square(features.quick, bases, paired).astype(float)
            largest = (1 + _RELATIVE_SLACK) * largest + _ABSOLUTE_SLACK
            # The fewest df give the largest t, and the most df the largest z.
            squared_t = largest / np.maximum(1 - largest / fewest_df, 0)
            scaled_t = np.sqrt(squared_t / most_df)
            high = z_bounds(scaled_t, design.model_df, most_df, design.signed).high
        return np.full(len(high), -np.inf), np.where(np.isnan(high), np.inf, high)

    def _largest_square(
        self, quick: IncompleteBlock, bases: Array, paired: Array
    ) -> Array:
        """Return each permutation's largest squared correlation of the scaled block."""
        products = quick.products(bases, self.design.signed, paired)
        if not self.design.signed:
            found = correlations(products, signed=False)
            has_full_rank = found.rank.min(axis=0)[0] == self.design.model_df
            return np.where(has_full_rank, found.r.max(axis=0)[0] ** 2, np.inf)
        squares = np.square(products.cross, out=products.cross)
        squares /= np.maximum(products.gram, _SMALLEST_GRAM, out=products.gram)
        return squares.reshape(-1, squares.shape[2]).max(axis=0)

    def _scores(
        self,
        block: IncompleteBlock,
        bases: Array,
        chosen: Array,
        needs_exact: NeedsExact,
    ) -> Array:
        signed = self.design.signed
        found = correlations(block.products(bases[..., chosen], signed), signed)
        model_df = 1 if signed else found.rank
        df = block.df[:, None, None] - model_df

        prior = self.prior.for_permutations()
        variance = prior.variance(found.one_minus_r2, block.norm[:, None, None], df)
        total_df = prior.total_df(df)
        with np.errstate(all="ignore"):
            scaled_t = found.r / np.sqrt(variance * total_df)
        oriented = as_scores(
            np.where(found.rank > 0, scaled_t, np.nan), self.alternative
        )
        return z_where_needed(oriented, model_df, total_df, signed, needs_exact)

    def _residual_df(self, block: IncompleteBlock) -> Array:
        return np.maximum(block.df - self.design.model_df, 0)
