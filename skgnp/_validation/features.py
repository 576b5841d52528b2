"""Selected columns that are probably not features at all.

Each test takes a block with one column to a row, and skips its NaN.
A look at a few rows clears nearly every column.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._messages import InputWarning, first_few, warn
from .._typing import Array

_FEWEST_ROWS = 10


def count_the_rows(block: Array, n_samples: int) -> Array:
    """Find distinct whole numbers that only rise or fall, or fill most of a range."""
    steps = np.diff(block, axis=1)
    is_steady = ~(steps <= 0).any(axis=1) | ~(steps >= 0).any(axis=1)
    is_distinct = ~(np.diff(np.sort(block, axis=1), axis=1) == 0).any(axis=1)
    is_compact = is_distinct & (spread_of(block) < 1.5 * n_samples)
    has_rows = np.isfinite(steps).sum(axis=1) >= _FEWEST_ROWS - 1
    return _are_whole(block) & (is_steady | is_compact) & has_rows


def vary_by_rounding(block: Array, n_samples: int) -> Array:
    size = np.fmax.reduce(np.abs(block), axis=1)
    with np.errstate(over="ignore"):
        is_single = ~(np.abs(block.astype(np.float32) - block) > 0).any(axis=1)
        is_tight = spread_of(block) <= np.where(is_single, 3e-7, 1e-14) * size
    is_exact = _are_whole(block) & (spread_of(block) > 0)
    return is_tight & ~is_exact & (size > 0)


FAULTS: dict[Callable[[Array, int], Array], str] = {
    count_the_rows: "count the rows, like an index or id, and so follow any sorted y. "
    "Drop them, or read the file with index_col=0.",
    vary_by_rounding: "are constant but for rounding error, which happens to follow y. "
    "Drop or round them.",
}


def warn_of_columns(names: list[Any], fault: str) -> None:
    warn(f"Selected columns {first_few(names)} {fault}", InputWarning)


def _are_whole(block: Array) -> Array:
    return ~np.logical_or.reduce(np.abs(block - np.round(block)) > 0, axis=1)


def spread_of(block: Array) -> Array:
    return np.fmax.reduce(block, axis=1) - np.fmin.reduce(block, axis=1)
