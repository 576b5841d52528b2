"""Permutations of features that differ in their degrees of freedom.

Missing values stay with X. Equal correlations then no longer mean equal evidence, so
the permuted statistic is the score itself. A pass in float32 bounds each permutation's
largest score, and only the tiles that can hold a maximum are redone in float64.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._blocks import Block
from .._design.incomplete import IncompleteBlock, can_pair_up, pair_up
from .._permutation.maxima import NeedsExact, Tile
from .._permutation.scan import Scan, permuted_bases
from .._scores import as_scores
from .._typing import Array
from .gram import correlations
from .prior import Prior
from .z_bounds import z_bounds, z_where_needed

# Far above the float32 error of a sum of products, relative to its terms. The Gram
# matrix's diagonal is shrunk by this per direction, which outweighs its rounding.
_FLOAT32_SLACK = 2e-5
# The like allowances for the products with the feature, on the scale of t**2.
_RELATIVE_SLACK = 2e-3
_ABSOLUTE_SLACK = 1e-3
# Keeps a quotient in float32 finite where a direction has vanished.
_SMALLEST_GRAM = np.float32(1e-30)


class _Strip(NamedTuple):
    exact: IncompleteBlock
    quick: IncompleteBlock  # in float32, and scaled so that a correlation is nearly t
    columns: Array


@dataclass(frozen=True)
class AvailableRowsScan(Scan[_Strip]):
    prior: Prior

    @property
    def _cells_per_permutation(self) -> int:
        # For F: d products, d (d + 1) / 2 Gram entries, and d more while eliminating.
        d = len(self.design.basis)
        return d * (2 if self.design.signed else (d + 5) // 2)

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        # Each feature holds its own copy of the nuisance.
        return super().cells(n_samples, False) // (1 + len(self.design.nuisance.rows))

    def _prepare_strip(self, values: Block, columns: Array) -> _Strip:
        exact = IncompleteBlock(values, self.design.nuisance)
        df = self._residual_df(exact)[:, None]
        variance = self.prior.variance(1.0, exact.norm[:, None], df).min(axis=1)
        quick = exact.in_float32(np.fmax(variance**-0.5, 1)[:, None])
        return _Strip(exact, quick, columns)

    def _make_tiles(self, strips: list[_Strip], batch: slice) -> list[Tile]:
        design = self.design
        bases = permuted_bases(design, self.permutations, batch)
        return [
            Tile(features.columns, bounds, partial(self._scores, features.exact, bases))
            for features, bounds in zip(
                strips, self._bounding_functions(strips, bases), strict=True
            )
        ]

    def _bounding_functions(
        self, strips: list[_Strip], bases: Array
    ) -> list[Callable[[], tuple[Array, Array]]]:
        design = self.design
        if not can_pair_up(design.n_samples, len(design.basis), design.signed):
            # The allowances for float32 hold for a sum of pairs, so all are redone.
            unbounded = np.full(bases.shape[2], np.inf)
            return [lambda: (-unbounded, unbounded)] * len(strips)
        quick_bases = bases.astype(np.float32)
        is_diagonal = pair_up(np.eye(len(design.basis)), design.signed).sum(axis=0)
        shrink = 1 - _FLOAT32_SLACK * design.model_df * is_diagonal[:, None]
        paired = pair_up(quick_bases, design.signed) * shrink.astype(np.float32)
        return [partial(self._bounds, each, quick_bases, paired) for each in strips]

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
