"""Reading the features and the contrast that a user chose for a plot."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from .._messages import first_few
from .._screening.result import Screening
from .._typing import Array
from .._validation.parameters import is_integer, is_number, refuse
from .shortening import as_text

# A refusal lists so many contrasts in full, and only the first few of more.
_CONTRASTS_LISTED = 30


def find_features(screening: Screening, labels: Any) -> Array:
    """Return the columns of X that `labels` chooses, in its order and once each."""
    names = screening.names(np.arange(len(screening.tested))).tolist()
    wanted = _as_list(labels)
    if wanted and all(isinstance(each, bool | np.bool_) for each in wanted):
        if not isinstance(labels, pd.Series):
            return _masked(wanted, len(names))
        # A mask made from summary() is in order of strength, so its index decides.
        wanted = labels.index[np.array(wanted)].tolist()
    # Where X's own labels are numbers, a number is always a label.
    if all(map(is_integer, wanted)) and not any(map(is_number, names)):
        return _positioned(wanted, len(names))
    return _named(wanted, names)


def find_contrast(screening: Screening, contrast: Any) -> int:
    """Return the position of a label or a comparison among the contrasts."""
    if screening.contrasts is None:
        raise ValueError(
            f"contrast={contrast!r} needs separate contrasts, but this fit's F test "
            "compares all classes at once. Fit with multiclass='one-vs-rest', or with "
            "a reference."
        )
    if not isinstance(contrast, Hashable):
        refuse("contrast", "one class, output or comparison", contrast)
    labels = screening.contrasts.tolist()
    comparisons = [] if screening.comparisons is None else list(screening.comparisons)
    for spellings in (labels, map(as_text, labels), comparisons):
        positions = {spelling: j for j, spelling in enumerate(spellings)}
        if contrast in positions:
            return positions[contrast]

    is_short = len(labels) <= _CONTRASTS_LISTED
    listed = ", ".join(map(repr, labels)) if is_short else first_few(labels)
    message = f"contrast={contrast!r} is not one of this fit's contrasts: {listed}."
    baseline = screening.baseline
    if baseline is not None and as_text(contrast) == as_text(baseline):
        message += (
            " It is the reference, with which they are compared. To change that, fit "
            "with another reference."
        )
    elif comparisons:
        message += f" A comparison, such as {str(comparisons[0])!r}, also names one."
    raise ValueError(message)


def _as_list(labels: Any) -> list[Any]:
    if isinstance(labels, np.ndarray):
        labels = labels.tolist()
    is_single = isinstance(labels, str) or is_number(labels)
    is_list = isinstance(labels, Iterable) and not isinstance(
        labels, Mapping | pd.DataFrame
    )
    if is_single or is_list:
        wanted = [labels] if is_single else list(labels)
        if all(isinstance(each, Hashable) for each in wanted):
            return wanted
    refuse("labels", "feature names, positions or a mask, in one dimension", labels)


def _masked(mask: list[bool], n_features: int) -> Array:
    if len(mask) != n_features:
        raise ValueError(
            f"A mask in labels needs one entry for each of the {n_features:,} columns "
            f"that the selector was given; got {len(mask):,}."
        )
    return np.flatnonzero(mask)


def _positioned(positions: list[int], n_features: int) -> Array:
    if outside := [each for each in positions if not 0 <= each < n_features]:
        raise ValueError(
            f"Positions in labels must be from 0 to {n_features - 1}; got "
            f"{first_few(outside)}."
        )
    return pd.unique(np.array(positions, dtype=int))


def _named(wanted: list[Any], names: list[Any]) -> Array:
    """Find each name as X has it or as a plot writes it, in all columns that do."""
    columns_of = defaultdict(list)
    for column, name in enumerate(names):
        for spelling in {name, as_text(name)}:
            columns_of[spelling].append(column)
    if unknown := [name for name in wanted if name not in columns_of]:
        raise ValueError(
            f"labels has names that are not features of X: {first_few(unknown)}. "
            + _hint(unknown[0], names)
        )
    columns = [column for name in wanted for column in columns_of[name]]
    return pd.unique(np.array(columns, dtype=int))


def _hint(unknown: Any, names: list[Any]) -> str:
    by_lower_case = {as_text(name).lower(): name for name in names}
    if close := get_close_matches(as_text(unknown).lower(), by_lower_case, 1, 0.75):
        return f"The closest to {unknown!r} is {by_lower_case[close[0]]!r}."
    return f"Its features are {first_few(names)}."
