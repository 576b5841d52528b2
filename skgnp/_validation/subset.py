"""A set of features, as a user names it: by name, by position or by a mask.

Throughout, `argument` is the parameter's name, for messages.
"""

from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from .._messages import as_text, first_few
from .._typing import Array
from .parameters import is_number, refuse


def read_subset(
    argument: str, chosen: Any, n_features: int, labels: Array | None
) -> Array:
    """Return the chosen positions, in the user's order and once each.

    Features without `labels` are called x0, x1, ...
    """
    wanted = _as_array(argument, chosen)
    kind = pd.api.types.infer_dtype(wanted, skipna=False)
    if kind == "empty" or not len(wanted):
        return np.empty(0, dtype=int)
    if kind == "boolean":
        mask = wanted.astype(bool)
        if not _is_labelled(chosen):
            _refuse_sorted_mask(argument, chosen)
            return _masked(argument, mask, n_features)
        # A mask made from summary() is in order of strength, so its index decides.
        names = _names(n_features, labels)
        _named(argument, chosen.index.tolist(), names)  # refuses another X's mask
        return _named(argument, chosen.index[mask].tolist(), names)

    if kind == "integer":
        _refuse_numeric_mask(argument, wanted, n_features)
        if labels is None or not any(map(is_number, labels)):
            return _positioned(argument, wanted.astype(int), n_features)
        _refuse_if_ambiguous(argument, chosen, wanted.astype(int), labels)
    return _named(argument, wanted.tolist(), _names(n_features, labels))


def _as_array(argument: str, chosen: Any) -> Array:
    if isinstance(chosen, np.ndarray) and chosen.ndim <= 1:
        return np.atleast_1d(chosen)
    is_single = isinstance(chosen, str) or is_number(chosen)
    is_table = isinstance(chosen, Mapping) or getattr(chosen, "ndim", 1) > 1
    if is_single or (isinstance(chosen, Iterable) and not is_table):
        wanted = [chosen] if is_single else list(chosen)
        if all(isinstance(each, Hashable) for each in wanted):
            return np.fromiter(wanted, object, len(wanted))
    refuse(argument, "feature names, positions or a mask, in one dimension", chosen)


def _is_labelled(mask: Any) -> bool:
    """Tell a Series whose index is more than its row numbers."""
    if not isinstance(mask, pd.Series):
        return False
    if mask.index.name == "feature":
        return True
    return not ("guarantee" in mask.attrs or isinstance(mask.index, pd.RangeIndex))


def _refuse_sorted_mask(argument: str, mask: Any) -> None:
    # pandas hands a table's attrs on to its columns, and to comparisons with them.
    if isinstance(mask, pd.Series) and "guarantee" in mask.attrs:
        raise ValueError(
            f"The mask in {argument} comes from a table that is in order of strength, "
            "and its index does not name the features. Pass their names, such as "
            "table.loc[mask, 'feature']."
        )


def _names(n_features: int, labels: Array | None) -> list[Any]:
    return [f"x{j}" for j in range(n_features)] if labels is None else labels.tolist()


def _masked(argument: str, mask: Array, n_features: int) -> Array:
    if len(mask) != n_features:
        raise ValueError(
            f"A mask in {argument} needs one entry for each of the {n_features:,} "
            f"features, selected or not; got {len(mask):,}."
        )
    return np.flatnonzero(mask)


def _refuse_numeric_mask(argument: str, numbers: Array, n_features: int) -> None:
    if len(numbers) == n_features > 2 and np.isin(numbers, (0, 1)).all():
        raise ValueError(
            f"{argument} has a 0 or a 1 for each feature, like a mask, but whole "
            "numbers are positions. Pass the mask as bools, with .astype(bool)."
        )


def _positioned(argument: str, positions: Array, n_features: int) -> Array:
    outside = positions[(positions < 0) | (positions >= n_features)]
    if len(outside):
        raise ValueError(
            f"Positions in {argument} must be from 0 to {n_features - 1}; got "
            f"{first_few(outside)}."
        )
    return pd.unique(positions)


def _refuse_if_ambiguous(
    argument: str, chosen: Any, numbers: Array, labels: Array
) -> None:
    """Among features that are labelled by numbers, a number is always a label."""
    could_be_positions = numbers.min() >= 0 and numbers.max() < len(labels)
    if isinstance(chosen, pd.Index) or not could_be_positions:
        return
    if set(labels[numbers].tolist()) != set(numbers.tolist()):
        raise ValueError(
            f"The features are labelled by numbers ({first_few(labels)}), so those in "
            f"{argument} could be labels or positions. Pass labels as a pandas Index, "
            "or pass a mask."
        )


def _named(argument: str, wanted: list[Any], names: list[Any]) -> Array:
    """Find each name as X has it or as a plot writes it, in all columns that do."""
    columns_of: dict[Any, list[int]] = {}
    for column, name in enumerate(names):
        for spelling in {name, as_text(name)}:
            columns_of.setdefault(spelling, []).append(column)
    if unknown := [name for name in wanted if name not in columns_of]:
        raise ValueError(
            f"{argument} has names that are not features of X: {first_few(unknown)}. "
            + _hint(unknown[0], names)
        )
    columns = [column for name in wanted for column in columns_of[name]]
    return pd.unique(np.array(columns, dtype=int))


def _hint(unknown: Any, names: list[Any]) -> str:
    by_lower_case = {as_text(name).lower(): name for name in names}
    if close := get_close_matches(as_text(unknown).lower(), by_lower_case, 1, 0.75):
        return f"The closest to {unknown!r} is {by_lower_case[close[0]]!r}."
    return f"Its features are {first_few(names)}."
