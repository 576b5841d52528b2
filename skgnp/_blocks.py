"""The unit of work on X: a dense or CSR matrix with one feature to a row."""

import hashlib
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ._typing import Array

Block: TypeAlias = Any

BLOCK_CELLS = 2**18


def to_dense(block: Block) -> Array:
    return block.toarray() if sparse.issparse(block) else block


def are_finite(block: Block) -> Array:
    """Tell for each feature whether all of its values are finite."""
    if sparse.issparse(block):
        bad = ~np.isfinite(block.data)
        return reduce_entries(np.logical_or, bad, block.indptr) == 0
    return np.isfinite(block).all(axis=1)


def reduce_entries(operation: np.ufunc, entries: Array, indptr: Array) -> Array:
    """Reduce the stored entries of each row; an empty row gives 0."""
    result = np.zeros(len(indptr) - 1)
    filled = np.diff(indptr) > 0
    with np.errstate(invalid="ignore"):
        result[filled] = operation.reduceat(entries, indptr[:-1][filled])
    return result


def as_slice(positions: Array) -> Array | slice:
    """Turn consecutive positions into a slice, which indexes without a copy."""
    if len(positions) and np.all(np.diff(positions) == 1):
        return slice(positions[0], positions[-1] + 1)
    return positions


def digest(block: Block) -> str:
    """Hash the values of an array or a compressed sparse matrix."""
    is_sparse = sparse.issparse(block)
    state = hashlib.sha256(repr((block.shape, block.dtype, is_sparse)).encode())
    for array in (block.data, block.indices, block.indptr) if is_sparse else (block,):
        state.update(np.ascontiguousarray(array).view(np.uint8).data)
    return state.hexdigest()
