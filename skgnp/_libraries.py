"""Recognising other packages' objects without importing those packages."""

from typing import Any

_SUBCLASSED = ("pandas", "polars", "xarray", "anndata", "h5py", "zarr", "distributed")


def library_of(data: Any) -> str:
    """Name the package that defines a container."""
    packages = [kind.__module__.partition(".")[0] for kind in type(data).__mro__]
    # A subclass may come from anywhere.
    return next((name for name in packages if name in _SUBCLASSED), packages[0])


def is_dask(data: Any) -> bool:
    return hasattr(data, "__dask_graph__") and library_of(data) != "xarray"


def refuse_unknown_array(data: Any, name: str) -> None:
    """Stop NumPy from walking, cell by cell, through an array that it cannot read."""
    hooks = ("__array__", "__array_interface__", "__array_struct__", "tobytes")
    if hasattr(data, "shape") and not any(hasattr(data, hook) for hook in hooks):
        raise TypeError(
            f"{name} is a {library_of(data)} {type(data).__name__}, which skgnp cannot "
            "read. Pass its values as a NumPy array or a DataFrame."
        )
