"""What the design leaves of each feature, for dense and sparse blocks."""

import numpy as np
from scipy import sparse

from .._blocks import BLOCK_CELLS, Block, reduce_entries
from .._runner import spans
from .._typing import Array
from .design import Design
from .nuisance import Nuisance, exact_reciprocal, unit_residuals

# The same within a block, where doing it again costs little.
CANCELLATION = 1e-3


def standardise(block: Block, nuisance: Nuisance) -> tuple[Block, Array]:
    """Scale features so that what the nuisance leaves has length 1; see unit_residuals.

    Sparse features keep their nuisance part, and so their zeros. That part drops
    out of any product with a direction orthogonal to the nuisance.
    """
    if not sparse.issparse(block):
        return unit_residuals(block, nuisance)

    unit, counts = block.astype(float), np.diff(block.indptr)
    largest = reduce_entries(np.maximum, np.abs(unit.data), unit.indptr)
    finite, shrink = np.isfinite(largest), exact_reciprocal(largest)
    unit.data[np.repeat(~finite, counts)] = 0
    unit.data *= np.repeat(shrink, counts)

    squares = reduce_entries(np.add, unit.data**2, unit.indptr)
    total = squares - nuisance.explained(unit)
    fragile = total < CANCELLATION * squares
    length = np.sqrt(np.where(fragile, 0, total))
    unit.data /= np.repeat(np.where(length > 0, length, np.inf), counts)
    with np.errstate(over="ignore"):
        length = np.where(finite, length / shrink, np.nan)

    if fragile.any():
        parts = [unit[~fragile]]
        for rows in dense_groups(block, fragile):
            redone, length[rows] = unit_residuals(block[rows].toarray(), nuisance)
            parts.append(sparse.csr_array(redone))
        stacked_order = np.argsort(fragile, kind="stable")
        unit = sparse.vstack(parts, format="csr")[np.argsort(stacked_order)]
    return unit, length


def target_residuals(block: Array, design: Design) -> Array:
    """Return standardised dense features less the part that one contrast explains."""
    unit, _ = unit_residuals(block, design.nuisance)
    unit -= (unit @ design.basis.T) @ design.basis
    return unit


def dense_groups(block: Block, chosen: Array) -> list[Array]:
    """Split the chosen features into groups small enough to be made dense."""
    rows = np.flatnonzero(chosen)
    return [rows[span] for span in spans(len(rows), BLOCK_CELLS // block.shape[1])]
