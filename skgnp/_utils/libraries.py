"""Recognising other packages' objects without importing those packages."""

from collections import deque
from typing import Any

import numpy as np

# A subclass of these packages' types counts as theirs, wherever it is defined.
_KNOWN_LIBRARIES = (
    "pandas",
    "polars",
    "xarray",
    "anndata",
    "h5py",
    "zarr",
    "distributed",
)
# NumPy reads an object whole through any of these. `tobytes` stands in for the
# buffer protocol, which has no attribute of its own before Python 3.12.
_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__", "tobytes")


def library_of(data: Any) -> str:
    """Name the top-level package that defines the type of `data`."""
    packages = [each.__module__.partition(".")[0] for each in type(data).__mro__]
    for package in packages:
        if package in _KNOWN_LIBRARIES:
            return package
    return packages[0]


def is_dask(data: Any) -> bool:
    """Tell a Dask collection from all else, also from xarray, which mimics one."""
    # Not asked of `data` itself, since a DataFrame's columns are attributes too.
    return hasattr(type(data), "__dask_graph__") and library_of(data) != "xarray"


def refuse_unknown_array(data: Any, name: str) -> None:
    """Stop NumPy from walking, cell by cell, through an array that it cannot read."""
    if not hasattr(data, "shape"):
        return
    if not any(hasattr(data, protocol) for protocol in _ARRAY_PROTOCOLS):
        raise TypeError(
            f"{name} is a {library_of(data)} {type(data).__name__}, which skgnp cannot "
            "read. Pass its values as a NumPy array or a DataFrame."
        )


def refuse_closed(data: Any, name: str) -> None:
    """Refuse a dataset, view or group of h5py whose file is closed."""
    if library_of(data) == "h5py" and not dataset_of(data):
        raise ValueError(
            f"{name} is in a file that has been closed, as by the end of a with block "
            f"or by an AnnData's to_memory(). Open the file, and take {name} from it "
            "again."
        )


def dataset_of(data: Any) -> Any:
    """Return the dataset behind one of h5py's views, such as ``astype``, or `data`."""
    return getattr(data, "_dset", data)


def fill_masked(data: Any) -> Any:
    """Return `data` with NaN in its masked cells, for ``np.asarray`` to read.

    ``np.asarray`` alone exposes the values under the mask: of a masked array, of what
    converts to one (such as a netCDF4 variable), and of a list of either.
    """
    if isinstance(data, list | tuple | deque):
        # Lists within are not searched: NumPy reads a masked scalar as NaN, and warns.
        return [_fill_array(row) for row in data]
    return _fill_array(data)


def _fill_array(data: Any) -> Any:
    if not hasattr(data, "__array__") or np.isscalar(data):
        return data
    array = np.asanyarray(data)
    if not (np.ma.isMaskedArray(array) and np.ma.is_masked(array)):
        return array
    is_real = array.dtype.kind in "biuf"
    return np.ma.filled(array.astype(float if is_real else object), np.nan)
