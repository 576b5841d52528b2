"""A CSR or CSC matrix, which stays sparse."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._blocks import Block, as_slice, digest
from .._runner import Runner, runs_of, spans
from .._typing import Array
from .base import (
    BlockAccumulator,
    Container,
    Part,
    Result,
    Weights,
    check_layout,
    has_finite_sum,
)
from .dense import read_only

_TASK_ENTRIES = 2**21
# Each task on a CSR matrix returns sums for every feature. Past this many, going
# by blocks of columns takes less memory.
_MAX_CSR_SUMS = 2**23
# What a feature costs beyond its entries, counted in entries.
_FEATURE_OVERHEAD = 16


class SparseContainer(Container):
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
        is_whole = len(columns) == self.n_features and isinstance(
            as_slice(columns), slice
        )
        chosen = (self.data if is_whole else self.data[:, columns]).tocsc()
        return _lines(chosen, slice(0, len(columns)))

    def parts(self, columns: Array, cells: int) -> list[Part]:
        # Taking columns from CSR reads all of it, so do that only once.
        block = self.read(columns)
        runs = runs_of(block.indptr, cells, _FEATURE_OVERHEAD)
        return [(columns[run], partial(_lines, block, run)) for run in runs]

    def collect_rows(
        self,
        task: Callable[[Array], Array],
        rows: Array,
        columns: Array,
        runner: Runner,
    ) -> Array:
        X = self.data
        chosen = X[rows][:, columns] if X.format == "csr" else X[:, columns][rows]
        return task(chosen.toarray().T.astype(float))

    def densified(self) -> Container:
        view = _DenseBlocks(self.data, self.frame)
        view.__dict__.update(self.__dict__)
        return view

    def has_missing(self, runner: Runner) -> bool:
        return bool(np.isnan(self.data.data).any())

    def accumulator_cells(self, work: BlockAccumulator[Result]) -> int:
        return work.cells(self.n_samples, True)

    def select(self, columns: Array) -> Any:
        return self.data[:, columns].tocsr()

    def whole(self) -> Any:
        X = self.data
        if not X.has_canonical_format:  # SciPy sorts such a matrix in place
            return X.copy()
        return type(X)(tuple(map(read_only, (X.data, X.indices, X.indptr))), X.shape)

    def check_finite(self, columns: Array) -> None:
        if not has_finite_sum(self.data.data):
            super().check_finite(columns)

    def fingerprint(self, runner: Runner) -> str:
        return self.data.format + digest(self.data)

    def sums(
        self, weights: Weights, finish: Callable[[Array], Array], runner: Runner
    ) -> Array | None:
        if weights.n_present:
            return None
        X, n_weights = self.data, len(weights.rows)
        by_row = np.ascontiguousarray(weights.rows.T)
        if X.format == "csc":
            summaries = runner.map(
                lambda run: finish(np.vstack(_raw_sums(_lines(X, run), by_row))),
                runs_of(X.indptr, _TASK_ENTRIES, n_weights),
                "Scoring",
            )
            return np.hstack(list(summaries))

        if self.n_features * n_weights > _MAX_CSR_SUMS:
            return None
        total = np.zeros((n_weights + 1, self.n_features))
        for products, squares in runner.map(
            lambda run: _raw_sums(_lines(X, run).T, by_row[run]),
            runs_of(X.indptr, max(_TASK_ENTRIES, 4 * self.n_features), 0),
            "Scoring",
        ):
            with np.errstate(all="ignore"):
                total[:-1] += products
                total[-1] += squares
        return finish(total)


class _DenseBlocks(SparseContainer):
    def accumulator_cells(self, work: BlockAccumulator[Result]) -> int:
        return work.cells(self.n_samples, False)

    def parts(self, columns: Array, cells: int) -> list[Part]:
        block = self.read(columns)
        return [
            (columns[run], partial(lambda run: _lines(block, run).toarray(), run))
            for run in spans(len(columns), cells // self.n_samples)
        ]


def _lines(X: Any, run: slice) -> Block:
    """Return rows of a CSR or columns of a CSC matrix as CSR, free of duplicates."""
    indptr = X.indptr[run.start : run.stop + 1]
    stored = slice(indptr[0], indptr[-1])
    lines = sparse.csr_array(
        (X.data[stored], X.indices[stored], indptr - indptr[0]),
        shape=(len(indptr) - 1, X.shape[X.format == "csr"]),
    )
    if not lines.has_canonical_format:
        lines = lines.copy()
        lines.sum_duplicates()
    return lines


def _raw_sums(block: Any, weights: Array) -> tuple[Array, Array]:
    """Return each feature's products with the weights, and its sum of squares."""
    values, layout = block.data.astype(float, copy=False), (block.indices, block.indptr)
    with np.errstate(all="ignore"):
        squared = type(block)((values**2, *layout), shape=block.shape)
    products = type(block)((values, *layout), shape=block.shape) @ weights
    return products.T, squared @ np.ones(block.shape[1])
