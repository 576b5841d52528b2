"""Reading covariates: numbers as they are, and labels as indicators."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import first_few
from .._typing import Array
from .design import check_design_size
from .rows import Layout, find_missing, holds_numbers, holds_times, read_table
from .targets import MAX_CLASSES


def read_covariates(covariates: Any, layout: Layout) -> Array | None:
    """Return the covariates as floats, one to a row; None if there are none."""
    if covariates is None:
        return None
    table = read_table(covariates, "covariates", layout)
    missing = [name for name, column in table.items() if len(find_missing(column))]
    if missing:
        raise ValueError(
            f"covariates contain NaN or infinity, in columns {first_few(missing)}. "
            "Fill those values or drop their rows."
        )
    encoded: list[Array] = []
    for name, column in table.items():
        encoded.extend(_encode(name, column, len(encoded)))
    return np.array(encoded, dtype=float) if encoded else None


def _encode(name: Any, column: pd.Series, n_earlier: int) -> Array:
    if holds_numbers(column):
        return column.to_numpy(dtype=float)[None]
    if holds_times(column) or column.dtype.kind == "c":
        raise ValueError(
            f"Covariate {name!r} must hold labels or real numbers; got {column.dtype}. "
            "Convert it to a number for a trend, or to text for one level per value."
        )
    codes, levels = pd.factorize(column)
    if len(levels) == len(column) or len(levels) > MAX_CLASSES:
        raise ValueError(
            f"Covariate {name!r} has {len(levels):,} levels in {len(column):,} rows, "
            f"like an identifier; the limit is {MAX_CLASSES:,}, and fewer than the "
            "rows. Drop it, or merge its rare levels."
        )
    check_design_size(len(column), n_earlier + len(levels))
    return codes == np.arange(1, len(levels))[:, None]
