"""scanpy's log fold change, and whether the values suit it."""

import numpy as np

from ..._utils.blocks import Block, stored_values
from ..._utils.messages import InputWarning, warn
from ..._utils.typing import Array
from .matrices import Matrix, Means

# scanpy adds this to both sides of the ratio, for genes that a group never expresses.
_PSEUDOCOUNT = 1e-9
# As a natural logarithm, this stands for 500 million counts of one gene in one cell.
_MAX_LOGGED = 20


def log_fold_changes(means: Means, log_of_base: float) -> Array:
    """Return log2 of the ratio of the two means, each with its log1p undone."""
    with np.errstate(all="ignore"):  # values that are not logged have had a warning
        group = np.expm1(means.group * log_of_base) + _PSEUDOCOUNT
        reference = np.expm1(means.reference * log_of_base) + _PSEUDOCOUNT
        return np.log2(group / reference)


def warn_if_not_logged(matrix: Matrix, genes: Array, log_of_base: float) -> None:
    """Judge by the means of all genes, and by each value of a few `genes`."""
    columns = np.sort(matrix.columns[genes])
    ranges = matrix.container.collect(_describe, columns, matrix.runner)
    lowest, highest, fraction = ranges.T
    means = matrix.means
    largest = np.fmax.reduce(means.group, axis=None, initial=highest.max())
    if lowest.min() < 0 or np.any(means.group < -_PSEUDOCOUNT):
        sign = "some are negative, as after scaling"
    elif highest.any() and not fraction.any():
        sign = "they are whole numbers, like counts"
    elif largest * log_of_base > _MAX_LOGGED:
        sign = f"they reach {largest:,.0f}"
    else:
        return
    warn(
        f"The values in {matrix.location} do not look like the result of log1p: "
        f"{sign}. The log fold changes mean nothing for other values. Fit to those "
        "after sc.pp.normalize_total and sc.pp.log1p, and before any sc.pp.scale.",
        InputWarning,
    )


def _describe(block: Block) -> Array:
    """Return the lowest and highest value and largest fractional part, as a row."""
    values = stored_values(block)
    values = values[np.isfinite(values)].astype(float)
    extremes = [values.min(initial=0), values.max(initial=0)]
    return np.array([*extremes, (values % 1).max(initial=0)])[None]
