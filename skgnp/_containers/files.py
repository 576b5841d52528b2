"""X in a file, which is loaded a slab at a time."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._utils.blocks import Block, Record, as_slice, spans
from .._utils.libraries import dataset_of, library_of, refuse_closed
from .._utils.threads import Runner, progress
from .._utils.typing import Array
from .base import (
    AS_STORED,
    BlockAccumulator,
    Container,
    Form,
    LazyBlock,
    Merge,
    Result,
    Task,
    Weights,
)
from .dense import ROWS_PER_WEIGHT, DenseContainer, sum_by_spans, whole_units
from .errors import REAL_KINDS, check_layout

# Values in a slab: 64 MiB of float64. Smaller slabs save memory, but read a file that
# is stored by rows more times.
SLAB_CELLS = 2**23
# Values in one read, which is in memory beside the slab that it fills.
READ_CELLS = 2**21
# An accumulator copies its block while the slab is in memory, so it gets half a slab.
_MAX_ACCUMULATOR_CELLS = 2**22

# A dataset without chunks is stored row by row, and is read as if its chunks were one
# row of so many values. Wider ones take fewer reads, but fetch more unwanted columns.
_UNCHUNKED_WIDTH = 2**10


class SlabContainer(Container):
    """Loads each slab into a container in memory, and lets that one do the work."""

    has_slow_columns = True

    @abstractmethod
    def load(self, columns: Array) -> Container:
        """Return the columns, which must be sorted, in memory."""

    @abstractmethod
    def _slabs(self, columns: Array, runner: Runner) -> list[Array]:
        """Cut the sorted columns into slabs that fit in memory, to load in turn."""

    def read(self, columns: Array) -> Block:
        positions_once_sorted = np.argsort(np.argsort(columns))
        return self.load(np.sort(columns)).read(positions_once_sorted)

    def select(self, columns: Array) -> Any:
        return self.load(columns).select(np.arange(len(columns)))

    def whole(self) -> Any:
        return self._in_memory.whole()

    @functools.cached_property
    def _in_memory(self) -> Container:
        return self.load(np.arange(self.n_features))

    def reduce(
        self,
        task: Task[Result],
        merge: Merge[Result],
        columns: Array,
        runner: Runner,
        label: str = "",
        form: Form = AS_STORED,
    ) -> Result:
        def reduce_slab(in_slab: Array) -> Result:
            positions = np.arange(len(in_slab))
            return self.load(in_slab).reduce(task, merge, positions, runner, form=form)

        slabs = with_progress(self._slabs(columns, runner), runner, label)
        return functools.reduce(merge, map(reduce_slab, slabs))

    def _accumulator_blocks(
        self, work: BlockAccumulator[Result], runner: Runner, form: Form
    ) -> Iterator[LazyBlock]:
        cells = min(self.accumulator_cells(work, form), _MAX_ACCUMULATOR_CELLS)
        for columns in self._slabs(np.sort(work.columns), runner):
            # No name holds the slab, so it is freed before the next is loaded.
            yield from (
                LazyBlock(columns[lazy.columns], lazy.read)
                for lazy in self.load(columns).blocks(
                    np.arange(len(columns)), cells, form
                )
            )


def with_progress(slabs: list[Any], runner: Runner, label: str) -> Iterator[Any]:
    """Yield the slabs' positions in turn. A `label` gets a progress bar if verbose."""
    with progress(label, len(slabs), runner.verbose if label else 0) as advance:
        for slab in slabs:
            yield slab
            advance(1)


class ChunkedFileContainer(SlabContainer):
    """An h5py dataset or zarr array, read along its chunks."""

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        chunk_shape = _chunks_of(data) or (1, min(self.n_features, _UNCHUNKED_WIDTH))
        self._chunk_height: int = chunk_shape[0]
        self._chunk_width: int = chunk_shape[1]

    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) in ("h5py", "zarr")

    @classmethod
    def open(cls, X: Any) -> Container:
        refuse_closed(X, "X")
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
        return sum_by_spans(self.data, row_spans, column_spans, weights, finish, runner)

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


def _chunks_of(data: Any) -> tuple[int, ...] | None:
    try:
        return getattr(dataset_of(data), "chunks", None)
    except NotImplementedError:  # zarr's rectilinear chunks differ in size
        return tuple(map(max, data.read_chunk_sizes))
