"""Correlations from products with a target that is not orthonormal on a feature's rows.

With c the products and G the target's Gram matrix there, R**2 = c' G^-1 c. Arrays are
(features, directions, arrangements of the target), as in `IncompleteBlock.products`.
"""

from typing import NamedTuple

import numpy as np

from .._design.incomplete import VANISHED, Products
from .._typing import Array
from .ties import ROUNDING_OF_R2


class Correlations(NamedTuple):
    """Arrays of (features, contrasts, arrangements)."""

    r: Array
    rank: Array  # how many of the contrast's directions the feature's rows keep

    @property
    def one_minus_r2(self) -> Array:
        difference = 1 - self.r**2
        return np.where(difference < ROUNDING_OF_R2, 0, difference)


def correlations(products: Products, signed: bool) -> Correlations:
    """Return each t test's correlation, or the F test's. `products` is overwritten."""
    cross, gram = products
    if signed:
        is_kept = gram > VANISHED
        return Correlations(
            cross / np.sqrt(np.maximum(gram, VANISHED)) * is_kept, is_kept
        )

    # Gaussian elimination, which skips the directions that have vanished.
    n_directions = cross.shape[1]
    gram_rows = np.split(gram, np.cumsum(np.arange(n_directions, 1, -1)), axis=1)
    r2 = np.zeros_like(cross[:, :1])
    rank = np.zeros(r2.shape, np.int8)
    for j, row in enumerate(gram_rows):
        pivot = row[:, :1]
        is_kept = pivot > VANISHED
        inverse = is_kept / np.maximum(pivot, VANISHED)
        r2 += cross[:, [j]] ** 2 * inverse
        rank += is_kept
        factors = row[:, 1:] * inverse
        cross[:, j + 1 :] -= factors * cross[:, [j]]
        for step, later_row in enumerate(gram_rows[j + 1 :]):
            later_row -= factors[:, [step]] * row[:, step + 1 :]
    return Correlations(np.sqrt(r2), rank)
