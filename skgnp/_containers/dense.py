"""A NumPy array or memory map, and the sums of its columns.

The sums go by tiles that stay in the CPU's cache. Chunked files and Dask arrays find
theirs in the same way.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._utils.blocks import (
    BLOCK_CELLS,
    Record,
    as_slice,
    digest,
    join_records,
    read_only,
    runs_of,
    spans,
)
from .._utils.threads import Runner
from .._utils.typing import Array
from .base import CACHE_LINE_CELLS, Container, Task, Weights
from .errors import has_finite_sum

# Values in a tile: 2 MiB of float64. It is read once for the products and again for
# the squares, so it should stay in the cache. Smaller tiles take more Python calls.
_TILE_CELLS = 2**18
# Up to so many weights, one matrix-vector product for each beats a matrix product.
# With the latter, a default fit takes 1.1 times as long on 1,000 x 50,000, and 1.3
# times on 100,000 x 500.
_FEW_WEIGHTS = 3
# A tile's extent along contiguous memory, as tuned. Matrix-vector products gain from
# long reads, and a matrix product from a squarer tile.
_CONTIGUOUS_FOR_FEW_WEIGHTS = 2**14
_CONTIGUOUS_FOR_MANY_WEIGHTS = 2**11
# Each task returns a sum per weight and column. Counting it as at least so many rows
# per weight keeps those sums a small fraction of a task's memory.
ROWS_PER_WEIGHT = 8
# Values that one task sums. Smaller tasks balance the threads better, and larger ones
# cost less to hand out.
_TASK_CELLS = 2**21
# A tuned cost of gathering a column, in units of reading it in a pass over all of X.
_GATHER_COST = 16
# Pooling takes about a tile of whole rows per task. Where rows are long it takes at
# least so many, to spread the cost of the task's result, which is as long as a row.
_MIN_POOLED_ROWS = 64
# Values gathered at a time: enough for a task that runs a little over one tile.
_MAX_POOLED_CELLS = 2 * _TILE_CELLS
# A subset of the rows is copied up to this size: 128 MiB of float64.
_MAX_COPIED_CELLS = 2**24


class DenseContainer(Container):
    def read(self, columns: Array) -> Array:
        return self.data[:, as_slice(columns)].T

    def select(self, columns: Array) -> Array:
        return self.data[:, columns]

    def whole(self) -> Array:
        return read_only(self.data)

    def take_rows(self, rows: Array) -> Container:
        is_small = len(rows) * self.n_features <= _MAX_COPIED_CELLS
        return self._holding(self.data[rows]) if is_small else super().take_rows(rows)

    def collect_rows(
        self, task: Task[Array], rows: Array, columns: Array, runner: Runner
    ) -> Array:
        # By blocks, a default fit of 20,000 x 500 takes 1.5 times as long.
        return task(self.data[np.ix_(rows, columns)].T.astype(float))

    def sums(
        self, weights: Weights, finish: Callable[[Array], Record], runner: Runner
    ) -> Record:
        n_weights = len(weights.rows)
        tile_height, tile_width = _tile_shape(self.data, n_weights)
        height = whole_units(tile_height, _TASK_CELLS, tile_width)
        counted_height = max(min(height, self.n_samples), ROWS_PER_WEIGHT * n_weights)
        width = whole_units(tile_width, _TASK_CELLS, counted_height)
        row_spans = spans(self.n_samples, height)
        column_spans = spans(self.n_features, width)
        return sum_by_spans(self.data, row_spans, column_spans, weights, finish, runner)

    def pooled_squares(self, pools: sparse.csr_array, runner: Runner) -> Array:
        if _is_column_major(self.data):
            return super().pooled_squares(pools, runner)
        # Whole rows follow the memory. By blocks of columns, a fit of 200 features
        # takes 2.8 times as long with 100,000 pairs, and 1.4 times with a covariate
        # of 800 levels on 20,000 rows.
        rows_per_task = max(_TILE_CELLS // self.n_features, _MIN_POOLED_ROWS)
        cuts = runs_of(pools.indptr, rows_per_task)
        squares = runner.map(lambda cut: self._squares_of(pools[cut]), cuts, "Pooling")
        with np.errstate(all="ignore"):
            return sum(squares, np.zeros(self.n_features))

    def _squares_of(self, pools: sparse.csr_array) -> Array:
        """Do as `pooled_squares` for a few pools, reading only their rows of X."""
        rows = pools.indices
        # The same pools, as weights on X[rows].
        weights = sparse.csr_array((pools.data, np.arange(len(rows)), pools.indptr))
        width = max(_MAX_POOLED_CELLS // len(rows), CACHE_LINE_CELLS)
        squares = np.empty(self.n_features)
        with np.errstate(all="ignore"):
            for columns in spans(self.n_features, width):
                pooled = weights @ self.data[rows, columns].astype(float, copy=False)
                squares[columns] = np.einsum("ij,ij->j", pooled, pooled)
        return squares

    # Without these three, a cached fit, a fit that omits NaN and a `transform` of half
    # the features each take 1.2 to 1.3 times as long on 1,000 x 10,000.

    def fingerprint(self, runner: Runner) -> str:
        digests = runner.map(digest, self._views_in_memory_order(), "Hashing")
        return str(_is_column_major(self.data)) + "".join(digests)

    def has_missing(self, runner: Runner) -> bool:
        # min() passes NaN on, and needs no mask.
        return any(np.isnan(view.min()) for view in self._views_in_memory_order())

    def check_finite(self, columns: Array) -> None:
        is_one_pass_quicker = _GATHER_COST * len(columns) >= self.n_features
        if is_one_pass_quicker and has_finite_sum(self.data):
            return
        super().check_finite(columns)

    def _views_in_memory_order(self) -> list[Array]:
        """Cut X into views of about `BLOCK_CELLS` values that are stored together."""
        lines = self.data.T if _is_column_major(self.data) else self.data
        n_lines, line_length = lines.shape
        return [lines[span] for span in spans(n_lines, BLOCK_CELLS // line_length)]


def sum_by_spans(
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

    def task(columns_and_rows: tuple[slice, slice]) -> Array:
        columns, rows = columns_and_rows
        return raw_sums(X[rows, columns], weights.rows[:, rows], weights.n_present)

    # A span of columns is finished before the next begins, so only one total is kept.
    pairs = list(product(column_spans, row_spans))
    results = runner.map(task, pairs, "Scoring")
    finished = []
    for (_, rows), sums in zip(pairs, results, strict=True):
        if rows.start == 0:
            total = np.zeros_like(sums)
        with np.errstate(all="ignore"):
            total += sums
        if rows.stop == X.shape[0]:
            finished.append(finish(total))
    return join_records(finished)


def raw_sums(X: Array, weights: Array, n_present: int = 0) -> Array:
    """Return ``vstack([weights @ X, (X**2).sum(axis=0)])``, computed in float64.

    The last `n_present` weights apply to ``~isnan(X)``, as in `Weights`. NaN, inf and
    overflow raise no warning here: the caller sees them in the sums.
    """
    n_rows, n_columns = X.shape
    height, width = shape = _tile_shape(X, len(weights))
    sums = np.zeros((len(weights) + 1, n_columns))

    suits_blas = X.dtype == np.float64 and min(X.strides) == X.itemsize
    order: Literal["C", "F"] = "F" if _is_column_major(X) else "C"
    scratch = None if suits_blas and not n_present else np.empty(shape, order=order)

    column_spans = spans(n_columns, width)
    row_spans = spans(n_rows, height)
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


def _is_column_major(X: Array) -> bool:
    return abs(X.strides[0]) < abs(X.strides[1])


def _tile_shape(X: Array, n_weights: int) -> tuple[int, int]:
    """Return a shape of up to `_TILE_CELLS` values, long where memory is contiguous."""
    n_rows, n_columns = X.shape
    if n_weights <= _FEW_WEIGHTS:
        contiguous = _CONTIGUOUS_FOR_FEW_WEIGHTS
    else:
        contiguous = _CONTIGUOUS_FOR_MANY_WEIGHTS
    if _is_column_major(X):
        height = min(n_rows, contiguous)
        width = min(n_columns, max(_TILE_CELLS // height, 1))
    else:
        width = min(n_columns, contiguous)
        height = min(n_rows, max(_TILE_CELLS // width, 1))
    return height, width


def whole_units(unit: int, cells: int, breadth: int) -> int:
    """Return the largest multiple of `unit` whose product with `breadth` fits `cells`.

    It is at least `unit`. This sizes one side of a task in whole tiles or chunks.
    """
    return unit * max(cells // (unit * breadth), 1)
