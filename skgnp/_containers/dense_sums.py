"""Weighted sums of a dense matrix's columns, in tiles that stay in the CPU's cache.

NumPy arrays, chunked files and Dask arrays all find `Container.sums` this way. NaN, inf
and overflow raise no warning here: the caller sees them in the sums.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from .._utils.blocks import Record, join_records, spans
from .._utils.threads import Runner
from .._utils.typing import Array
from .base import Weights

# Values in a tile: 2 MiB of float64. It is read once for the products and again for
# the squares, so it should stay in the cache. Smaller tiles take more Python calls.
TILE_CELLS = 2**18
# Up to so many weights, one matrix-vector product for each beats a matrix product.
# With the latter, a default fit takes 1.1 times as long on 1,000 x 50,000, and 1.3
# times on 100,000 x 500.
_FEW_WEIGHTS = 3
# A tile's extent along contiguous memory, as tuned. Matrix-vector products gain from
# long reads, and a matrix product from a squarer tile.
_CONTIGUOUS_FOR_FEW_WEIGHTS = 2**14
_CONTIGUOUS_FOR_MANY_WEIGHTS = 2**11
# Each region returns a sum per weight and column. Counting it as at least so many rows
# per weight keeps those sums a small fraction of a task's memory.
ROWS_PER_WEIGHT = 8


class Region(NamedTuple):
    """The rectangle of X that one task sums."""

    rows: slice
    columns: slice


class TileShape(NamedTuple):
    height: int
    width: int


def sum_regions(
    X: Any,
    row_spans: list[slice],
    column_spans: list[slice],
    weights: Weights,
    finish: Callable[[Array], Record],
    runner: Runner,
) -> Record:
    """Do as `Container.sums`, with a task for each span of rows and span of columns.

    X is anything that gives an ndarray when sliced, such as an h5py dataset.
    """

    def sum_region(region: Region) -> Array:
        values = X[region.rows, region.columns]
        return raw_sums(values, weights.rows[:, region.rows], weights.n_present)

    # A span of columns is finished before the next begins, so only one total is kept.
    regions = [Region(rows, columns) for columns in column_spans for rows in row_spans]
    results = runner.map(sum_region, regions, "Scoring")
    finished = []
    for region, sums in zip(regions, results, strict=True):
        if region.rows.start == 0:
            total = np.zeros_like(sums)
        with np.errstate(all="ignore"):
            total += sums
        if region.rows.stop == X.shape[0]:
            finished.append(finish(total))
    return join_records(finished)


def raw_sums(X: Array, weights: Array, n_present: int = 0) -> Array:
    """Return ``vstack([weights @ X, (X**2).sum(axis=0)])``, computed in float64.

    The last `n_present` weights apply to ``~isnan(X)``, as in `Weights`.
    """
    n_rows, n_columns = X.shape
    shape = tile_shape(X, len(weights))
    sums = np.zeros((len(weights) + 1, n_columns))

    suits_blas = X.dtype == np.float64 and min(X.strides) == X.itemsize
    order: Literal["C", "F"] = "F" if is_column_major(X) else "C"
    scratch = None if suits_blas and not n_present else np.empty(shape, order=order)

    column_spans = spans(n_columns, shape.width)
    row_spans = spans(n_rows, shape.height)
    with np.errstate(all="ignore"):
        for columns, rows in product(column_spans, row_spans):
            tile = X[rows, columns]
            if scratch is None:
                _add_tile(sums[:, columns], tile, weights[:, rows])
            else:
                _add_copy(sums[:, columns], tile, weights[:, rows], n_present, scratch)
    return sums


def _add_tile(sums: Array, tile: Array, weights: Array) -> None:
    """Add a float64 tile's products and squares to `sums`, without copying it."""
    if len(weights) <= _FEW_WEIGHTS:
        sums[:-1] += (weights[:, None] @ tile)[:, 0]
    else:
        sums[:-1] += weights @ tile
    sums[-1] += np.einsum("ij,ij->j", tile, tile)


def _add_copy(
    sums: Array, tile: Array, weights: Array, n_present: int, scratch: Array
) -> None:
    """Add any tile's products and squares to `sums`, through a copy in `scratch`."""
    height, width = tile.shape
    copy = scratch[:height, :width]
    n_for_values = len(weights) - n_present
    if n_present:
        copy[...] = tile == tile  # 0 for NaN, and 1 for the rest
        sums[n_for_values:-1] += weights[n_for_values:] @ copy
        # This turns NaN into 0. Unlike a masked copy, it has no branch to mispredict.
        np.add(np.fmax(tile, 0), np.fmin(tile, 0), out=copy)
    else:
        copy[...] = tile
    # The copy is in the cache, where BLAS beats einsum.
    sums[:n_for_values] += weights[:n_for_values] @ copy
    sums[-1] += np.ones(height) @ np.square(copy, out=copy)


def is_column_major(X: Array) -> bool:
    return abs(X.strides[0]) < abs(X.strides[1])


def tile_shape(X: Array, n_weights: int) -> TileShape:
    """Return a shape of up to `TILE_CELLS` values, long where memory is contiguous."""
    n_rows, n_columns = X.shape
    if n_weights <= _FEW_WEIGHTS:
        contiguous = _CONTIGUOUS_FOR_FEW_WEIGHTS
    else:
        contiguous = _CONTIGUOUS_FOR_MANY_WEIGHTS
    if is_column_major(X):
        height = min(n_rows, contiguous)
        width = min(n_columns, max(TILE_CELLS // height, 1))
    else:
        width = min(n_columns, contiguous)
        height = min(n_rows, max(TILE_CELLS // width, 1))
    return TileShape(height, width)


def whole_units(unit: int, cells: int, breadth: int) -> int:
    """Return the largest multiple of `unit` whose product with `breadth` fits `cells`.

    It is at least `unit`. This sizes one side of a region in whole tiles or chunks.
    """
    return unit * max(cells // (unit * breadth), 1)
