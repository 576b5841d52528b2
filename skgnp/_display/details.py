"""What the plots take from a selection, beyond one value per feature."""

import re
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._screening.result import Screening
from .._screening.selection import Selection
from .._typing import Array
from .._validation.parameters import is_number
from .canvas import shorten

EFFECT_NAMES = {
    "mean_difference": "Mean difference",
    "correlation": "Correlation with y",
    "variance_share": "Share of variance between classes",
}
_NUMBER_AND_UNIT = re.compile(r"(-?\d+(?:\.\d+)?) ?([^\d\s.][^\s]{0,5})?")
_MOST_ROWS = 60


class Axis(NamedTuple):
    values: Array
    name: str


class Law(NamedTuple):
    scores: Array
    tail: Array
    k: int


class Grid(NamedTuple):
    """The strongest features of each contrast, under every contrast."""

    features: list[str]
    contrasts: list[str]
    z: Array
    selected: Array
    name: str


@dataclass(frozen=True)
class Details:
    n_tests: int = 0
    tolerated_errors: str = ""
    feature_axis: Axis | None = None
    effect_axis: Axis | None = None
    law: Law | None = None
    contrasts: Grid | None = None

    @classmethod
    def of(cls, selection: Selection, columns: Array, n_labels: int) -> Self:
        screening = selection.screening
        return cls(
            screening.n_tests,
            screening.null.tolerated_errors,
            None
            if screening.labels is None
            else _feature_axis(screening.labels[columns]),
            _effect_axis(screening, columns),
            Law(*screening.null.tail_curve(screening.zscores[screening.tested])),
            None
            if screening.contrasts is None
            else _grid(selection, screening.contrasts, n_labels),
        )


def as_text(label: object) -> str:
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _feature_axis(labels: Array) -> Axis | None:
    """Read labels such as 900.0 or "900 nm" as places, but not ids in no order."""
    if all(map(is_number, labels)):
        values, units = labels.astype(float), {""}
    else:
        found = list(
            takewhile(bool, (_NUMBER_AND_UNIT.fullmatch(str(x)) for x in labels))
        )
        if len(found) < len(labels):
            return None
        values, units = (
            np.array([float(x[1]) for x in found if x]),
            {x[2] or "" for x in found if x},
        )
    steps = np.diff(values)
    is_scale = np.all(steps > 0) or np.all(steps < 0) or isinstance(labels[0], float)
    if len(units) > 1 or not (is_scale and np.isfinite(values).all()):
        return None
    unit = units.pop()
    return Axis(values, f"Feature ({unit})" if unit else "Feature (column label)")


def _effect_axis(screening: Screening, columns: Array) -> Axis | None:
    """A correlation only repeats the p-value, so plot the change in X's own units."""
    effects, contrasts = screening.effects, screening.contrasts
    quantity = "rank" if effects.in_ranks else "feature"
    if effects.kind == "mean_difference":
        values, name = effects.sizes, f"Mean {'rank ' * effects.in_ranks}difference"
        if screening.classes is None:
            name += " at its strongest output"
        elif screening.tested.shape[1] > 1:
            name += ", its strongest class minus the rest"
        else:
            first, second = (
                shorten(as_text(label)) for label in screening.classes.tolist()
            )
            name += f", {second} minus {first} (positive: higher in {second})"
    elif effects.amplitudes is None:
        return None
    elif contrasts is None:
        values, name = effects.amplitudes, f"SD of the {quantity}'s class means"
    else:
        target = (
            as_text(contrasts[0]) if len(contrasts) == 1 else "its strongest output"
        )
        if screening.target_type == "survival":
            target = "the log-rank score (positive: higher hazard)"
        values, name = (
            effects.amplitudes,
            f"Change in the {quantity} per SD of {target}",
        )
    return Axis(screening.strongest(values)[columns], name)


def _grid(selection: Selection, contrasts: Array, n_each: int) -> Grid:
    screening, passing = selection.screening, selection.passing
    z, ranking_scores = screening.zscores, screening.ranking_scores
    n_each = max(min(n_each, _MOST_ROWS // z.shape[1]), 1)
    if len(contrasts) > z.shape[1]:  # two classes, each the other's mirror image
        z, passing = np.c_[-z, z], np.c_[passing, passing]
        ranking_scores = z
    top = [np.argsort(-each, kind="stable")[:n_each] for each in ranking_scores.T]
    rows = pd.unique(np.concatenate(top))
    return Grid(
        [as_text(name) for name in screening.names(rows)],
        [as_text(name) for name in contrasts.tolist()],
        z[rows],
        passing[rows],
        "Output" if screening.classes is None else "Class, against the rest",
    )
