"""An xarray DataArray: values in another container, with coordinates as labels."""

from typing import Any

from .._libraries import library_of
from .base import Container
from .checks import check_layout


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
        sample_dimension, feature_dimension = X.dims
        container = open_container(X.data)
        container.index = X.indexes.get(sample_dimension)
        container.columns = X.indexes.get(feature_dimension)
        return container
