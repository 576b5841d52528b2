"""Recognising other packages' objects without importing those packages."""

from typing import Any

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
    return hasattr(data, "__dask_graph__") and library_of(data) != "xarray"


def refuse_unknown_array(data: Any, name: str) -> None:
    """Stop NumPy from walking, cell by cell, through an array that it cannot read."""
    if not hasattr(data, "shape"):
        return
    if not any(hasattr(data, protocol) for protocol in _ARRAY_PROTOCOLS):
        raise TypeError(
            f"{name} is a {library_of(data)} {type(data).__name__}, which skgnp cannot "
            "read. Pass its values as a NumPy array or a DataFrame."
        )
