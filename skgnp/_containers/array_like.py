"""Anything that NumPy can turn into an array, such as lists or a masked array."""

from typing import Any

import numpy as np
import pandas as pd

from .._utils.libraries import fill_masked, refuse_unknown_array
from .base import Container
from .dense import DenseContainer
from .errors import REAL_KINDS, check_layout
from .pandas import PandasContainer


class ArrayLikeContainer(DenseContainer):
    @staticmethod
    def accepts(X: Any) -> bool:
        return True

    @classmethod
    def open(cls, X: Any) -> Container:
        refuse_unknown_array(X, "X")
        X = fill_masked(X)
        array = np.asarray(X)
        check_layout(array.shape, array.dtype)
        if array.dtype.kind in REAL_KINDS:
            return cls(array)

        if array.dtype.kind in "SU":  # NumPy turns numbers beside text into text
            array = np.asarray(X, dtype=object)
        # pandas converts objects column by column, and names those that hold text.
        container = PandasContainer.open(pd.DataFrame(array, copy=False))
        # The user passed no frame, so its labels must not reach the output.
        container.frame = None
        container.columns = None
        container.index = None
        return container
