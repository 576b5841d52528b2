"""A temporary copy of a CSR file from which columns are quick to read.

The rows come in *bands*, as many as fit in memory. Each band is written as CSC, so the
consecutive columns of a band are one stretch of the file.
"""

import tempfile
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.threads import Runner
from .._utils.typing import Array


class _Band(NamedTuple):
    n_rows: int
    indptr: Array
    entry: np.dtype  # of a value and its row, side by side
    offset: int  # of its first entry in the file, in bytes


class ColumnCopy:
    """Empty until it is written, and again once the runner that wrote it has ended."""

    def __init__(self) -> None:
        self._bands: list[_Band] = []
        self._file: IO[bytes]

    @property
    def is_written(self) -> bool:
        return bool(self._bands)

    def write(self, bands: Iterable[Any], runner: Runner) -> None:
        # The file has no name, so the system removes it however the process ends.
        self._file = runner.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        runner.resources.callback(self._bands.clear)
        self._bands += [self._write_band(band.tocsc()) for band in bands]

    @property
    def entries_per_column(self) -> Array:
        return np.sum([np.diff(band.indptr) for band in self._bands], axis=0)

    def read(self, columns: Array) -> sparse.csc_array:
        """Return the sorted columns. Only one thread may read at a time."""
        runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
        pieces = [self._read_band(band, columns, runs) for band in self._bands]
        return sparse.vstack(pieces, format="csc")

    def _write_band(self, band: Any) -> _Band:
        fields = [("value", band.data.dtype), ("row", band.indices.dtype)]
        entries = np.empty(band.nnz, fields)
        entries["value"] = band.data
        entries["row"] = band.indices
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
        return _Band(band.shape[0], band.indptr, entries.dtype, offset)

    def _read_band(
        self, band: _Band, columns: Array, runs: list[Array]
    ) -> sparse.csc_array:
        stretches = []
        for run in runs:
            start, stop = band.indptr[[run[0], run[-1] + 1]].tolist()
            self._file.seek(band.offset + start * band.entry.itemsize)
            stretches.append(self._file.read((stop - start) * band.entry.itemsize))
        entries = np.frombuffer(b"".join(stretches), band.entry)
        indptr = np.zeros(len(columns) + 1, band.indptr.dtype)
        np.cumsum(band.indptr[columns + 1] - band.indptr[columns], out=indptr[1:])
        arrays = (entries["value"].copy(), entries["row"].copy(), indptr)
        return sparse.csc_array(arrays, shape=(band.n_rows, len(columns)))
