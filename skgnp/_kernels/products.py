"""The linear statistics of a block under every shuffle, as matrix products.

A strength here is the correlation with the shuffled target, oriented by the
alternative. Products in float32 only find the few tiles that can matter, and those
are redone in float64. So the result depends on neither the tiling nor the container.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._blocks import Block
from .._study.design import Design
from .._study.nuisance import row_lengths
from .._typing import Array
from .prior import Prior
from .scan import Scan
from .summaries import standardise
from .tallies import Tile
from .targets import shuffled_bases

# Far above the float32 error of a product of two unit vectors.
_FLOAT32_MARGIN = 1e-4


class _Run:
    """A run of standardised features in both precisions."""

    def __init__(self, unit: Block, columns: Array) -> None:
        self.columns = columns
        self.exact = unit
        self.quick = unit.astype(np.float32)
        # Sparse features are not centred, and a prior stretches some.
        squares = (
            unit.power(2).sum(axis=1)
            if sparse.issparse(unit)
            else row_lengths(unit) ** 2
        )
        self.margin = _FLOAT32_MARGIN * np.sqrt(squares.max())


@dataclass(frozen=True)
class ProductScan(Scan[_Run]):
    prior: Prior

    def _run(self, values: Block, columns: Array) -> _Run:
        return _Run(self._standardise(values), columns)

    def _standardise(self, values: Block) -> Block:
        unit, length = standardise(values, self.design.nuisance)
        if self.prior:
            factors = stretch(self.prior, length, self.design)
            unit = sparse.diags_array(factors) @ unit
        return unit

    def _tiles(self, runs: list[_Run], batch: slice) -> list[Tile]:
        bases = shuffled_bases(self.design, self.shuffles, batch)
        quick_bases = bases.astype(np.float32)

        def tile(run: _Run) -> Tile:
            def bounds() -> tuple[Array, Array]:
                rough = (
                    self._strengths(run.quick, quick_bases).max(axis=0).astype(float)
                )
                return rough - run.margin, rough + run.margin

            def strengths(chosen: Array, _: object) -> Array:
                is_all = len(chosen) == bases.shape[2]
                return self._strengths(
                    run.exact, bases if is_all else bases.take(chosen, axis=2)
                )

            return Tile(run.columns, bounds, strengths)

        return list(map(tile, runs))

    def _strengths(self, unit: Block, bases: Array) -> Array:
        products = unit @ bases.reshape(len(bases), -1)
        return orient(
            products.reshape(-1, *bases.shape[1:]), self.design, self.alternative
        )


def orient(products: Array, design: Design, alternative: str) -> Array:
    """Turn (features, directions, shuffles) into (tests, shuffles), in place."""
    if not design.signed:
        return np.sqrt(np.einsum("fds,fds->fs", products, products))
    if alternative != "greater":
        (np.abs if alternative == "two-sided" else np.negative)(products, out=products)
    return products.reshape(-1, products.shape[2])


def stretch(prior: Prior, length: Array, design: Design) -> Array:
    """Return the factors that make equal correlations equal evidence under a prior."""
    df = design.residual_df
    return np.nan_to_num(1 / np.sqrt(df * prior.variance(1.0, length, df)))
