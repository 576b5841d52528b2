"""The linear statistics of a block under every permutation, as matrix products.

A statistic here is the correlation with the permuted target, oriented by the
alternative. Products in float32 only find the few tiles that can matter, and those
are redone in float64. So the result depends on neither the tiling nor the container.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._blocks import Block
from .._design.design import Design
from .._design.nuisance import row_norms
from .._typing import Array
from .maxima import Tile
from .scan import Scan, permuted_bases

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
            unit.power(2).sum(axis=1) if sparse.issparse(unit) else row_norms(unit) ** 2
        )
        self.margin = _FLOAT32_MARGIN * np.sqrt(squares.max())


@dataclass(frozen=True)
class ProductScan(Scan[_Run]):
    # Scales a block's features so that equal products are equal evidence.
    standardise: Callable[[Block], Block]

    def _run(self, values: Block, columns: Array) -> _Run:
        return _Run(self.standardise(values), columns)

    def _tiles(self, runs: list[_Run], batch: slice) -> list[Tile]:
        bases = permuted_bases(self.design, self.permutations, batch)
        quick_bases = bases.astype(np.float32)

        def tile(run: _Run) -> Tile:
            def bounds() -> tuple[Array, Array]:
                rough = (
                    self._statistics(run.quick, quick_bases).max(axis=0).astype(float)
                )
                return rough - run.margin, rough + run.margin

            def statistics(chosen: Array, _: object) -> Array:
                is_all = len(chosen) == bases.shape[2]
                return self._statistics(
                    run.exact, bases if is_all else bases.take(chosen, axis=2)
                )

            return Tile(run.columns, bounds, statistics)

        return list(map(tile, runs))

    def _statistics(self, unit: Block, bases: Array) -> Array:
        products = unit @ bases.reshape(len(bases), -1)
        return orient(
            products.reshape(-1, *bases.shape[1:]), self.design, self.alternative
        )


def orient(products: Array, design: Design, alternative: str) -> Array:
    """Turn (features, directions, permutations) into (tests, permutations), in place."""
    if not design.signed:
        return np.sqrt(np.einsum("fds,fds->fs", products, products))
    if alternative != "greater":
        (np.abs if alternative == "two-sided" else np.negative)(products, out=products)
    return products.reshape(-1, products.shape[2])
