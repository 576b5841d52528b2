"""Container: how to read blocks of X's columns. Never sees y or a statistic."""

from typing import Any

from .annotated import AnnDataContainer
from .array_like import ArrayLikeContainer
from .backed_sparse import BackedSparseContainer
from .base import Container
from .chunked import DaskContainer
from .compressed import SparseContainer
from .disk import DiskContainer
from .frames import PandasContainer, PolarsContainer
from .labelled import XarrayContainer

# The first that accepts X reads it.
CONTAINERS: tuple[type[Container], ...] = (
    AnnDataContainer,
    BackedSparseContainer,
    XarrayContainer,
    DiskContainer,
    DaskContainer,
    SparseContainer,
    PandasContainer,
    PolarsContainer,
    ArrayLikeContainer,
)


def open_container(X: Any, allows_gaps: bool = False) -> Container:
    """Wrap X without copying it. NaN and inf are found later, by the first pass."""
    container = next(kind for kind in CONTAINERS if kind.accepts(X)).open(X)
    container.allows_gaps = allows_gaps
    return container
