"""Anything that NumPy can turn into an array."""

from typing import Any

import numpy as np
import pandas as pd

from .._libraries import refuse_unknown_array
from .base import Container, check_layout
from .dense import DenseContainer
from .frames import PandasContainer


class ArrayLikeContainer(DenseContainer):
    @staticmethod
    def accepts(X: Any) -> bool:
        return True

    @classmethod
    def open(cls, X: Any) -> Container:
        refuse_unknown_array(X, "X")
        if np.ma.isMaskedArray(X) and np.ma.is_masked(X):
            X = np.ma.filled(X.astype(float), np.nan)
        array = np.asarray(X)
        check_layout(array.shape, array.dtype)
        if array.dtype.kind in "biuf":
            return cls(array)
        # A list that mixes text with numbers has just been turned into text.
        mixed = np.asarray(X, dtype=object) if array.dtype.kind in "SU" else array
        container = PandasContainer.open(pd.DataFrame(mixed, copy=False))
        container.frame = container.columns = container.index = None
        return container
