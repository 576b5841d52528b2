"""The unit of work on X: a block, which holds some of its columns as rows."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from scipy import sparse

from .typing import Array

# An ndarray or a scipy.sparse.csr_array, of shape (features, samples).
Block: TypeAlias = Any
# An array with the features along its first axis, or a NamedTuple of such.
Record = TypeVar("Record")

# Values in a block: 2 MiB of float64. A smaller block fits the CPU's cache better,
# and a larger one takes fewer Python calls.
BLOCK_CELLS = 2**18
# Samples transposed at a time. One cache line for each comes to 64 KiB.
_SAMPLES_PER_TRANSPOSE = 1024


def to_dense(block: Block) -> Array:
    return block.toarray() if sparse.issparse(block) else block


def stored_values(block: Block) -> Array:
    """Return all values of a dense block, or the stored entries of a sparse one."""
    return block.data if sparse.issparse(block) else block


def read_only(block: Block) -> Block:
    """Return a view of a dense array that refuses writes; a sparse one as it is."""
    if sparse.issparse(block):
        return block
    view = block.view()
    view.flags.writeable = False
    return view


def float_rows(block: Array) -> Array:
    """Copy a dense block to float64, with each feature contiguous in memory."""
    n_samples = block.shape[1]
    is_contiguous = abs(block.strides[1]) == block.itemsize
    if is_contiguous or n_samples <= _SAMPLES_PER_TRANSPOSE:
        return np.array(block, dtype=float, order="C")
    # In short runs, the source's cache lines serve the next feature too. Without
    # this, a permutation fit takes 1.1 times as long on 100,000 x 200, and 1.2 times
    # on 1,000,000 x 100.
    copy = np.empty(block.shape)
    for start in range(0, n_samples, _SAMPLES_PER_TRANSPOSE):
        samples = slice(start, start + _SAMPLES_PER_TRANSPOSE)
        copy[:, samples] = block[:, samples]
    return copy


def join_records(parts: Sequence[Record]) -> Record:
    """Join the results of blocks. A field that is no array is the same in all."""
    first: Any = parts[0]
    if isinstance(first, tuple):
        fields = map(join_records, zip(*parts, strict=True))
        return cast(Record, type(first)(*fields))
    if isinstance(first, np.ndarray):
        return cast(Record, np.concatenate(cast(Sequence[Array], parts)))
    return parts[0]


def are_finite(block: Block, or_nan: bool = False) -> Array:
    """Tell for each feature whether all of its values are finite (or NaN)."""
    values = stored_values(block)
    is_invalid = np.isinf(values) if or_nan else ~np.isfinite(values)
    if sparse.issparse(block):
        return reduce_entries(np.logical_or, is_invalid, block.indptr) == 0
    return np.logical_not(is_invalid.any(axis=1))


def replace_features(block: Block, is_replaced: Array, parts: list[Block]) -> Block:
    """Return a sparse block with the stacked `parts` in place of some features."""
    stacked = sparse.vstack([block[~is_replaced], *parts], format="csr")
    stacked_order = np.argsort(is_replaced, kind="stable")
    return stacked[np.argsort(stacked_order)]


def reduce_entries(operation: np.ufunc, entries: Array, indptr: Array) -> Array:
    """Return ``operation.reduce(entries[indptr[j] : indptr[j + 1]])`` for each row j.

    The result is float64. A row without entries gives 0.
    """
    result = np.zeros(len(indptr) - 1)
    has_entries = np.diff(indptr) > 0
    starts = indptr[:-1][has_entries]
    with np.errstate(invalid="ignore"):
        result[has_entries] = operation.reduceat(entries, starts)
    return result


def as_slice(positions: Array) -> Array | slice:
    """Turn consecutive positions into a slice, which indexes without a copy."""
    if len(positions) and np.all(np.diff(positions) == 1):
        return slice(positions[0], positions[-1] + 1)
    return positions


def digest(block: Block) -> str:
    """Hash the shape, dtype and values of an array or a CSR or CSC matrix."""
    is_sparse = sparse.issparse(block)
    layout = repr((block.shape, block.dtype, is_sparse))
    arrays = [block.data, block.indices, block.indptr] if is_sparse else [block]
    state = hashlib.sha256(layout.encode())
    for array in arrays:
        state.update(np.ascontiguousarray(array).view(np.uint8).data)
    return state.hexdigest()


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into consecutive slices of `size`, but at least 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def runs_of(indptr: Array, entries: int, overhead: int = 0) -> list[slice]:
    """Cut the lines of a sparse matrix into runs of about so many stored `entries`.

    A line is a row of CSR or a column of CSC. Each counts as `overhead` more entries
    than it stores.
    """
    n_lines = len(indptr) - 1
    cumulative_cost = indptr + overhead * np.arange(n_lines + 1)
    cost_at_cuts = np.arange(entries, cumulative_cost[-1], entries)
    cuts = np.searchsorted(cumulative_cost, cost_at_cuts)
    bounds = np.unique([0, *cuts, n_lines]).tolist()
    return [slice(start, stop) for start, stop in pairwise(bounds)]
