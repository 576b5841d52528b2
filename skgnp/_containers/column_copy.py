"""A temporary copy of a CSR file from which columns are quick to read.

The rows come in *slabs*, as many as fit in memory. Each slab is written as CSC, so the
consecutive columns of a slab are one stretch of the file.
"""

import tempfile
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.threads import Runner
from .._utils.typing import Array


class _WrittenSlab(NamedTuple):
    n_rows: int
    indptr: Array
    entry: np.dtype  # of a value and its row, side by side
    offset: int  # of its first entry in the file, in bytes


class ColumnCopy:
    """Empty until it is written, and again once the runner that wrote it has ended."""

    def __init__(self) -> None:
        self._slabs: list[_WrittenSlab] = []
        self._file: IO[bytes]

    @property
    def is_written(self) -> bool:
        return bool(self._slabs)

    def write(self, slabs: Iterable[Any], runner: Runner) -> None:
        # The file has no name, so the system removes it however the process ends.
        self._file = runner.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        runner.resources.callback(self._slabs.clear)
        self._slabs += [self._write_slab(slab.tocsc()) for slab in slabs]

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
        try:
            self._file.write(entries.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise OSError(
                "This fit needs whole columns of X, so it copies the CSR file to "
                f"{tempfile.gettempdir()}, and that failed: {error}. Set TMPDIR to a "
                "folder with room for X, or store X as CSC."
            ) from error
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
