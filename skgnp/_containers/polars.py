"""A polars DataFrame."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.libraries import library_of
from .._utils.typing import Array
from .base import Container
from .errors import TEXT_COLUMNS_SHOWN, check_layout, text_error
from .frames import FrameContainer

# Casting a wide frame takes several times as long as converting it. Any mixture of
# these converts without a cast, to the same values and with NaN for null.
_NEED_NO_CAST = {"Float64", "Float32", "Int64", "Int32", "Int16", "Int8"}


class PolarsContainer(FrameContainer):
    needs_cast = True

    @staticmethod
    def accepts(X: Any) -> bool:
        # A Series has a dtype, and is left to NumPy.
        return library_of(X) == "polars" and not hasattr(X, "dtype")

    @classmethod
    def open(cls, X: Any) -> Container:
        if not hasattr(X, "shape"):
            raise TypeError("X is a polars LazyFrame. Pass X.collect().")
        check_layout(X.shape)
        kinds = set(map(type, X.dtypes))  # much quicker to hash than the dtypes
        text = []
        if not all(map(_is_real, kinds)):
            others = [name for name, dtype in X.schema.items() if not _is_real(dtype)]
            text = [name for name in others if not _is_blank(X.get_column(name))]
        if text:
            shown = text[:TEXT_COLUMNS_SHOWN]
            first = pd.DataFrame({name: X.get_column(name).to_list() for name in shown})
            raise text_error(text, first, X.shape[1])
        container = cls(X)
        container.needs_cast = not set(map(str, kinds)) <= _NEED_NO_CAST
        return container

    def _to_floats(self, frame: Any) -> Array:
        if self.needs_cast:
            frame = frame.cast(float)
        return frame.to_numpy().astype(float, copy=False)

    def _to_whole_numbers(self, frame: Any, dtype: np.dtype) -> Array:
        if any(frame.null_count().row(0)):
            return self._to_floats(frame)
        return frame.to_numpy()


def _is_real(dtype: Any) -> bool:
    return dtype.is_numeric() or str(dtype) == "Boolean"


def _is_blank(column: Any) -> bool:
    """Tell a column of only nulls, whose dtype polars had no value to infer from."""
    is_untyped = str(column.dtype) in ("Null", "String")  # read_csv gives the latter
    return is_untyped and column.null_count() == len(column)
