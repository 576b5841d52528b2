"""anndata's CSR or CSC matrix in a file."""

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


class BackedSparseContainer(SlabContainer):
    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "anndata" and hasattr(X, "group")

    @cached_property
    def _starts(self) -> Array:
        return self.data.group["indptr"][...].astype(np.int64)

    def load(self, columns: Array) -> Container:
        runs = runs_of(self._starts, READ_CELLS)
        if self.data.format == "csr":
            pieces = [self.data[run][:, columns] for run in runs]
            return SparseContainer(sparse.vstack(pieces, format="csr"))
        pieces = [self.data[:, :1][:, :0]]
        for run in runs:
            own = columns[(run.start <= columns) & (columns < run.stop)]
            if len(own):
                pieces.append(
                    self.data[:, int(own[0]) : int(own[-1]) + 1][:, own - own[0]]
                )
        return SparseContainer(sparse.hstack(pieces, format="csc"))

    def sums(
        self, weights: Weights, finish: Callable[[Array], Array], runner: Runner
    ) -> Array | None:
        if self.data.format != "csr" or weights.n_present:
            return None
        total = np.zeros((len(weights.rows) + 1, self.n_features))
        for run in runs_of(self._starts, SLAB_CELLS):
            piece = SparseContainer(self.data[run])
            sums = piece.sums(Weights(weights.rows[:, run]), np.asarray, runner)
            if sums is None:
                return None
            with np.errstate(all="ignore"):
                total += sums
        return finish(total)

    @cached_property
    def _counts(self) -> Array:
        """The entries of each column."""
        if self.data.format == "csc":
            return np.diff(self._starts)
        indices, counts = (
            self.data.group["indices"],
            np.zeros(self.n_features, np.int64),
        )
        for start in range(0, self._starts[-1], READ_CELLS):
            counts += np.bincount(
                indices[start : start + READ_CELLS], minlength=len(counts)
            )
        return counts

    def _slabs(self, columns: Array) -> list[Array]:
        if len(columns) * self.n_samples <= SLAB_CELLS:
            return [columns]
        starts = np.r_[0, np.cumsum(self._counts[columns])]
        return [columns[run] for run in runs_of(starts, SLAB_CELLS // 2)]
