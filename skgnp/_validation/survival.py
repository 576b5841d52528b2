"""Reading times to an event, some of them censored."""

import re
from enum import IntEnum
from typing import Any

import numpy as np

from .._design.targets import Survival, log_rank_scores
from .._messages import InputWarning, first_few, warn
from .._typing import Array
from .columns import Column
from .text import explain_cells

# Names under which true often marks the rows without an event. CNSR is CDISC's. A bare
# "cens" is left out, since it marks the events in well-known data such as GBSG2.
_NO_EVENT_NAME = re.compile(
    r"censor|cnsr|alive|living|surviv(ed|ing|or)|(event|no)[\W_]?(free|event)",
    re.IGNORECASE,
)
_NEGATED_NAME = re.compile(r"(un|non|not)[\W_]?(censor|alive|surviv)", re.IGNORECASE)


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


def refuse_text_among_numbers(columns: list[Column]) -> None:
    """Name the value, such as "#DIV/0!", that made text of the times or events."""
    for column in columns:
        if cause := explain_cells(column.name, column.decoded):
            raise ValueError(
                f"The times and events of y must be numbers, but column "
                f"{column.name!r} holds text.{cause}"
            )


def read_survival(columns: list[Column]) -> Survival:
    """Read a time and an event column, in either order, as log-rank scores."""
    if len(columns) != 2:
        raise ValueError(
            "target='survival' needs two columns, time and event; y has "
            f"{len(columns)}."
        )
    time, event = _time_and_event(columns)
    y = np.empty(len(time.values), [("event", bool), ("time", float)])
    y["event"] = event.decoded
    y["time"] = time.decoded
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
    _warn_if_named_for_censoring(event.name, y["event"])
    return Survival(labels=y, values=scores[None], names=np.array(["hazard"], object))


def _time_and_event(columns: list[Column]) -> tuple[Column, Column]:
    """Tell two columns apart by their values."""
    time, event = sorted(columns, key=_content_of)
    if not _Content.NUMBERS <= _content_of(time) < _content_of(event):
        first, second = (column.decoded for column in columns)
        raise ValueError(
            "It is unclear which column of y is the event and which the time: they "
            f"begin {first_few(first[:3])} and {first_few(second[:3])}. Give the "
            "times as numbers, and the event as bools or as 0 and 1."
        )
    return time, event


def _warn_if_named_for_censoring(name: Any, is_event: Array) -> None:
    if _NO_EVENT_NAME.search(str(name)) and not _NEGATED_NAME.search(str(name)):
        warn(
            f"Column {name!r} of y was read as the event: true or 1, in "
            f"{is_event.sum():,} of {len(is_event):,} samples, means that the event "
            f"was seen. Its name suggests the opposite. If so, replace it by a column "
            f"'event' that holds y[{name!r}] == 0; if not, rename it 'event'.",
            InputWarning,
        )


def _content_of(column: Column) -> _Content:
    values = column.decoded
    if values.dtype.kind in "iuf":
        is_binary = np.isin(values, (0, 1)).all()
        return _Content.ZEROS_AND_ONES if is_binary else _Content.NUMBERS
    if values.dtype == bool or all(isinstance(x, bool | np.bool_) for x in values):
        return _Content.BOOLS
    return _Content.LABELS
