"""Reading times to an event, some of them censored."""

from enum import IntEnum
from typing import Any

import numpy as np

from .._design.targets import Survival, log_rank_scores
from .._messages import first_few
from .._typing import Array
from .columns import Column


class _Content(IntEnum):
    """What a column holds, from the least to the most like an event indicator."""

    LABELS = 0
    NUMBERS = 1
    ZEROS_AND_ONES = 2
    BOOLS = 3


def is_survival_array(y: Any) -> bool:
    """Recognise scikit-survival's structured array: a bool and a time."""
    if not (isinstance(y, np.ndarray) and y.dtype.names):
        return False
    kinds = sorted(dtype.kind for dtype, *_ in y.dtype.fields.values())
    return len(kinds) == 2 and kinds[0] == "b" and kinds[1] in "fiu"


def read_survival(columns: list[Column]) -> Survival:
    """Read a time and an event column, in either order, as log-rank scores."""
    if len(columns) != 2:
        raise ValueError(
            "target='survival' needs two columns, time and event; y has "
            f"{len(columns)}."
        )
    y = _as_survival_array(columns[0].decoded, columns[1].decoded)
    negative_rows = np.flatnonzero(y["time"] < 0)
    if len(negative_rows):
        raise ValueError(
            f"y has negative times, at rows {first_few(negative_rows)}. "
            "Give the time from the start of follow-up, and mark censoring in the "
            "event column."
        )
    scores = log_rank_scores(y["event"], y["time"])
    if not scores.any():
        raise ValueError(
            "y has no events, or none while another row is still at risk, so there is "
            "nothing to test. The event column must be true or 1 where the event was "
            "seen."
        )
    return Survival(labels=y, values=scores[None], names=np.array(["hazard"], object))


def _as_survival_array(first: Array, second: Array) -> Array:
    """Tell the columns apart, and return them as the fields "event" and "time"."""
    time, event = sorted((first, second), key=_content_of)
    if not _Content.NUMBERS <= _content_of(time) < _content_of(event):
        raise ValueError(
            "It is unclear which column of y is the event and which the time: they "
            f"begin {first_few(first[:3])} and {first_few(second[:3])}. Give the "
            "times as numbers, and the event as bools or as 0 and 1."
        )
    y = np.empty(len(time), [("event", bool), ("time", float)])
    y["event"] = event
    y["time"] = time
    return y


def _content_of(values: Array) -> _Content:
    if values.dtype.kind in "iuf":
        is_binary = np.isin(values, (0, 1)).all()
        return _Content.ZEROS_AND_ONES if is_binary else _Content.NUMBERS
    if values.dtype == bool or all(isinstance(x, bool | np.bool_) for x in values):
        return _Content.BOOLS
    return _Content.LABELS
