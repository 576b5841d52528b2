"""A SciPy sparse matrix, which stays sparse.

A line is what the format stores together: a row of CSR, or a column of CSC.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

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
from .base import Container, Form, LazyBlock, Weights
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


class SparseContainer(Container):
    """Holds CSR or CSC. Any other format is converted to CSC."""

    is_sparse = True

    def __init__(self, data: Any, frame: Any = None) -> None:
        super().__init__(data, frame)
        self.has_slow_columns = data.format == "csr"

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

    def blocks(self, columns: Array, cells: int, form: Form) -> list[LazyBlock]:
        # Taking columns from CSR reads all of it, so do that only once.
        chosen = self.read(columns)
        if form.is_dense:  # then the zeros count as values
            cuts = spans(len(columns), cells // self.n_samples)
        else:
            cuts = runs_of(chosen.indptr, cells, _FEATURE_OVERHEAD)
        return [
            LazyBlock(columns[span], partial(_lines, chosen, span)) for span in cuts
        ]

    def select(self, columns: Array) -> Any:
        return self.data[:, columns].tocsr()

    def whole(self) -> Any:
        X = self.data
        if not X.has_canonical_format:  # SciPy sorts such a matrix in place
            return X.copy()
        arrays = (read_only(X.data), read_only(X.indices), read_only(X.indptr))
        return type(X)(arrays, X.shape)

    def take_rows(self, rows: Array) -> Container:
        return self._holding(self.data[rows])

    def load(self, columns: Array) -> Container:
        return SparseContainer(self.data[:, columns].tocsc())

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
        """Sum and finish a block at a time."""
        # Through `reduce`, a default fit of 20 million entries takes 1.8 times as long.
        by_sample = np.ascontiguousarray(weights.T)

        def sum_columns(span: slice) -> Record:
            return finish(_raw_sums(_lines(self.data, span), by_sample))

        cuts = runs_of(self.data.indptr, _TASK_ENTRIES, overhead=len(weights))
        return join_records(list(runner.map(sum_columns, cuts, "Scoring")))

    def _csr_sums(self, weights: Array, runner: Runner) -> Array:
        """Add up the sums of a few rows at a time, which needs no conversion to CSC."""
        by_sample = np.ascontiguousarray(weights.T)

        def sum_rows(span: slice) -> Array:
            return _raw_sums(_lines(self.data, span).T, by_sample[span])

        entries = max(_TASK_ENTRIES, _MIN_CSR_ENTRIES_PER_FEATURE * self.n_features)
        cuts = runs_of(self.data.indptr, entries)
        total = np.zeros((len(weights) + 1, self.n_features))
        for sums in runner.map(sum_rows, cuts, "Scoring"):
            with np.errstate(all="ignore"):
                total += sums
        return total

    # Without these three, a cached fit, a fit that omits NaN and a `transform` each
    # take 2 to 3 times as long on 2 million entries.

    def fingerprint(self, runner: Runner) -> str:
        return self.data.format + digest(self.data)

    def has_missing(self, runner: Runner) -> bool:
        return bool(np.isnan(self.data.data).any())

    def check_finite(self, columns: Array) -> None:
        if not has_finite_sum(self.data.data):
            super().check_finite(columns)


def _lines(X: Any, span: slice) -> Block:
    """Return a span of X's lines as the rows of a CSR matrix, free of duplicates."""
    indptr = X.indptr[span.start : span.stop + 1]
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


def _raw_sums(block: Any, weights: Array) -> Array:
    """Return the rows of `Container.sums` for a CSR or CSC `block`, in float64.

    `weights` is (samples, n_weights).
    """

    def with_values(values: Array) -> Any:
        return type(block)((values, block.indices, block.indptr), shape=block.shape)

    values = block.data.astype(float, copy=False)
    with np.errstate(all="ignore"):
        squared = with_values(values**2)
    products = with_values(values) @ weights
    return np.vstack([products.T, squared @ np.ones(block.shape[1])])
