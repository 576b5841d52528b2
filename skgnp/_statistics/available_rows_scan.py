"""Permutations of features that differ in their degrees of freedom.

The missing values stay with X. A statistic here is the score itself, since equal correlations
no longer mean equal evidence.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._blocks import Block
from .._design.incomplete import IncompleteBlock, pair_up
from .._permutation.maxima import Matters, Tile
from .._permutation.scan import Scan, permuted_bases
from .._scores import as_scores
from .._typing import Array
from .available_rows import correlate, unexplained_share
from .prior import Prior
from .zscores import score_bounds, scores_that_matter

# Far above the float32 error of a sum of products, relative to its terms.
_FLOAT32_SLACK = 2e-5


class _Run(NamedTuple):
    exact: IncompleteBlock
    quick: IncompleteBlock  # scaled so that a correlation is nearly t
    columns: Array


@dataclass(frozen=True)
class AvailableRowsScan(Scan[_Run]):
    prior: Prior

    @property
    def _products_per_permutation(self) -> int:
        count = len(self.design.basis)
        return count * (2 if self.design.signed else (count + 5) // 2)

    def cells(self, n_samples: int, is_sparse: bool) -> int:
        return super().cells(n_samples, False) // (1 + len(self.design.nuisance.rows))

    def _run(self, values: Block, columns: Array) -> _Run:
        block = IncompleteBlock(values, self.design.nuisance)
        df = np.maximum(block.free - self.design.model_df, 0)[:, None]
        variance = self.prior.variance(1.0, block.length[:, None], df).min(axis=1)
        return _Run(
            block, block.in_float32(np.fmax(variance**-0.5, 1)[:, None]), columns
        )

    def _tiles(self, runs: list[_Run], batch: slice) -> list[Tile]:
        signed, count = self.design.signed, len(self.design.basis)
        bases = permuted_bases(self.design, self.permutations, batch)
        quick = bases.astype(np.float32)
        # Shrinking the Gram matrix's diagonal outweighs its rounding errors.
        diagonal = pair_up(np.eye(count), signed).sum(axis=0)[:, None]
        slack = _FLOAT32_SLACK * self.design.model_df
        paired = pair_up(quick, signed) * (1 - slack * diagonal).astype(np.float32)

        def tile(run: _Run) -> Tile:
            return Tile(
                run.columns,
                lambda: self._bounds(run, quick, paired),
                lambda chosen, matters: self._scores(
                    run.exact, bases[..., chosen], matters
                ),
            )

        return list(map(tile, runs))

    def _bounds(self, run: _Run, bases: Array, paired: Array) -> tuple[Array, Array]:
        design = self.design
        cross, gram = run.quick.products(bases, paired, design.signed)
        with np.errstate(all="ignore"):
            if design.signed:
                np.square(cross, out=cross)
                cross /= np.maximum(gram, np.float32(1e-30), out=gram)
                largest = cross.reshape(-1, cross.shape[2]).max(axis=0)
            else:
                roots, rank = correlate(cross, gram, signed=False)
                is_full = rank.min(axis=0)[0] == design.model_df
                largest = np.where(is_full, roots.max(axis=0)[0] ** 2, np.inf)
            # The fewest df give the largest t, and the most df the largest z.
            df = np.maximum(run.exact.free - design.model_df, 0)
            fewest, most = (
                df.min() + self.prior.df.min(),
                self.prior.total_df(df.max()).max(),
            )
            scaled = 1.002 * largest.astype(float) + 1e-3
            squared_t = scaled / np.maximum(1 - scaled / fewest, 0)
            at_most = score_bounds(
                np.sqrt(squared_t / most), design.model_df, most, design.signed
            )[1]
        return np.full(len(at_most), -np.inf), np.where(
            np.isnan(at_most), np.inf, at_most
        )

    def _scores(self, block: IncompleteBlock, bases: Array, matters: Matters) -> Array:
        signed, prior = self.design.signed, self.prior.along(1)
        products = block.products(bases, pair_up(bases, signed), signed)
        correlation, rank = correlate(*products, signed)
        df = block.free[:, None, None] - (1 if signed else rank)
        variance = prior.variance(
            unexplained_share(correlation), block.length[:, None, None], df
        )
        total = prior.total_df(df)
        with np.errstate(all="ignore"):
            root = np.where(rank > 0, correlation / np.sqrt(variance * total), np.nan)
        oriented = as_scores(root, self.alternative)
        return scores_that_matter(
            oriented, 1 if signed else rank, total, signed, matters
        )
