"""Selected columns that are probably not features at all.

Each test takes a block with one column to a row. What fails it on some of the rows
fails it on all, so a look at a few rows clears nearly every column.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import first_few
from .._typing import Array
from .._warnings import InputWarning, warn

_FEWEST_ROWS = 10


def count_the_rows(block: Array, n_samples: int) -> Array:
    """Find distinct whole numbers that only rise or fall, or fill most of a range."""
    steps = np.diff(block, axis=1)
    is_steady = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
    is_distinct = (np.diff(np.sort(block, axis=1), axis=1) > 0).all(axis=1)
    is_compact = is_distinct & (np.ptp(block, axis=1) < 1.5 * n_samples)
    return _are_whole(block) & (is_steady | is_compact) & (n_samples >= _FEWEST_ROWS)


def vary_by_rounding(block: Array, n_samples: int) -> Array:
    size = np.abs(block).max(axis=1)
    with np.errstate(over="ignore"):
        is_single = (block.astype(np.float32) == block).all(axis=1)
        is_tight = np.ptp(block, axis=1) <= np.where(is_single, 3e-7, 1e-14) * size
    is_exact = _are_whole(block) & (np.ptp(block, axis=1) > 0)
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
    return (block == np.round(block)).all(axis=1)
