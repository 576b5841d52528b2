"""Reading X a block of columns at a time, with one file for each kind of storage.

A container never sees y or a statistic. `base` has the interface; `frames` and `slabs`
have what data frames and what files have in common, `row_subset` views some rows, and
`sampled` keeps some columns at hand.
"""

from typing import Any

from .anndata import AnnDataContainer
from .anndata_sparse import BackedSparseContainer
from .array_like import ArrayLikeContainer
from .base import Container
from .dask import DaskContainer
from .h5py_zarr import ChunkedFileContainer
from .pandas import PandasContainer
from .polars import PolarsContainer
from .sparse import SparseContainer
from .xarray import XarrayContainer

# The first that accepts X reads it. The last accepts anything.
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
    kind = next(kind for kind in CONTAINERS if kind.accepts(X))
    container = kind.open(X)
    container.allows_missing = allows_missing
    return container
