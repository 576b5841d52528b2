"""A set of features, as a user names it: by name, by position or by a mask.

Throughout, `argument` is the parameter's name, for messages.
"""

from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from .messages import as_text, first_few
from .parameters import is_number, refuse
from .typing import Array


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
        if isinstance(chosen, pd.Series):
            return _masked_by_label(argument, chosen, mask, n_features, labels)
        return _masked(argument, mask, n_features)

    if kind == "integer":
        if len(wanted) == n_features > 2 and np.isin(wanted, (0, 1)).all():
            raise ValueError(
                f"{argument} has a 0 or a 1 for each feature, like a mask, but whole "
                "numbers are positions. Pass the mask as bools, with .astype(bool)."
            )
        if labels is None or not any(map(is_number, labels)):
            return _positioned(argument, wanted, n_features)
        _refuse_if_ambiguous(argument, chosen, wanted, labels)
    return _named(argument, wanted, _names(n_features, labels))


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


def _names(n_features: int, labels: Array | None) -> pd.Index:
    names = [f"x{j}" for j in range(n_features)] if labels is None else labels
    return pd.Index(names, dtype=object, tupleize_cols=False)


def _masked_by_label(
    argument: str, series: pd.Series, mask: Array, n_features: int, labels: Array | None
) -> Array:
    """A mask that was made from a table is in its order, so the index decides."""
    index = series.index
    names = _names(n_features, labels)
    # pandas hands a table's attrs on to its columns, and to comparisons with them.
    is_of_results = "guarantee" in series.attrs and index.name != "feature"
    is_row_numbers = index.equals(pd.RangeIndex(len(index)))
    is_in_order = is_row_numbers if labels is None else index.equals(names)
    if is_in_order and not is_of_results:
        return _masked(argument, mask, n_features)
    if is_of_results or names.has_duplicates or not index.isin(names).all():
        raise ValueError(
            f"The index of the mask in {argument} ({first_few(index)}) does not name "
            "one feature in each row, and a table of results is in order of strength. "
            "Pass the features' names, such as table.loc[mask, 'feature']. If the mask "
            "is in the features' own order, pass mask.to_numpy()."
        )
    return pd.unique(names.get_indexer(index[mask]))


def _masked(argument: str, mask: Array, n_features: int) -> Array:
    if len(mask) != n_features:
        raise ValueError(
            f"A mask in {argument} needs one entry for each of the {n_features:,} "
            f"features, selected or not; got {len(mask):,}."
        )
    return np.flatnonzero(mask)


def _positioned(argument: str, positions: Array, n_features: int) -> Array:
    outside = positions[(positions < 0) | (positions >= n_features)]
    if len(outside):
        raise ValueError(
            f"Positions in {argument} must be from 0 to {n_features - 1}; got "
            f"{first_few(outside)}."
        )
    return pd.unique(positions.astype(int))


def _refuse_if_ambiguous(
    argument: str, chosen: Any, numbers: Array, labels: Array
) -> None:
    """Among features that are labelled by numbers, a number is always a label."""
    could_be_positions = numbers.min() >= 0 and numbers.max() < len(labels)
    if isinstance(chosen, pd.Index) or not could_be_positions:
        return
    if set(labels[numbers.astype(int)].tolist()) != set(numbers.tolist()):
        raise ValueError(
            f"The features are labelled by numbers ({first_few(labels)}), so those in "
            f"{argument} could be labels or positions. Pass labels as a pandas Index, "
            "or pass a mask."
        )


def _named(argument: str, wanted: Array, names: pd.Index) -> Array:
    """Find each name as it was given or as a plot writes it, wherever it occurs."""
    targets = pd.Index(wanted, dtype=object, tupleize_cols=False)
    columns = names.get_indexer_for(targets)
    if columns.min() < 0:
        as_written = names.map(as_text)
        targets = targets.map(as_text)
        columns = as_written.get_indexer_for(targets)
        if columns.min() < 0:
            unknown = wanted[~targets.isin(as_written)].tolist()
            raise ValueError(
                f"{argument} has names that are not among the features: "
                f"{first_few(unknown)}. {_hint(unknown[0], names.tolist())}"
            )
    return pd.unique(columns)


def _hint(unknown: Any, names: list[Any]) -> str:
    by_lower_case = {as_text(name).lower(): name for name in names}
    if close := get_close_matches(as_text(unknown).lower(), by_lower_case, 1, 0.75):
        return f"The closest to {unknown!r} is {by_lower_case[close[0]]!r}."
    return f"Its features are {first_few(names)}."
