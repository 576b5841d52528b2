"""pandas, Arrow and polars frames."""

import datetime
import threading
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._blocks import as_slice
from .._libraries import library_of
from .._typing import Array
from .._validation.text import text_error
from .base import Container, Part, check_layout
from .dense import DenseContainer, read_only
from .sparse import SparseContainer

_NUMBERS = {"integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"}
_NOT_NUMBERS = (str, bytes, datetime.date, datetime.time, datetime.timedelta)
_COPIED_CELLS = 22_000_000


class FrameContainer(Container):
    """A frame whose columns do not form one NumPy array."""

    def __init__(self, frame: Any) -> None:
        super().__init__(frame, frame)
        self._lock = threading.Lock()  # pandas fills internal caches as it reads
        self._whole: Array | None = None

    @abstractmethod
    def _to_floats(self, frame: Any) -> Array: ...

    @abstractmethod
    def _to_whole_numbers(self, frame: Any, dtype: np.dtype) -> Array:
        """Convert integers and bools without passing through floats."""

    def read(self, columns: Array) -> Array:
        with self._lock:
            by_position = getattr(self.data, "iloc", self.data)
            return self._to_floats(by_position[:, as_slice(columns)]).T

    def select(self, columns: Array) -> Array:
        if not len(columns):
            return np.empty((self.n_samples, 0))
        chosen = take_columns(self.data, columns)
        kinds = [_numpy_dtype(dtype) for dtype in set(chosen.dtypes)]
        common = np.result_type(*kinds)
        if common.kind in "biu":
            return self._to_whole_numbers(chosen, common)
        values = self._to_floats(chosen)
        return values.astype(np.float32) if set(kinds) == {np.dtype("f4")} else values

    def whole(self) -> Array:
        with self._lock:
            if self._whole is None:
                self._whole = read_only(self._to_floats(self.data))
        return self._whole


class PandasContainer(FrameContainer):
    def read(self, columns: Array) -> Array:
        return (
            super().read(columns)
            if self._whole is None
            else self._whole[:, as_slice(columns)].T
        )

    def parts(self, columns: Array, cells: int) -> list[Part]:
        # pandas charges more to slice a column than to copy it, if it holds each apart.
        is_small = self.n_samples * self.n_features <= _COPIED_CELLS
        is_plain = all(isinstance(dtype, np.dtype) for dtype in set(self.data.dtypes))
        if is_small and is_plain and 8 * len(columns) > self.n_features:
            self.whole()
        return super().parts(columns, cells)

    @staticmethod
    def accepts(X: Any) -> bool:
        is_arrow = library_of(X) == "pyarrow" and hasattr(X, "schema")
        return is_arrow or isinstance(X, pd.DataFrame)

    @classmethod
    def open(cls, X: Any) -> Container:
        X = X if isinstance(X, pd.DataFrame) else X.to_pandas()
        check_layout(X.shape)
        dtypes = X.dtypes.to_numpy()
        distinct = set(dtypes)
        doubtful = {dtype for dtype in distinct if not _is_real(dtype)}
        if doubtful:
            suspects = (j for j, dtype in enumerate(dtypes) if dtype in doubtful)
            text = [j for j in suspects if not _has_numbers(X.iloc[:, j])]
            if text:
                raise text_error(X.columns[text], X.iloc[:, text[:5]], X.shape[1])
        elif all(map(_is_sparse_with_zeros, distinct)):
            # SciPy has no float16.
            is_usable = len(distinct) == 1 and dtypes[0].subtype != np.float16
            uniform = X if is_usable else X.astype(pd.SparseDtype(float, 0))
            return SparseContainer(uniform.sparse.to_coo().tocsc(), X)
        elif (
            len(distinct) == 1 and isinstance(dtypes[0], np.dtype) and _is_one_array(X)
        ):
            return DenseContainer(X.to_numpy(), X)
        return cls(X)

    def _to_floats(self, frame: Any) -> Array:
        try:
            return frame.to_numpy(dtype=float)
        except (TypeError, ValueError):  # it holds pd.NA
            return frame.to_numpy(dtype=object, na_value=np.nan).astype(float)

    def _to_whole_numbers(self, frame: Any, dtype: np.dtype) -> Array:
        if frame.isna().any(axis=None):
            return self._to_floats(frame)
        return frame.astype(dtype).to_numpy()


class PolarsContainer(FrameContainer):
    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "polars" and not hasattr(X, "dtype")

    @classmethod
    def open(cls, X: Any) -> Container:
        if not hasattr(X, "shape"):
            raise TypeError("X is a polars LazyFrame. Pass X.collect().")
        check_layout(X.shape)
        text = [
            name
            for name, dtype in X.schema.items()
            if not (dtype.is_numeric() or str(dtype) == "Boolean")
        ]
        if text:
            first = pd.DataFrame(
                {name: X.get_column(name).to_list() for name in text[:5]}
            )
            raise text_error(text, first, X.shape[1])
        return cls(X)

    def _to_floats(self, frame: Any) -> Array:
        return frame.cast(float).to_numpy()

    def _to_whole_numbers(self, frame: Any, dtype: np.dtype) -> Array:
        return frame.to_numpy()


def take_columns(frame: Any, columns: Array) -> Any:
    """Return columns of a pandas or polars frame by position, dtypes unchanged."""
    if isinstance(frame, pd.DataFrame):
        return frame.take(columns, axis=1)
    import polars as pl

    # By position, since polars reads a name such as "^c$" as a pattern.
    return frame[:, columns.tolist()] if len(columns) else frame.drop(pl.all())


def _numpy_dtype(dtype: Any) -> np.dtype:
    """Match a nullable, Arrow or polars dtype by name; float64 if NumPy has none."""
    name = str(getattr(dtype, "numpy_dtype", dtype)).lower().replace("boolean", "bool")
    return np.dtype(name if name in np.sctypeDict else float)


def _is_sparse_with_zeros(dtype: Any) -> bool:
    is_sparse = isinstance(dtype, pd.SparseDtype) and dtype.fill_value is not pd.NA
    return is_sparse and dtype.fill_value == 0


def _is_one_array(X: pd.DataFrame) -> bool:
    """Tell, from one row, whether ``to_numpy`` gives a view and not a copy."""
    # Two columns settle it quickly for a frame that holds each column apart.
    rows = (X.iloc[:, columns].iloc[:1] for columns in (slice(2), slice(None)))
    return all(np.may_share_memory(row.to_numpy(), row.to_numpy()) for row in rows)


def _is_real(dtype: Any) -> bool:
    return types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)


def _has_numbers(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _is_real(column.dtype.categories.dtype)
    kind = types.infer_dtype(column)
    if kind in _NUMBERS:
        return True
    # Other mixtures, such as bools with floats, are left to the conversion.
    return kind.startswith("mixed") and not any(
        isinstance(value, _NOT_NUMBERS) for value in column
    )
