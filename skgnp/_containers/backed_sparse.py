"""anndata's CSR or CSC matrix in a file, as from ``read_h5ad(backed="r")``."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.blocks import Record, are_finite, runs_of
from .._utils.libraries import library_of, refuse_closed
from .._utils.threads import Runner
from .._utils.typing import Array
from .base import Container, Weights
from .errors import check_layout
from .files import READ_CELLS, SLAB_CELLS, SlabContainer, with_progress
from .sparse import SparseContainer

# An entry is a value and its index, so it counts as two of a slab's cells.
_CELLS_PER_ENTRY = 2
# The most sums of pools that are added up over the rows: 256 MiB.
_MAX_POOLED_SUMS = 2**25


class BackedSparseContainer(SlabContainer):
    """Never built itself: `open` returns the container for the file's format."""

    is_sparse = True

    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "anndata" and hasattr(X, "group")

    @classmethod
    def open(cls, X: Any) -> Container:
        refuse_closed(X.group, "X")
        check_layout(X.shape, X.dtype)
        return _BackedCSR(X) if X.format == "csr" else _BackedCSC(X)

    @cached_property
    def _indptr(self) -> Array:
        return self.data.group["indptr"][...].astype(np.int64)


class _BackedCSC(BackedSparseContainer):
    def load(self, columns: Array) -> Container:
        no_columns = self.data[:, :1][:, :0]  # hstack needs at least one piece
        pieces = [no_columns]
        for span in runs_of(self._indptr, READ_CELLS):
            wanted = columns[(span.start <= columns) & (columns < span.stop)]
            if len(wanted):
                first = int(wanted[0])
                last = int(wanted[-1])
                pieces.append(self.data[:, first : last + 1][:, wanted - first])
        return SparseContainer(sparse.hstack(pieces, format="csc"))

    def _slabs(self, columns: Array, runner: Runner) -> list[Array]:
        return _cut_by_entries(columns, np.diff(self._indptr))


class _BackedCSR(BackedSparseContainer):
    """Any column costs a read of the whole file.

    So sums go by rows, and a pass over many columns first makes a copy by columns.
    """

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        self._by_columns = _ColumnCopy()

    def load(self, columns: Array) -> Container:
        if self._by_columns.is_written:
            return SparseContainer(self._by_columns.read(columns))
        row_spans = runs_of(self._indptr, READ_CELLS)
        pieces = [self.data[rows][:, columns] for rows in row_spans]
        return SparseContainer(sparse.vstack(pieces, format="csr"))

    def sums(
        self, weights: Weights, finish: Callable[[Array], Record], runner: Runner
    ) -> Record | None:
        sums = self.sums_with_pools(weights, [], runner)
        return None if sums is None else finish(sums)

    def sums_with_pools(
        self, weights: Weights, pools: list[sparse.csr_array], runner: Runner
    ) -> Array | None:
        n_pools = sum(each.shape[0] for each in pools)
        if weights.n_present or n_pools * self.n_features > _MAX_POOLED_SUMS:
            return None
        total = np.zeros((len(weights.rows) + 1, self.n_features))
        pooled = [np.zeros((each.shape[0], self.n_features)) for each in pools]
        for rows, slab in self._row_slabs(runner, "Scoring"):
            own_weights = Weights(weights.rows[:, rows])
            sums = SparseContainer(slab).sums(own_weights, np.transpose, runner)
            if sums is None:
                return None
            with np.errstate(all="ignore"):
                total += sums.T
                for own_pools, own_sums in zip(pools, pooled, strict=True):
                    product = (own_pools[:, rows] @ slab).tocoo()
                    own_sums[product.row, product.col] += product.data
        return np.vstack([total, *(np.einsum("ij,ij->j", x, x) for x in pooled)])

    def has_missing(self, runner: Runner) -> bool:
        return any(np.isnan(slab.data).any() for _, slab in self._row_slabs(runner))

    def check_finite(self, columns: Array) -> None:
        """Go by rows, so that `transform` needs no copy by columns."""
        is_finite = np.ones(len(columns), bool)
        for rows in runs_of(self._indptr, READ_CELLS):
            block = sparse.csr_array(self.data[rows][:, columns].T)
            is_finite &= are_finite(block, or_nan=self.allows_missing)
        self.refuse_non_finite(columns[~is_finite])

    def _slabs(self, columns: Array, runner: Runner) -> list[Array]:
        if not self._by_columns.is_written:
            most_entries = min(len(columns) * self.n_samples, self._indptr[-1])
            if most_entries <= SLAB_CELLS:
                return [columns]
            by_rows = self._row_slabs(runner, "Copying by columns")
            self._by_columns.write((slab for _, slab in by_rows), runner)
        return _cut_by_entries(columns, self._by_columns.entries_per_column)

    def _row_slabs(
        self, runner: Runner, label: str = ""
    ) -> Iterator[tuple[slice, Any]]:
        """Read the file once, and yield each span of rows with its values."""
        row_spans = runs_of(self._indptr, SLAB_CELLS // _CELLS_PER_ENTRY)
        for rows in with_progress(row_spans, runner, label):
            yield rows, self.data[rows]


def _cut_by_entries(columns: Array, entries_per_column: Array) -> list[Array]:
    indptr = np.r_[0, np.cumsum(entries_per_column[columns])]
    return [columns[span] for span in runs_of(indptr, SLAB_CELLS // _CELLS_PER_ENTRY)]


class _WrittenSlab(NamedTuple):
    n_rows: int
    indptr: Array
    entry: np.dtype  # of a value and its row, side by side
    offset: int  # of its first entry in the file, in bytes


class _ColumnCopy:
    """A temporary copy of a CSR file from which columns are quick to read.

    Each slab of rows is written as CSC, so its consecutive columns are one stretch of
    the copy. The copy is empty again once the runner that wrote it has ended.
    """

    def __init__(self) -> None:
        self._slabs: list[_WrittenSlab] = []
        self._file: IO[bytes]

    @property
    def is_written(self) -> bool:
        return bool(self._slabs)

    def write(self, slabs: Iterable[Any], runner: Runner) -> None:
        with _advising_on_room():
            # The file has no name, so the system removes it however the process ends.
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        runner.resources.callback(self._discard)
        self._slabs += [self._write_slab(slab.tocsc()) for slab in slabs]

    def _discard(self) -> None:
        self._slabs.clear()
        with suppress(OSError):  # closing repeats a failed write, and would hide it
            self._file.close()

    @property
    def entries_per_column(self) -> Array:
        return np.sum([np.diff(slab.indptr) for slab in self._slabs], axis=0)

    def read(self, columns: Array) -> sparse.csc_array:
        """Return the sorted columns. Only one thread may read at a time."""
        groups = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
        pieces = [self._read_slab(slab, columns, groups) for slab in self._slabs]
        return sparse.vstack(pieces, format="csc")

    def _write_slab(self, slab: Any) -> _WrittenSlab:
        fields = [("value", slab.data.dtype), ("row", slab.indices.dtype)]
        entries = np.empty(slab.nnz, fields)
        entries["value"] = slab.data
        entries["row"] = slab.indices
        offset = self._file.tell()
        with _advising_on_room():
            self._file.write(entries.view(np.uint8).data)
            self._file.flush()
        return _WrittenSlab(slab.shape[0], slab.indptr, entries.dtype, offset)

    def _read_slab(
        self, slab: _WrittenSlab, columns: Array, groups: list[Array]
    ) -> sparse.csc_array:
        stretches = []
        for adjacent in groups:
            start, stop = slab.indptr[[adjacent[0], adjacent[-1] + 1]].tolist()
            self._file.seek(slab.offset + start * slab.entry.itemsize)
            stretches.append(self._file.read((stop - start) * slab.entry.itemsize))
        entries = np.frombuffer(b"".join(stretches), slab.entry)
        indptr = np.zeros(len(columns) + 1, slab.indptr.dtype)
        np.cumsum(slab.indptr[columns + 1] - slab.indptr[columns], out=indptr[1:])
        arrays = (entries["value"].copy(), entries["row"].copy(), indptr)
        return sparse.csc_array(arrays, shape=(slab.n_rows, len(columns)))


@contextmanager
def _advising_on_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Python reads TMPDIR only once. gettempdir() fails if no folder has room.
        raise OSError(
            "This fit needs whole columns of X, so it copies the CSR file to "
            f"{tempfile.tempdir or 'a temporary folder'}, and that failed: {error}. "
            "Name a folder with room for X, by tempfile.tempdir = 'folder' or by "
            "setting TMPDIR before Python starts; or store X as CSC."
        ) from error
