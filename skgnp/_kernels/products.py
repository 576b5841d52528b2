"""The linear statistics of a block under every shuffle, as matrix products.

A strength here is the correlation with the shuffled target, oriented by the
alternative. Products in float32 only find the few tiles that can matter, and those
are redone in float64. So the result depends on neither the tiling nor the container.
"""

import numpy as np
from scipy import sparse

from .._blocks import Block
from .._study.shuffles import shuffled_bases
from .._typing import Array
from .scan import Scan
from .summaries import standardise
from .tallies import Tile

# Far above the float32 error of a product of two unit vectors.
_FLOAT32_MARGIN = 1e-4


class ProductScan(Scan["_Run"]):
    def _run(self, values: Block, columns: Array) -> "_Run":
        return _Run(standardise(values, self.design.nuisance)[0], columns)

    def _tiles(self, runs: list["_Run"], rows: Array) -> list[Tile]:
        bases = shuffled_bases(self.design, rows)
        if self.alternative == "less":
            np.negative(bases, out=bases)
        quick_bases = bases.astype(np.float32)

        def tile(run: _Run) -> Tile:
            rough = self._strengths(run.quick, quick_bases).max(axis=0).astype(float)
            return Tile(
                run.columns,
                rough - run.margin,
                rough + run.margin,
                lambda chosen, _: self._strengths(
                    run.exact, bases.take(chosen, axis=2)
                ),
            )

        return list(map(tile, runs))

    def _strengths(self, unit: Block, bases: Array) -> Array:
        n_samples, n_directions, n_shuffles = bases.shape
        products = unit @ bases.reshape(n_samples, n_directions * n_shuffles)
        if not self.design.signed:
            products = products.reshape(len(products), n_directions, n_shuffles)
            return np.sqrt(np.einsum("fds,fds->fs", products, products))
        if self.alternative == "two-sided":
            np.abs(products, out=products)
        return products


class _Run:
    """A run of standardised features in both precisions."""

    def __init__(self, unit: Block, columns: Array) -> None:
        self.columns = columns
        self.exact = unit
        self.quick = unit.astype(np.float32)
        self.margin = _FLOAT32_MARGIN
        if sparse.issparse(unit):  # not centred, so longer than 1
            self.margin *= np.sqrt(unit.power(2).sum(axis=1).max())
