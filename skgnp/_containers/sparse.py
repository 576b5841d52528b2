"""A SciPy sparse matrix, which stays sparse.

A line is what the format stores together: a row of CSR, or a column of CSC.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.blocks import (
    Block,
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
from .base import BlockAccumulator, Container, Part, Result, Weights
from .errors import check_layout, has_finite_sum

# Entries that one task sums. Smaller tasks balance the threads better, and larger ones
# cost less to hand out.
_TASK_ENTRIES = 2**21
# Each task on a CSR matrix returns sums for every feature. It takes at least so many
# entries per feature, so that adding up those results is not most of the work.
_MIN_CSR_ENTRIES_PER_FEATURE = 4
# Past so many sums per task (64 MiB), going by blocks of columns takes less memory.
_MAX_CSR_SUMS = 2**23
# What a feature costs beyond its entries, counted in entries. This tuned value bounds
# the width of a block whose features are nearly empty.
_FEATURE_OVERHEAD = 16


class _Sums(NamedTuple):
    products: Array  # with each weight: (n_weights, features)
    squares: Array  # (features,)


class SparseContainer(Container):
    """Holds CSR or CSC. Any other format is converted to CSC."""

    @staticmethod
    def accepts(X: Any) -> bool:
        return sparse.issparse(X)

    @classmethod
    def open(cls, X: Any) -> Container:
        check_layout(X.shape, X.dtype)
        if X.dtype == np.float16:  # SciPy can hold it, but not compute with it
            X = copy.copy(X)
            X.data = X.data.astype(np.float32)
        return cls(X if X.format in ("csr", "csc") else X.tocsc())

    def read(self, columns: Array) -> Block:
        is_all = len(columns) == self.n_features
        is_all_in_order = is_all and isinstance(as_slice(columns), slice)
        chosen = self.data if is_all_in_order else self.data[:, columns]
        return _lines(chosen.tocsc(), slice(0, len(columns)))

    def parts(self, columns: Array, cells: int) -> list[Part]:
        # Taking columns from CSR reads all of it, so do that only once.
        block = self.read(columns)
        runs = runs_of(block.indptr, cells, _FEATURE_OVERHEAD)
        return [Part(columns[run], partial(_lines, block, run)) for run in runs]

    def select(self, columns: Array) -> Any:
        return self.data[:, columns].tocsr()

    def whole(self) -> Any:
        X = self.data
        if not X.has_canonical_format:  # SciPy sorts such a matrix in place
            return X.copy()
        arrays = (read_only(X.data), read_only(X.indices), read_only(X.indptr))
        return type(X)(arrays, X.shape)

    def copy_rows(self, rows: Array) -> Container:
        return self._holding(self.data[rows])

    def copy_columns(self, columns: Array) -> Container:
        return self._holding(self.data[:, columns].tocsc())

    @property
    def sample_capacity(self) -> int:
        return self.n_features if self.data.format == "csr" else 0

    def densified(self) -> Container:
        view = _DensifiedContainer(self.data, self.frame)
        vars(view).update(vars(self))
        return view

    def collect_rows(
        self,
        task: Callable[[Array], Array],
        rows: Array,
        columns: Array,
        runner: Runner,
    ) -> Array:
        X = self.data
        # Taking the lines first skips the others' entries.
        chosen = X[rows][:, columns] if X.format == "csr" else X[:, columns][rows]
        return task(chosen.toarray().T.astype(float))

    def accumulator_cells(self, work: BlockAccumulator[Result]) -> int:
        return work.cells(self.n_samples, True)

    def sums(
        self, weights: Weights, finish: Callable[[Array], Record], runner: Runner
    ) -> Record | None:
        if weights.n_present:
            return None
        if self.data.format == "csc":
            return self._csc_sums(weights.rows, finish, runner)
        if self.n_features * len(weights.rows) > _MAX_CSR_SUMS:
            return None
        return finish(self._csr_sums(weights.rows, runner))

    def _csc_sums(
        self, weights: Array, finish: Callable[[Array], Record], runner: Runner
    ) -> Record:
        """Sum and finish a run of columns at a time."""
        # By blocks, a default fit of 20 million entries takes 1.8 times as long.
        by_sample = np.ascontiguousarray(weights.T)

        def sum_columns(run: slice) -> Record:
            sums = _raw_sums(_lines(self.data, run), by_sample)
            return finish(np.vstack([sums.products, sums.squares]))

        runs = runs_of(self.data.indptr, _TASK_ENTRIES, overhead=len(weights))
        return join_records(list(runner.map(sum_columns, runs, "Scoring")))

    def _csr_sums(self, weights: Array, runner: Runner) -> Array:
        """Add up the sums of runs of rows, which needs no conversion to CSC."""
        by_sample = np.ascontiguousarray(weights.T)

        def sum_rows(run: slice) -> _Sums:
            return _raw_sums(_lines(self.data, run).T, by_sample[run])

        entries = max(_TASK_ENTRIES, _MIN_CSR_ENTRIES_PER_FEATURE * self.n_features)
        runs = runs_of(self.data.indptr, entries)
        total = np.zeros((len(weights) + 1, self.n_features))
        for sums in runner.map(sum_rows, runs, "Scoring"):
            with np.errstate(all="ignore"):
                total[:-1] += sums.products
                total[-1] += sums.squares
        return total

    def fingerprint(self, runner: Runner) -> str:
        return self.data.format + digest(self.data)

    def has_missing(self, runner: Runner) -> bool:
        return bool(np.isnan(self.data.data).any())

    def check_finite(self, columns: Array) -> None:
        if not has_finite_sum(self.data.data):
            super().check_finite(columns)


class _DensifiedContainer(SparseContainer):
    """A sparse matrix whose blocks are made dense, so their zeros count as values."""

    def parts(self, columns: Array, cells: int) -> list[Part]:
        block = self.read(columns)

        def read_dense(span: slice) -> Array:
            return _lines(block, span).toarray()

        return [
            Part(columns[span], partial(read_dense, span))
            for span in spans(len(columns), cells // self.n_samples)
        ]

    def accumulator_cells(self, work: BlockAccumulator[Result]) -> int:
        return work.cells(self.n_samples, False)


def _lines(X: Any, run: slice) -> Block:
    """Return a run of X's lines as the rows of a CSR matrix, free of duplicates."""
    indptr = X.indptr[run.start : run.stop + 1]
    entries = slice(indptr[0], indptr[-1])
    line_length = X.shape[1] if X.format == "csr" else X.shape[0]
    lines = sparse.csr_array(
        (X.data[entries], X.indices[entries], indptr - indptr[0]),
        shape=(len(indptr) - 1, line_length),
    )
    if not lines.has_canonical_format:
        lines = lines.copy()  # it still shares X's memory
        lines.sum_duplicates()
    return lines


def _raw_sums(block: Any, weights: Array) -> _Sums:
    """Return the sums of a CSR or CSC `block` of (features, samples), in float64.

    `weights` is (samples, n_weights).
    """

    def with_values(values: Array) -> Any:
        return type(block)((values, block.indices, block.indptr), shape=block.shape)

    values = block.data.astype(float, copy=False)
    with np.errstate(all="ignore"):
        squared = with_values(values**2)
    products = with_values(values) @ weights
    return _Sums(products.T, squared @ np.ones(block.shape[1]))
