"""The mean correlation of the features' residuals, in one pass and without a matrix.

For m unit vectors, the squared norm of their sum is m plus all m (m - 1) correlations.
"""

from dataclasses import dataclass

import numpy as np

from .._blocks import Block
from .._typing import Array
from .design import Design
from .residuals import standardise

# With 1 - R**2 below this, a feature's residual is rounding error.
_NO_RESIDUAL = 1e-9


@dataclass(frozen=True)
class ResidualSum:
    """The sum of `count` features' residuals, each at norm 1."""

    total: Array  # (samples,)
    count: int

    def __add__(self, other: "ResidualSum") -> "ResidualSum":
        return ResidualSum(self.total + other.total, self.count + other.count)

    @property
    def mean_correlation(self) -> float:
        if self.count < 2:
            return 0.0
        n_pairs = self.count * (self.count - 1)
        return float((self.total @ self.total - self.count) / n_pairs)


def sum_residuals(block: Block, design: Design) -> ResidualSum:
    """Add the features up first and project once, so a sparse block stays sparse."""
    unit, _ = standardise(block, design.nuisance)
    one_minus_r2 = 1 - np.square(design.products(unit)).sum(axis=1)
    has_residual = one_minus_r2 > _NO_RESIDUAL
    weights = 1 / np.sqrt(np.where(has_residual, one_minus_r2, np.inf))
    total = design.nuisance.residuals((unit.T @ weights)[None])[0]
    total -= (design.basis @ total) @ design.basis
    return ResidualSum(total, int(has_residual.sum()))
