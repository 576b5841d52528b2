"""The correlation of the features' residuals, from their sum."""

import numpy as np

from .._blocks import Block
from .._typing import Array
from .design import Design
from .residuals import standardise

# A feature that the target explains this well has no residual to correlate.
_EXPLAINED = 1e-9


def mean_correlation(sums: Array, design: Design) -> float:
    """Return the residuals' mean pairwise correlation, as it carries over to z."""
    total, count = residual_sum(sums, design)
    if count < 2:
        return 0.0
    # The squared length of a sum of unit vectors is the sum of all correlations.
    mean = float(np.clip((total @ total - count) / (count * (count - 1)), 0, 1))
    # F is quadratic in the feature, so its z correlate like the square.
    return mean if design.signed else mean**2


def residual_sum(sums: Array, design: Design) -> tuple[Array, int]:
    """Return the sum and number of unit-length residuals, from `weighted_sum`."""
    total = design.nuisance.removed(sums[None, :-1])[0]
    total -= (design.basis @ total) @ design.basis
    return total, int(sums[-1])


def weighted_sum(block: Block, design: Design) -> Array:
    """Sum features scaled by their residual lengths; the last entry counts them."""
    unit, _ = standardise(block, design.nuisance)
    unexplained = 1 - np.square(unit @ design.basis.T).sum(axis=1)
    usable = unexplained > _EXPLAINED
    weights = 1 / np.sqrt(np.where(usable, unexplained, np.inf))
    return np.append(unit.T @ weights, usable.sum())
