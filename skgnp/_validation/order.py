"""Columns of X whose labels differ between `fit` and `transform`."""

import numpy as np
import pandas as pd

from .._messages import InputWarning, first_few, warn
from .._typing import Array


def compare_columns(labels: Array | None, fitted: Array | None) -> None:
    """Refuse the `fitted` column labels in another order, and warn of other labels.

    Labels that are all strings are left to scikit-learn, which checks only those.
    """
    if labels is None or fitted is None:
        return
    if all(isinstance(label, str) for label in labels):
        return
    given = pd.Index(labels, tupleize_cols=False)
    expected = pd.Index(fitted, tupleize_cols=False)
    if given.equals(expected):
        return

    differing = np.flatnonzero(labels != fitted)
    mismatch = (
        f"X has columns {first_few(labels[differing])} "
        f"where fit had {first_few(fitted[differing])}."
    )
    if given.isin(expected).all():
        raise ValueError(
            f"{mismatch} Columns must be in the same order as they were in fit."
        )
    warn(f"{mismatch} They are matched by position; check their order.", InputWarning)
