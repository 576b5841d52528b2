"""An h5py dataset or zarr array, read along its chunks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._utils.blocks import Record, as_slice, spans
from .._utils.libraries import library_of
from .._utils.threads import Runner
from .._utils.typing import Array
from .base import Container, Weights
from .dense import DenseContainer
from .dense_sums import ROWS_PER_WEIGHT, sum_regions, whole_units
from .errors import REAL_KINDS, check_layout
from .slabs import READ_CELLS, SLAB_CELLS, SlabContainer

# A dataset without chunks is stored row by row, and is read as if its chunks were one
# row of so many values. Wider ones take fewer reads, but fetch more unwanted columns.
_UNCHUNKED_WIDTH = 2**10


class ChunkedFileContainer(SlabContainer):
    def __init__(self, data: Any) -> None:
        super().__init__(data)
        chunk_shape = data.chunks or (1, min(self.n_features, _UNCHUNKED_WIDTH))
        self._chunk_height: int = chunk_shape[0]
        self._chunk_width: int = chunk_shape[1]

    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) in ("h5py", "zarr")

    @classmethod
    def open(cls, X: Any) -> Container:
        if not hasattr(X, "dtype"):
            raise TypeError(
                f"X is a {type(X).__name__} of {library_of(X)}. Pass one of its "
                "arrays, such as X['name']."
            )
        check_layout(X.shape, X.dtype)
        if np.dtype(X.dtype).kind not in REAL_KINDS:
            raise ValueError(f"X must hold real numbers; got {X.dtype}.")
        return cls(X)

    def load(self, columns: Array) -> Container:
        values = np.empty((self.n_samples, len(columns)), self.data.dtype)
        for positions in self._group_into_reads(columns):
            start = columns[positions[0]]
            stop = columns[positions[-1]] + 1
            source = as_slice(columns[positions] - start)
            destination = as_slice(positions)
            for rows in self._row_spans(max(stop - start, self._chunk_width)):
                values[rows, destination] = self.data[rows, start:stop][:, source]
        return DenseContainer(values)

    def sums(
        self, weights: Weights, finish: Callable[[Array], Record], runner: Runner
    ) -> Record:
        counted_height = max(self._chunk_height, ROWS_PER_WEIGHT * len(weights.rows))
        width = whole_units(self._chunk_width, READ_CELLS, counted_height)
        row_spans = self._row_spans(min(width, self.n_features))
        column_spans = spans(self.n_features, width)
        return sum_regions(self.data, row_spans, column_spans, weights, finish, runner)

    def _slabs(self, columns: Array, runner: Runner) -> list[Array]:
        width = max(SLAB_CELLS // self.n_samples, 1)
        if self._chunk_width < width < len(columns):
            # Slabs that end between chunks read no chunk twice.
            width -= width % self._chunk_width
            starts_slab = np.diff(columns // width) != 0
            return np.split(columns, np.flatnonzero(starts_slab) + 1)
        return [columns[span] for span in spans(len(columns), width)]

    def _row_spans(self, width: int) -> list[slice]:
        """Cut the rows between chunks, so a read of `width` is about `READ_CELLS`."""
        height = whole_units(self._chunk_height, READ_CELLS, width)
        return spans(self.n_samples, height)

    def _group_into_reads(self, columns: Array) -> list[Array]:
        """Split the positions in `columns` into groups that lie in adjacent chunks.

        Each group is read as one slice, so no chunk is read that holds none of them.
        """
        if not len(columns):
            return []
        chunks = columns // self._chunk_width
        chunk_cells = self._chunk_height * self._chunk_width
        chunks_per_read = max(READ_CELLS // chunk_cells, 1)
        skips_a_chunk = np.diff(chunks) > 1
        fills_a_read = np.diff(chunks // chunks_per_read) > 0
        starts = np.flatnonzero(skips_a_chunk | fills_a_read) + 1
        return np.split(np.arange(len(columns)), starts)
