"""The linear statistics of a block under every permutation, as matrix products.

A statistic here is the correlation with the permuted target, oriented by the
alternative. Products in float32 only bound each tile's maxima. The few that can matter
are redone in float64, so the result depends on neither the tiling nor the container.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._blocks import Block
from .._design.design import Design
from .._design.nuisance import row_norms
from .._typing import Array
from .maxima import NeedsExact, Tile
from .scan import Scan, permuted_bases

# Allows for the float32 error in the product of a unit feature and a permuted target.
# It is about 800 times float32's epsilon. A wider margin only redoes more in float64,
# but one that is too narrow loses maxima.
_FLOAT32_MARGIN = 1e-4


class _Strip(NamedTuple):
    """Standardised features, as (features, samples) in both precisions."""

    columns: Array
    float64: Block
    float32: Block
    margin: float  # the most by which a statistic may differ between the two


@dataclass(frozen=True)
class ProductScan(Scan[_Strip]):
    # Scales a block's features so that equal products mean equal p-values.
    standardise: Callable[[Block], Block]

    def _prepare_strip(self, values: Block, columns: Array) -> _Strip:
        features = self.standardise(values)
        # The error grows with the norm, which can exceed 1: sparse features are not
        # centred, and a prior scales some features up.
        if sparse.issparse(features):
            largest_norm = np.sqrt(features.power(2).sum(axis=1).max())
        else:
            largest_norm = row_norms(features).max()
        margin = _FLOAT32_MARGIN * largest_norm
        return _Strip(columns, features, features.astype(np.float32), margin)

    def _make_tiles(self, strips: list[_Strip], batch: slice) -> list[Tile]:
        bases = permuted_bases(self.design, self.permutations, batch)
        bases32 = bases.astype(np.float32)
        return [self._tile(strip, bases, bases32) for strip in strips]

    def _tile(self, strip: _Strip, bases: Array, bases32: Array) -> Tile:
        def bounds() -> tuple[Array, Array]:
            rough = self._statistics(strip.float32, bases32)
            largest = rough.max(axis=0).astype(float)
            return largest - strip.margin, largest + strip.margin

        def statistics(chosen: Array, _: NeedsExact) -> Array:
            is_whole_batch = len(chosen) == bases.shape[2]
            chosen_bases = bases if is_whole_batch else bases.take(chosen, axis=2)
            return self._statistics(strip.float64, chosen_bases)

        return Tile(strip.columns, bounds, statistics)

    def _statistics(self, features: Block, bases: Array) -> Array:
        """Return (tests, permutations), in the precision of the arguments."""
        n_samples, n_directions, n_permutations = bases.shape
        products = features @ bases.reshape(n_samples, -1)
        products = products.reshape(-1, n_directions, n_permutations)
        return orient(products, self.design, self.alternative)


def orient(products: Array, design: Design, alternative: str) -> Array:
    """Turn products into statistics that are large under the alternative.

    `products` is (features, directions, permutations), and is overwritten. The result
    is (tests, permutations): r, -r or |r| for each contrast, or for an F test the
    multiple correlation, sqrt(sum of r**2 over the directions).
    """
    if not design.signed:
        return np.sqrt(np.einsum("fdp,fdp->fp", products, products))
    if alternative == "two-sided":
        np.abs(products, out=products)
    elif alternative == "less":
        np.negative(products, out=products)
    return products.reshape(-1, products.shape[2])
