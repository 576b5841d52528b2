"""A pandas DataFrame, or an Arrow table, which is converted to one."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._utils.libraries import library_of
from .._utils.typing import Array
from .base import Container
from .dense import DenseContainer
from .errors import TEXT_COLUMNS_SHOWN, check_layout, text_error
from .frames import FrameContainer
from .sparse import SparseContainer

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


class PandasContainer(FrameContainer):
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
        non_numeric = {dtype for dtype in dtypes if not _is_real(dtype)}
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
        return _is_real(column.dtype.categories.dtype)
    inferred = types.infer_dtype(column)
    if inferred in _INFERRED_NUMBERS:
        return True
    if column.dtype.kind in "OU" and column.isna().all():
        return True  # it had no value to infer a numeric dtype from
    if not inferred.startswith("mixed"):
        return False
    # Other mixtures, such as bools with floats, are left to the conversion.
    return not any(isinstance(value, _TEXT_AND_DATES) for value in column)


def _is_real(dtype: Any) -> bool:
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
