"""The correlation of the z statistics, estimated from the features themselves."""

import operator
from functools import partial

import numpy as np

from .._runner import Runner
from .._typing import Array
from .blocks import Block, standardise
from .design import Design
from .storage.base import Features

# A feature that the target explains this well has no residual to correlate.
_EXPLAINED = 1e-9


def feature_rho(
    features: Features, design: Design, columns: Array, runner: Runner
) -> float:
    """Return the residuals' mean pairwise correlation, as it carries over to z."""
    total, count = residual_sum(features, design, columns, runner, "Correlating")
    if count < 2:
        return 0.0
    # The squared length of a sum of unit vectors is the sum of all correlations.
    mean = float(np.clip((total @ total - count) / (count * (count - 1)), 0, 1))
    # F is quadratic in the feature, so its z correlate like the square.
    return mean if design.signed else mean**2


def residual_sum(
    features: Features, design: Design, columns: Array, runner: Runner, label: str = ""
) -> tuple[Array, int]:
    """Add up the features' unit-length residuals, and count them."""
    task = partial(_weighted_sum, design=design)
    sums = features.reduce(task, operator.add, columns, runner, label)
    total = sums[:-1] - (design.weights @ sums[:-1]) @ design.weights
    return total, int(sums[-1])


def _weighted_sum(block: Block, design: Design) -> Array:
    """Sum features scaled by their residual lengths; the last entry counts them."""
    unit, _ = standardise(block, design.nuisance)
    unexplained = 1 - np.square(unit @ design.basis.T).sum(axis=1)
    usable = unexplained > _EXPLAINED
    weights = 1 / np.sqrt(np.where(usable, unexplained, np.inf))
    return np.append(unit.T @ weights, usable.sum())
