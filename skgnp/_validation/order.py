"""Rows and columns that are matched by position, though their labels disagree."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import InputWarning, first_few, warn
from .._typing import Array

# Enough rows to tell whether two indexes name the same samples.
_SAMPLE = 200
_SHARED = 0.6


def compare_rows(indexes: list[pd.Index], of_x: pd.Index | None, name: str) -> None:
    """Warn if an index holds X's row labels, or the first index's, in another order."""
    if of_x is not None and any(_is_reordered(index, of_x) for index in indexes):
        other, fix = "X", f"{name}.loc[X.index], with the same ids in both"
    elif any(_is_reordered(index, indexes[0]) for index in indexes[1:]):
        other, fix = "its first entry", "a DataFrame in the order of X"
    else:
        return
    warn(
        f"The index of {name} holds the row labels of {other} in another order, but "
        f"rows are matched by position. To match by label, pass {fix}.",
        InputWarning,
    )


def compare_columns(labels: Array | None, fitted: Array | None) -> None:
    """Check the labels that scikit-learn does not: those that are not all strings."""
    if labels is None or fitted is None or all(isinstance(x, str) for x in labels):
        return
    given, expected = (pd.Index(x, tupleize_cols=False) for x in (labels, fitted))
    if given.equals(expected):
        return
    moved = np.flatnonzero(labels != fitted)
    found = f"X has columns {first_few(labels[moved])} "
    found += f"where fit had {first_few(fitted[moved])}."
    if given.isin(expected).all():
        raise ValueError(
            f"{found} Columns must be in the same order as they were in fit."
        )
    warn(f"{found} They are matched by position; check their order.", InputWarning)


def _is_reordered(index: pd.Index, other: pd.Index) -> bool:
    if index.equals(other):
        return False
    rows = np.unique(np.linspace(0, len(index) - 1, _SAMPLE).astype(int))
    ours, theirs = (np.array([*map(_as_id, each[rows])]) for each in (index, other))
    moved = ours[ours != theirs]
    if not len(moved) or np.char.isdigit(ours).any() != np.char.isdigit(theirs).any():
        return False
    ids = set(map(_as_id, other))
    if _counts_rows(index) or _counts_rows(other):
        # Row numbers overlap with many an index by chance.
        are_sorted = index.is_monotonic_increasing and other.is_monotonic_increasing
        strays = len(ids - set(map(_as_id, index)))
        return not are_sorted and strays <= max(1, len(ids) // 100)
    is_shared = np.mean([each in ids for each in ours]) >= _SHARED
    return bool(is_shared) and any(each in ids for each in moved)


def _counts_rows(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _as_id(label: Any) -> str:
    text = str(label).strip().casefold().removesuffix(".0")
    return text.lstrip("0") or "0" if text.isdigit() else text
