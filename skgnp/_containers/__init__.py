"""Container: how to read blocks of X's columns. Never sees y or a statistic."""

from typing import Any

from .anndata import AnnDataContainer
from .anndata_sparse import BackedSparseContainer
from .array_like import ArrayLikeContainer
from .base import Container
from .dask import DaskContainer
from .frames import PandasContainer, PolarsContainer
from .h5py_zarr import ChunkedFileContainer
from .sparse import SparseContainer
from .xarray import XarrayContainer

# The first that accepts X reads it.
CONTAINERS: tuple[type[Container], ...] = (
    AnnDataContainer,
    BackedSparseContainer,
    XarrayContainer,
    ChunkedFileContainer,
    DaskContainer,
    SparseContainer,
    PandasContainer,
    PolarsContainer,
    ArrayLikeContainer,
)


def open_container(X: Any, allows_missing: bool = False) -> Container:
    """Wrap X without copying it. NaN and inf are found later, by the first pass."""
    container = next(kind for kind in CONTAINERS if kind.accepts(X)).open(X)
    container.allows_missing = allows_missing
    return container
