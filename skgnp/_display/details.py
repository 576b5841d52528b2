"""What the plots take from a selection, beyond one value per feature.

Pickles depend on the records here. Those of skgnp 0.2.0 name the classes, and later
ones name the fields.
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._nulls.base import TailCurve
from .._screening.result import Screening
from .._screening.selection import Selection
from .._typing import Array
from .._validation.parameters import is_number
from .canvas import shorten

# A label such as "900", "900 nm" or "1.5ppm". A unit has at most six characters.
_NUMBER_AND_UNIT = re.compile(
    r"(?P<number>-?\d+(?:\.\d+)?) ?(?P<unit>[^\d\s.]\S{0,5})?"
)
# The plot of contrasts grows with its rows, and is 14 inches high with so many.
_MAX_GRID_ROWS = 60


class Axis(NamedTuple):
    """Each plotted feature's horizontal coordinate, and the name of that axis."""

    values: Array
    name: str


class Grid(NamedTuple):
    """The strongest features of each contrast, under every contrast."""

    features: list[str]
    contrasts: list[str]
    z: Array  # (features, contrasts)
    selected: Array  # (features, contrasts)
    name: str  # of the axis of contrasts


# The fields of `Details` that hold a record, and its type.
_RECORD_TYPES: dict[str, type] = {
    "feature_axis": Axis,
    "effect_axis": Axis,
    "null_tail": TailCurve,
    "contrasts": Grid,
}


@dataclass(frozen=True)
class Details:
    """Its defaults serve a display that was not made by `from_estimator`."""

    n_tests: int = 0  # pairs of feature and contrast; 0 if unknown
    tolerated_errors: str = ""
    feature_axis: Axis | None = None
    effect_axis: Axis | None = None
    null_tail: TailCurve | None = None
    contrasts: Grid | None = None

    @classmethod
    def from_selection(
        cls, selection: Selection, columns: Array, n_labels: int
    ) -> Self:
        """Describe the plotted `columns` of X."""
        screening = selection.screening
        feature_axis = None
        if screening.labels is not None:
            feature_axis = _feature_axis(screening.labels[columns])
        grid = None
        if screening.contrasts is not None:
            grid = _grid(selection, screening.contrasts, n_labels)
        return cls(
            n_tests=screening.n_tests,
            tolerated_errors=screening.null.tolerated_errors,
            feature_axis=feature_axis,
            effect_axis=_effect_axis(screening, columns),
            null_tail=screening.null.tail_curve(screening.zscores[screening.tested]),
            contrasts=grid,
        )

    def to_plain(self) -> dict[str, Any]:
        """Return arrays, numbers, strings and dicts, which name no private class."""
        plain = dict(vars(self))
        for name, record_type in _RECORD_TYPES.items():
            if plain[name] is not None:
                keys = record_type.__annotations__
                plain[name] = dict(zip(keys, plain[name], strict=True))
        return plain

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        fields = dict(plain)
        for name, record_type in _RECORD_TYPES.items():
            if fields[name] is not None:
                fields[name] = record_type(**fields[name])
        return cls(**fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = dict(state)
        if "law" in fields:  # its name in skgnp 0.2.0
            fields["null_tail"] = fields.pop("law")
        vars(self).update(fields)


def as_text(label: object) -> str:
    """Write a label, with too few digits to show a float's rounding error."""
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _feature_axis(labels: Array) -> Axis | None:
    """Read labels such as 900.0 or "900 nm" as coordinates, but not unordered ids."""
    if all(map(is_number, labels)):
        values = labels.astype(float)
        unit = None
    else:
        matches = []
        for label in labels:
            match = _NUMBER_AND_UNIT.fullmatch(str(label))
            if match is None:
                return None
            matches.append(match)
        unit = matches[0]["unit"]
        if any(match["unit"] != unit for match in matches):
            return None
        values = np.array([float(match["number"]) for match in matches])

    steps = np.diff(values)
    is_monotone = np.all(steps > 0) or np.all(steps < 0)
    is_scale = is_monotone or isinstance(labels[0], float)
    if not (is_scale and np.isfinite(values).all()):
        return None
    return Axis(values, f"Feature ({unit or 'column label'})")


def _effect_axis(screening: Screening, columns: Array) -> Axis | None:
    """Return the effects in X's units, since a correlation only repeats the p-value."""
    effects = screening.effects
    if effects.kind == "mean_difference":
        values = effects.sizes
        name = _mean_difference_name(screening)
    elif effects.amplitudes is not None:
        values = effects.amplitudes
        name = _amplitude_name(screening)
    else:
        return None
    return Axis(screening.strongest(values)[columns], name)


def _mean_difference_name(screening: Screening) -> str:
    name = "Mean rank difference" if screening.effects.in_ranks else "Mean difference"
    if screening.classes is None:
        return f"{name} at its strongest output"
    if screening.tested.shape[1] > 1:
        return f"{name}, its strongest class minus the rest"
    first, second = (shorten(as_text(label)) for label in screening.classes.tolist())
    return f"{name}, {second} minus {first} (positive: higher in {second})"


def _amplitude_name(screening: Screening) -> str:
    quantity = "rank" if screening.effects.in_ranks else "feature"
    if screening.contrasts is None:
        return f"SD of the {quantity}'s class means"
    if screening.target_type == "survival":
        target = "the log-rank score (positive: higher hazard)"
    elif len(screening.contrasts) == 1:
        target = as_text(screening.contrasts[0])
    else:
        target = "its strongest output"
    return f"Change in the {quantity} per SD of {target}"


def _grid(selection: Selection, contrasts: Array, n_each: int) -> Grid:
    """Take up to `n_each` of the strongest features of each contrast."""
    screening = selection.screening
    n_each = max(min(n_each, _MAX_GRID_ROWS // screening.zscores.shape[1]), 1)
    passing = screening.by_named_contrast(selection.passing)
    z = screening.by_named_contrast(screening.zscores, signed=True)
    # Two classes that share one test each get the features that are higher in them.
    is_mirrored = z.shape != screening.zscores.shape
    ranking_scores = z if is_mirrored else screening.ranking_scores
    top = [np.argsort(-each, kind="stable")[:n_each] for each in ranking_scores.T]
    rows = pd.unique(np.concatenate(top))
    return Grid(
        features=[as_text(name) for name in screening.names(rows)],
        contrasts=[as_text(name) for name in contrasts.tolist()],
        z=z[rows],
        selected=passing[rows],
        name="Output" if screening.classes is None else "Class, against the rest",
    )
