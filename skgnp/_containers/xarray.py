"""An xarray DataArray: values in another container, with coordinates as names."""

from typing import Any

from .._libraries import library_of
from .base import Container, check_layout


class XarrayContainer(Container):
    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "xarray"

    @classmethod
    def open(cls, X: Any) -> Container:
        from . import open_container

        if not hasattr(X, "dtype"):
            raise TypeError(
                "X is an xarray Dataset. Pass one of its variables, X['name']."
            )
        check_layout(X.shape, X.dtype)
        container = open_container(X.data)
        container.index, container.columns = (X.indexes.get(name) for name in X.dims)
        return container
