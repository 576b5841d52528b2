"""A pandas or polars frame whose columns do not form one NumPy array."""

import threading
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from .base import Features, as_slice
from .dense import read_only


class FrameFeatures(Features):
    def __init__(self, frame: Any) -> None:
        super().__init__(frame, frame)
        self._lock = threading.Lock()  # pandas fills internal caches as it reads
        self._whole: Array | None = None

    def _read(self, columns: Array) -> Array:
        with self._lock:
            by_position = getattr(self.data, "iloc", self.data)
            return _to_floats(by_position[:, as_slice(columns)]).T

    def select(self, columns: Array) -> Array:
        chosen = take_columns(self.data, columns)
        dtypes = {str(dtype).lower() for dtype in chosen.dtypes}
        values = _to_floats(chosen)
        return values.astype(np.float32) if dtypes == {"float32"} else values

    def whole(self) -> Array:
        with self._lock:
            if self._whole is None:
                self._whole = read_only(_to_floats(self.data))
        return self._whole


def take_columns(frame: Any, columns: Array) -> Any:
    """Return columns of a pandas or polars frame by position, dtypes unchanged."""
    if isinstance(frame, pd.DataFrame):
        return frame.take(columns, axis=1)
    return frame[:, columns.tolist()] if len(columns) else frame.drop(frame.columns)


def _to_floats(frame: Any) -> Array:
    if not frame.shape[1]:
        return np.empty(frame.shape)
    if not isinstance(frame, pd.DataFrame):
        return frame.cast(float).to_numpy()
    try:
        return frame.to_numpy(dtype=float)
    except (TypeError, ValueError):  # it holds pd.NA
        return frame.to_numpy(dtype=object, na_value=np.nan).astype(float)
