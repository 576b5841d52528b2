"""A NumPy array or memory map."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._utils.blocks import (
    BLOCK_CELLS,
    Record,
    as_slice,
    digest,
    read_only,
    runs_of,
    spans,
)
from .._utils.threads import Runner
from .._utils.typing import Array
from .base import CACHE_LINE_CELLS, Container, Task, Weights
from .dense_sums import (
    ROWS_PER_WEIGHT,
    TILE_CELLS,
    is_column_major,
    sum_regions,
    tile_shape,
    whole_units,
)
from .errors import has_finite_sum

# Values that one task sums. Smaller tasks balance the threads better, and larger ones
# cost less to hand out.
_TASK_CELLS = 2**21
# A tuned cost of gathering a column, in units of reading it in a pass over all of X.
_GATHER_COST = 16
# Pooling takes about a tile of whole rows per task. Where rows are long it takes at
# least so many, to spread the cost of the task's result, which is as long as a row.
_MIN_POOLED_ROWS = 64
# Values gathered at a time: enough for a task that runs a little over one tile.
_MAX_POOLED_CELLS = 2 * TILE_CELLS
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
        tile = tile_shape(self.data, n_weights)
        height = whole_units(tile.height, _TASK_CELLS, tile.width)
        counted_height = max(min(height, self.n_samples), ROWS_PER_WEIGHT * n_weights)
        width = whole_units(tile.width, _TASK_CELLS, counted_height)
        row_spans = spans(self.n_samples, height)
        column_spans = spans(self.n_features, width)
        return sum_regions(self.data, row_spans, column_spans, weights, finish, runner)

    def pooled_squares(self, pools: sparse.csr_array, runner: Runner) -> Array:
        if is_column_major(self.data):
            return super().pooled_squares(pools, runner)
        # Whole rows follow the memory. By blocks of columns, a fit of 200 features
        # takes 2.8 times as long with 100,000 pairs, and 1.4 times with a covariate
        # of 800 levels on 20,000 rows.
        rows_per_task = max(TILE_CELLS // self.n_features, _MIN_POOLED_ROWS)
        runs = runs_of(pools.indptr, rows_per_task)
        squares = runner.map(lambda run: self._squares_of(pools[run]), runs, "Pooling")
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
        return str(is_column_major(self.data)) + "".join(digests)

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
        lines = self.data.T if is_column_major(self.data) else self.data
        n_lines, line_length = lines.shape
        return [lines[span] for span in spans(n_lines, BLOCK_CELLS // line_length)]
