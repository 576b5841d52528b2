"""A pandas or polars DataFrame, or an Arrow table, which is converted to pandas."""

import datetime
import threading
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._utils.blocks import as_slice, read_only
from .._utils.libraries import library_of
from .._utils.typing import Array
from .base import Container, Form, LazyBlock
from .dense import DenseContainer
from .errors import TEXT_COLUMNS_SHOWN, check_layout, text_error
from .sparse import SparseContainer

# A frame that stores each column apart is slower to slice a column than to copy it. So
# one of up to so many values (176 MB of float64) is converted whole.
_MAX_COPIED_CELLS = 22_000_000
# That is done for a pass over more than this proportion of the columns, as tuned.
_MIN_PROPORTION_READ = 1 / 8

# What pandas' infer_dtype calls a column of objects that are all numbers.
_INFERRED_NUMBERS = {
    "integer",
    "floating",
    "mixed-integer-float",
    "boolean",
    "decimal",
    "empty",
}
_TEXT_AND_DATES = (str, bytes, datetime.date, datetime.time, datetime.timedelta)

# Casting a wide polars frame takes several times as long as converting it. Any mixture
# of these converts without a cast, to the same values and with NaN for null.
_NEED_NO_CAST = {"Float64", "Float32", "Int64", "Int32", "Int16", "Int8"}


class _FrameContainer(Container):
    """A frame whose columns do not form one NumPy array, converted block by block."""

    def __init__(self, frame: Any) -> None:
        super().__init__(frame, frame)
        self._lock = threading.Lock()  # pandas fills internal caches as it reads
        self._whole: Array | None = None

    @abstractmethod
    def _to_floats(self, frame: Any) -> Array:
        """Convert to float64, with NaN for missing values."""

    @abstractmethod
    def _to_whole_numbers(self, frame: Any, dtype: np.dtype) -> Array:
        """Convert integers and bools without passing through floats."""

    def _is_cheap_to_copy(self) -> bool:
        """Tell whether the dtypes allow converting all columns at once."""
        return True

    def read(self, columns: Array) -> Array:
        if self._whole is not None:
            return self._whole[:, as_slice(columns)].T
        with self._lock:
            by_position = getattr(self.data, "iloc", self.data)
            return self._to_floats(by_position[:, as_slice(columns)]).T

    def blocks(self, columns: Array, cells: int, form: Form) -> list[LazyBlock]:
        is_small = self.n_samples * self.n_features <= _MAX_COPIED_CELLS
        reads_many = len(columns) > _MIN_PROPORTION_READ * self.n_features
        if is_small and reads_many and self._is_cheap_to_copy():
            self.whole()  # `read` uses this copy from now on
        return super().blocks(columns, cells, form)

    def select(self, columns: Array) -> Array:
        """Keep the dtype if all columns are whole numbers, or all are float32."""
        if not len(columns):
            return np.empty((self.n_samples, 0))
        chosen = take_columns(self.data, columns)
        dtypes = {_numpy_dtype(dtype) for dtype in set(chosen.dtypes)}
        common = np.result_type(*dtypes)
        if common.kind in "biu":
            return self._to_whole_numbers(chosen, common)
        values = self._to_floats(chosen)
        return values.astype(np.float32) if dtypes == {np.dtype(np.float32)} else values

    def whole(self) -> Array:
        with self._lock:
            if self._whole is None:
                self._whole = read_only(self._to_floats(self.data))
        return self._whole


def take_columns(frame: Any, columns: Array) -> Any:
    """Return columns of a pandas or polars frame by position, dtypes unchanged."""
    if isinstance(frame, pd.DataFrame):
        return frame.take(columns, axis=1)
    import polars as pl

    if not len(columns):
        return frame.drop(pl.all())
    # Not by name, since polars reads a name such as "^c$" as a pattern.
    return frame[:, columns.tolist()]


def _numpy_dtype(dtype: Any) -> np.dtype:
    """Match a nullable, Arrow or polars dtype by name; float64 if NumPy has none."""
    name = str(getattr(dtype, "numpy_dtype", dtype))
    name = name.lower().replace("boolean", "bool")
    return np.dtype(name if name in np.sctypeDict else float)


class PandasContainer(_FrameContainer):
    @staticmethod
    def accepts(X: Any) -> bool:
        is_arrow = library_of(X) == "pyarrow" and hasattr(X, "schema")
        return is_arrow or isinstance(X, pd.DataFrame)

    @classmethod
    def open(cls, X: Any) -> Container:
        """Wrap the frame, or the sparse matrix or single array that it amounts to."""
        frame = X if isinstance(X, pd.DataFrame) else X.to_pandas()
        check_layout(frame.shape)
        dtypes = set(frame.dtypes.to_numpy())
        non_numeric = {dtype for dtype in dtypes if not is_real(dtype)}
        if non_numeric:
            _refuse_text(frame, non_numeric)
            return cls(frame)
        if all(map(_is_sparse_with_zeros, dtypes)):
            return SparseContainer(_to_csc(frame, dtypes), frame)
        if len(dtypes) == 1 and _are_numpy(dtypes) and _is_one_array(frame):
            return DenseContainer(frame.to_numpy(), frame)
        return cls(frame)

    def _is_cheap_to_copy(self) -> bool:
        return _are_numpy(set(self.data.dtypes))

    def _to_floats(self, frame: pd.DataFrame) -> Array:
        try:
            return frame.to_numpy(dtype=float)
        except (TypeError, ValueError):  # it holds pd.NA
            return frame.to_numpy(dtype=object, na_value=np.nan).astype(float)

    def _to_whole_numbers(self, frame: pd.DataFrame, dtype: np.dtype) -> Array:
        if frame.isna().any(axis=None):
            return self._to_floats(frame)
        return frame.astype(dtype).to_numpy()


def _refuse_text(frame: pd.DataFrame, non_numeric: set[Any]) -> None:
    """Refuse the columns of `non_numeric` dtypes whose values are not numbers."""
    text = [
        position
        for position, dtype in enumerate(frame.dtypes.to_numpy())
        if dtype in non_numeric and not _has_numbers(frame.iloc[:, position])
    ]
    if text:
        first = frame.iloc[:, text[:TEXT_COLUMNS_SHOWN]]
        raise text_error(frame.columns[text], first, frame.shape[1])


def _has_numbers(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return is_real(column.dtype.categories.dtype)
    inferred = types.infer_dtype(column)
    if inferred in _INFERRED_NUMBERS:
        return True
    if column.dtype.kind in "OU" and column.isna().all():
        return True  # it had no value to infer a numeric dtype from
    if not inferred.startswith("mixed"):
        return False
    # Other mixtures, such as bools with floats, are left to the conversion.
    return not any(isinstance(value, _TEXT_AND_DATES) for value in column)


def is_real(dtype: Any) -> bool:
    return types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)


def _are_numpy(dtypes: set[Any]) -> bool:
    return all(isinstance(dtype, np.dtype) for dtype in dtypes)


def _is_sparse_with_zeros(dtype: Any) -> bool:
    if not isinstance(dtype, pd.SparseDtype):
        return False
    return dtype.fill_value is not pd.NA and dtype.fill_value == 0


def _to_csc(frame: pd.DataFrame, dtypes: set[pd.SparseDtype]) -> Any:
    """Join sparse columns in one matrix, which needs one dtype other than float16."""
    if len(dtypes) > 1 or any(dtype.subtype == np.float16 for dtype in dtypes):
        frame = frame.astype(pd.SparseDtype(float, 0))
    return frame.sparse.to_coo().tocsc()


def _is_one_array(frame: pd.DataFrame) -> bool:
    """Tell, from one row, whether ``to_numpy`` gives a view and not a copy."""

    def gives_view(columns: slice) -> bool:
        row = frame.iloc[:, columns].iloc[:1]
        return np.may_share_memory(row.to_numpy(), row.to_numpy())

    # Two columns settle it quickly for a frame that stores each column apart.
    return gives_view(slice(2)) and gives_view(slice(None))


class PolarsContainer(_FrameContainer):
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
        if not all(map(is_real_in_polars, kinds)):
            others = [
                name for name, dtype in X.schema.items() if not is_real_in_polars(dtype)
            ]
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


def is_real_in_polars(dtype: Any) -> bool:
    return dtype.is_numeric() or str(dtype) == "Boolean"


def _is_blank(column: Any) -> bool:
    """Tell a column of only nulls, whose dtype polars had no value to infer from."""
    is_untyped = str(column.dtype) in ("Null", "String")  # read_csv gives the latter
    return is_untyped and column.null_count() == len(column)
