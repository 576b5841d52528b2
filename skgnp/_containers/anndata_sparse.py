"""anndata's CSR or CSC matrix in a file, as from ``read_h5ad(backed="r")``."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._libraries import library_of
from .._runner import Runner, runs_of
from .._typing import Array
from .base import Container, Weights
from .slabs import READ_CELLS, SLAB_CELLS, SlabContainer
from .sparse import SparseContainer

# An entry is a value and its index, so it counts as two of a slab's cells.
_CELLS_PER_ENTRY = 2


class BackedSparseContainer(SlabContainer):
    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "anndata" and hasattr(X, "group")

    def load(self, columns: Array) -> Container:
        runs = runs_of(self._indptr, READ_CELLS)
        if self.data.format == "csr":
            pieces = [self.data[rows][:, columns] for rows in runs]
            return SparseContainer(sparse.vstack(pieces, format="csr"))

        no_columns = self.data[:, :1][:, :0]  # hstack needs at least one piece
        pieces = [no_columns]
        for run in runs:
            wanted = columns[(run.start <= columns) & (columns < run.stop)]
            if len(wanted):
                first = int(wanted[0])
                last = int(wanted[-1])
                pieces.append(self.data[:, first : last + 1][:, wanted - first])
        return SparseContainer(sparse.hstack(pieces, format="csc"))

    def sums(
        self, weights: Weights, finish: Callable[[Array], Array], runner: Runner
    ) -> Array | None:
        """Read a CSR file once, by rows. Each slab of columns would read all of it."""
        if self.data.format != "csr" or weights.n_present:
            return None
        total = np.zeros((len(weights.rows) + 1, self.n_features))
        for rows in runs_of(self._indptr, SLAB_CELLS):
            piece = SparseContainer(self.data[rows])
            sums = piece.sums(Weights(weights.rows[:, rows]), np.asarray, runner)
            if sums is None:
                return None
            with np.errstate(all="ignore"):
                total += sums
        return finish(total)

    def _slabs(self, columns: Array) -> list[Array]:
        if len(columns) * self.n_samples <= SLAB_CELLS:  # no need to count entries
            return [columns]
        indptr = np.r_[0, np.cumsum(self._entries_per_column[columns])]
        runs = runs_of(indptr, SLAB_CELLS // _CELLS_PER_ENTRY)
        return [columns[run] for run in runs]

    @cached_property
    def _indptr(self) -> Array:
        return self.data.group["indptr"][...].astype(np.int64)

    @cached_property
    def _entries_per_column(self) -> Array:
        if self.data.format == "csc":
            return np.diff(self._indptr)
        indices = self.data.group["indices"]
        counts = np.zeros(self.n_features, np.int64)
        for start in range(0, self._indptr[-1], READ_CELLS):
            columns = indices[start : start + READ_CELLS]
            counts += np.bincount(columns, minlength=self.n_features)
        return counts
