"""The unit of work on X: a dense or CSR matrix with one feature to a row."""

import hashlib
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ._typing import Array

Block: TypeAlias = Any

BLOCK_CELLS = 2**18
_TRANSPOSED_RUN = 1024


def to_dense(block: Block) -> Array:
    return block.toarray() if sparse.issparse(block) else block


def float_rows(block: Array) -> Array:
    """Copy a dense block to float64 with each feature contiguous."""
    if block.shape[1] <= _TRANSPOSED_RUN or abs(block.strides[1]) == block.itemsize:
        return np.array(block, dtype=float, order="C")
    # Transposing in short runs keeps the source's cache lines in use.
    copy = np.empty(block.shape)
    for start in range(0, block.shape[1], _TRANSPOSED_RUN):
        copy[:, start : start + _TRANSPOSED_RUN] = block[
            :, start : start + _TRANSPOSED_RUN
        ]
    return copy


def are_finite(block: Block, or_nan: bool = False) -> Array:
    """Tell for each feature whether all of its values are finite."""
    values = block.data if sparse.issparse(block) else block
    bad = np.isinf(values) if or_nan else ~np.isfinite(values)
    if sparse.issparse(block):
        return reduce_entries(np.logical_or, bad, block.indptr) == 0
    return ~bad.any(axis=1)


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
