"""A score is a z that is oriented by the alternative: abs(z), z or -z."""

import numpy as np

from ._typing import Array

ALTERNATIVES = ("two-sided", "greater", "less")


def as_scores(z: Array, alternative: str) -> Array:
    """Orient z so that higher is stronger evidence for the alternative."""
    if alternative == "two-sided":
        return np.abs(z)
    return z.copy() if alternative == "greater" else -z
