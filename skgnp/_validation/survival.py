"""Times to an event, some of them censored, as log-rank scores."""

import numpy as np

from .._design.targets import Survival, log_rank_scores
from .._messages import first_few
from .._typing import Array
from .columns import Column


def read_survival(columns: list[Column]) -> Survival:
    if len(columns) != 2:
        raise ValueError(
            "target='survival' needs two columns, time and event; y has "
            f"{len(columns)}."
        )
    event, time = _event_and_time(*(column.as_given for column in columns))
    if time.min() < 0:
        raise ValueError(
            f"y has negative times, at rows {first_few(np.flatnonzero(time < 0))}. "
            "Give the time from the start of follow-up, and mark censoring in the "
            "event column."
        )
    scores = log_rank_scores(event, time)
    if not scores.any():
        raise ValueError(
            "y has no events, or none while another row is still at risk, so there is "
            "nothing to test. The event column must be true or 1 where the event was "
            "seen."
        )
    labels = np.empty(len(time), [("event", bool), ("time", float)])
    labels["event"], labels["time"] = event, time
    return Survival(labels, scores[None], np.array(["hazard"], dtype=object))


def _event_and_time(first: Array, second: Array) -> tuple[Array, Array]:
    def eventness(values: Array) -> int:
        if values.dtype.kind not in "biuf":
            return 2 if all(isinstance(x, bool | np.bool_) for x in values) else -1
        return 2 if values.dtype == bool else int(np.isin(values, (0, 1)).all())

    time, event = sorted((first, second), key=eventness)
    if not 0 <= eventness(time) < eventness(event):
        raise ValueError(
            "It is unclear which column of y is the event and which the time: they "
            f"begin {first_few(first[:3])} and {first_few(second[:3])}. Give the "
            "times as numbers, and the event as bools or as 0 and 1."
        )
    return event.astype(bool), time.astype(float)
