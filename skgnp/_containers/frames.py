"""What pandas and polars frames have in common."""

import threading
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from .._utils.blocks import as_slice, read_only
from .._utils.typing import Array
from .base import Container, Form, LazyBlock

# A frame that stores each column apart is slower to slice a column than to copy it. So
# one of up to so many values (176 MB of float64) is converted whole.
_MAX_COPIED_CELLS = 22_000_000
# That is done for a pass over more than this proportion of the columns, as tuned.
_MIN_PROPORTION_READ = 1 / 8


class FrameContainer(Container):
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
