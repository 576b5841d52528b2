"""The linear statistics of a block under every permutation, as matrix products.

A product is the correlation with the permuted target, and a `Scale` turns it into the
statistic. Products in float32 only bound each tile's maxima. The few that can matter
are redone in float64, so the result depends on neither the tiling nor the container.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._design.nuisance import row_norms
from .._utils.blocks import Block
from .._utils.typing import Array
from .maxima import NeedsExact, Tile
from .scan import Scan, permuted_bases

# Allows for the float32 error in the product of a unit feature and a permuted target.
# It is about 800 times float32's epsilon. A wider margin only redoes more in float64,
# but one that is too narrow loses maxima.
FLOAT32_MARGIN = 1e-4


class Scale(Protocol):
    """Turns some features' products into statistics that all tests share.

    `products` is (features, directions, permutations), and may be overwritten.
    """

    def statistics(self, products: Array, needs_exact: NeedsExact) -> Array:
        """Return (tests, permutations), as `Tile.statistics` does."""

    def bound_largest(self, products: Array, error: float) -> tuple[Array, Array]:
        """Do as `Tile.bounds`, for products that are known to within `error`."""


@dataclass(frozen=True)
class CorrelationScale:
    """For tests in which equal correlations mean equal p-values."""

    signed: bool
    alternative: str

    def of_features(self, columns: Array) -> "CorrelationScale":
        return self

    def statistics(self, products: Array, needs_exact: NeedsExact) -> Array:
        """Return r, -r or |r| for each contrast, or the multiple correlation."""
        if not self.signed:
            return np.sqrt(np.einsum("fdp,fdp->fp", products, products))
        if self.alternative == "two-sided":
            np.abs(products, out=products)
        elif self.alternative == "less":
            np.negative(products, out=products)
        return products.reshape(-1, products.shape[2])

    def bound_largest(self, products: Array, error: float) -> tuple[Array, Array]:
        largest = self.statistics(products, all_exact).max(axis=0).astype(float)
        return largest - error, largest + error


def all_exact(low: Array, high: Array) -> Array:
    """The `NeedsExact` that asks for every statistic."""
    return np.ones(low.shape, dtype=bool)


class _Strip(NamedTuple):
    """Standardised features, as (features, samples) in both precisions."""

    columns: Array
    float64: Block
    float32: Block
    margin: float  # the most by which a product may differ between the two
    scale: Scale


@dataclass(frozen=True)
class ProductScan(Scan[_Strip]):
    standardise: Callable[[Block], Block]  # gives the features to multiply
    scale_of: Callable[[Array], Scale]  # takes their columns in X

    def prepare_strip(self, values: Block, columns: Array) -> _Strip:
        features = self.standardise(values)
        # The error grows with the norm, which can exceed 1: sparse features are not
        # centred, and a prior scales some features up.
        if sparse.issparse(features):
            largest_norm = np.sqrt(features.power(2).sum(axis=1).max())
        else:
            largest_norm = row_norms(features).max()
        margin = FLOAT32_MARGIN * largest_norm
        return _Strip(
            columns,
            features,
            features.astype(np.float32),
            margin,
            self.scale_of(columns),
        )

    def make_tiles(self, strips: list[_Strip], batch: slice) -> list[Tile]:
        bases = permuted_bases(self.design, self.permutations, batch)
        bases32 = bases.astype(np.float32)
        return [self._tile(strip, bases, bases32) for strip in strips]

    def _tile(self, strip: _Strip, bases: Array, bases32: Array) -> Tile:
        def bounds() -> tuple[Array, Array]:
            rough = _products(strip.float32, bases32)
            return strip.scale.bound_largest(rough, strip.margin)

        def statistics(chosen: Array, needs_exact: NeedsExact) -> Array:
            is_whole_batch = len(chosen) == bases.shape[2]
            chosen_bases = bases if is_whole_batch else bases.take(chosen, axis=2)
            products = _products(strip.float64, chosen_bases)
            return strip.scale.statistics(products, needs_exact)

        return Tile(strip.columns, bounds, statistics)


def _products(features: Block, bases: Array) -> Array:
    """Return (features, directions, permutations), in the arguments' precision."""
    n_samples, n_directions, n_permutations = bases.shape
    products = features @ bases.reshape(n_samples, -1)
    return products.reshape(-1, n_directions, n_permutations)
