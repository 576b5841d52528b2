"""An h5py dataset or zarr array, read along its chunks."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from .._blocks import as_slice
from .._libraries import library_of
from .._runner import Runner, spans
from .._typing import Array
from .base import Container, Weights, check_layout
from .dense import DenseContainer, read_only, sum_regions
from .slabs import READ_CELLS, SLAB_CELLS, SlabContainer


class ChunkedFileContainer(SlabContainer):
    def __init__(self, data: Any) -> None:
        super().__init__(data)
        # A dataset without chunks is stored row by row.
        chunk: tuple[int, int] = data.chunks or (1, min(self.n_features, 2**10))
        self._height, self._width = chunk
        self._kept: dict[int, Array] = {}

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
        if np.dtype(X.dtype).kind not in "biuf":
            raise ValueError(f"X must hold real numbers; got {X.dtype}.")
        return cls(X)

    def load(self, columns: Array) -> Container:
        values = np.empty((self.n_samples, len(columns)), self.data.dtype)
        is_new = np.array(
            [column not in self._kept for column in columns.tolist()], bool
        )
        for place in np.flatnonzero(~is_new):
            values[:, place] = self._kept[columns[place]]
        for places in self._neighbours(np.flatnonzero(is_new), columns):
            first, last = columns[places[0]], columns[places[-1]] + 1
            wanted, into = as_slice(columns[places] - first), as_slice(places)
            for run in self._runs(max(last - first, self._width)):
                values[run, into] = self.data[run, first:last][:, wanted]
        # A fit's checks come back to a few columns, which may lie in every chunk.
        if (
            len(columns) <= 256
            and (len(self._kept) + len(columns)) * self.n_samples <= READ_CELLS
        ):
            self._kept |= dict(
                zip(columns.tolist(), read_only(values.T.copy()), strict=True)
            )
        return DenseContainer(values)

    def sums(
        self, weights: Weights, finish: Callable[[Array], Array], runner: Runner
    ) -> Array:
        across = self._width * max(
            READ_CELLS // (max(self._height, 8 * len(weights.rows)) * self._width), 1
        )
        strips = spans(self.n_features, across)
        regions = list(product(strips, self._runs(strips[0].stop)))
        return sum_regions(self.data, regions, weights, finish, runner)

    def _runs(self, width: int) -> list[slice]:
        """Cut the rows between chunks, into reads of about `READ_CELLS`."""
        return spans(
            self.n_samples, self._height * max(READ_CELLS // (self._height * width), 1)
        )

    def _neighbours(self, places: Array, columns: Array) -> list[Array]:
        """Group the columns into reads that skip the chunks which none is in."""
        chunk = columns[places] // self._width
        most = max(READ_CELLS // (self._height * self._width), 1)
        cuts = (np.diff(chunk) > 1) | (np.diff(chunk // most) > 0)
        return np.split(places, np.flatnonzero(cuts) + 1) if len(places) else []

    def _slabs(self, columns: Array) -> list[Array]:
        size = max(SLAB_CELLS // self.n_samples, 1)
        if size > self._width and len(columns) > size:  # end each slab between chunks
            size -= size % self._width
            return np.split(columns, np.flatnonzero(np.diff(columns // size)) + 1)
        return [columns[span] for span in spans(len(columns), size)]
