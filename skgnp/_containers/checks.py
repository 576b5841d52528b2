"""What every container refuses in X: a wrong shape, complex values, NaN and inf."""

import numpy as np
from numpy.typing import DTypeLike
from sklearn.utils import check_array

from .._utils.messages import first_few
from .._utils.text import explain_blank_columns, no_columns_error
from .._utils.typing import Array

# NumPy's codes for bool, signed and unsigned integer, and floating-point dtypes.
REAL_KINDS = "biuf"


def check_layout(shape: tuple[int, ...], dtype: DTypeLike = float) -> None:
    """Refuse a wrong shape or complex values, in the words scikit-learn expects."""
    if len(shape) != 2:
        raise ValueError(
            f"X must have two dimensions, samples by features; got shape {shape}. "
            "Reshape your data with X.reshape(-1, 1) if it is a single feature."
        )
    if np.dtype(dtype).kind == "c":
        raise ValueError("Complex data not supported: X must be real.")
    n_samples, n_features = shape
    if n_samples == 0:
        check_array(np.empty(shape))  # raises scikit-learn's error
    if n_features == 0:
        raise no_columns_error(n_samples)


def non_finite_error(names: Array, allows_missing: bool) -> ValueError:
    """Name the columns that hold inf, or NaN where it is not allowed."""
    if allows_missing:
        return ValueError(
            f"X contains infinity, in columns {first_few(names)}. nan_policy='omit' "
            "skips only NaN: turn inf into NaN, or drop those columns."
        )
    return ValueError(
        f"X contains NaN or infinity, in columns {first_few(names)}. Pass "
        "nan_policy='omit' to test each feature on the rows it has, or fill the "
        "missing values with sklearn.impute.SimpleImputer; either way, turn inf into "
        f"NaN first.{explain_blank_columns(names)}"
    )


def has_finite_sum(values: Array) -> bool:
    """Tell cheaply that no value is NaN or inf; False may be only an overflow."""
    with np.errstate(all="ignore"):
        return values.dtype.kind != "f" or bool(np.isfinite(values.sum()))
