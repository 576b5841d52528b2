"""An xarray DataArray: values in another container, with coordinates as labels."""

from typing import Any

import numpy as np

from .._utils.libraries import library_of
from .._utils.typing import Array
from .base import Container
from .errors import REAL_KINDS, check_layout
from .h5py_zarr import ChunkedFileContainer


class XarrayContainer(Container):
    """Never built itself: `open` returns the container of the values."""

    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "xarray"

    @classmethod
    def open(cls, X: Any) -> Container:
        from . import open_container  # late, because it lists this class

        if not hasattr(X, "dtype"):
            raise TypeError(
                "X is an xarray Dataset. Pass one of its variables, X['name']."
            )
        check_layout(X.shape, X.dtype)
        container: Container
        if X.dtype.kind in REAL_KINDS and _is_on_disk(X.variable):
            container = ChunkedFileContainer(_StoredValues(X.variable))
        else:
            container = open_container(X.data)
        sample_dimension, feature_dimension = X.dims
        container.index = X.indexes.get(sample_dimension)
        container.columns = X.indexes.get(feature_dimension)
        return container


class _StoredValues:
    """A variable on disk, with the interface of an h5py dataset.

    xarray reads and decodes only the slice that is asked for, and the variable keeps
    none of it. Its own ``data`` would load all values, and keep them.
    """

    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self.shape = variable.shape
        self.dtype = variable.dtype
        # These go by name, so unlike encoding["chunks"] they hold after a transpose.
        by_dimension = variable.encoding.get("preferred_chunks") or {}
        sizes = [by_dimension.get(name) for name in variable.dims]
        self.chunks: tuple[int, ...] | None = None
        if all(isinstance(size, int) for size in sizes):
            self.chunks = tuple(np.minimum(np.array(sizes), self.shape).tolist())

    def __getitem__(self, region: tuple[slice, slice]) -> Array:
        return self._variable[region].to_numpy()


def _is_on_disk(variable: Any) -> bool:
    """Tell, from one value, whether slicing gives new NumPy arrays and not views."""
    first, second = variable[:1, :1].data, variable[:1, :1].data
    return isinstance(first, np.ndarray) and not np.may_share_memory(first, second)
