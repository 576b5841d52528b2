"""Reading X, however it is stored. A container never sees y or a statistic.

A block is some columns of X, held as rows. A slab is what is loaded from a file at
once, and a tile is what stays in the CPU's cache.

base.py           the interface, and the view of some rows or of dense blocks
errors.py         what is refused in X
dense.py          NumPy arrays
sparse.py         SciPy's sparse matrices
frames.py         pandas, polars and Arrow
files.py          what files have in common; h5py and zarr
backed_sparse.py  anndata's sparse matrices in a file
dask.py           Dask arrays
wrappers.py       lists, xarray and AnnData, which hold one of the above
categories.py     columns of categories, in any of the above
transform.py      taking the selected columns, and putting them back
"""

from typing import Any

from .backed_sparse import BackedSparseContainer
from .base import Container
from .dask import DaskContainer
from .files import ChunkedFileContainer
from .frames import PandasContainer, PolarsContainer
from .sparse import SparseContainer
from .wrappers import AnnDataContainer, ArrayLikeContainer, XarrayContainer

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
