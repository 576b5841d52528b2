"""The horizontal axes of the scatter plots, and the words that name a comparison."""

import re
from typing import NamedTuple

import numpy as np

from .._report.tables import effect_in_x_units
from .._utils.parameters import is_number
from .._utils.typing import Array
from .view import View

# A label such as "900", "900 nm" or "1.5ppm". A unit has at most six characters.
_NUMBER_AND_UNIT = re.compile(
    r"(?P<number>-?\d+(?:\.\d+)?) ?(?P<unit>[^\d\s.]\S{0,5})?"
)
# A longer name of a class is written only once in an axis label.
_MAX_REPEATED_CHARACTERS = 12


class Axis(NamedTuple):
    """Each plotted feature's horizontal coordinate, and the name of that axis."""

    values: Array
    name: str


def feature_axis(labels: Array) -> Axis | None:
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


def effect_axis(view: View) -> Axis | None:
    """Return the effects in X's units, since a correlation only repeats the p-value."""
    effects = view.screening.effects
    if in_x_units := effect_in_x_units(view.screening):
        column, values = in_x_units
        return Axis(view.of(values, signed=True), _effect_name(view, column))
    sizes = view.of(effects.sizes, signed=True)
    if effects.kind == "mean_difference":
        quantity = "Mean rank difference" if effects.in_ranks else "Mean difference"
        return Axis(sizes, _difference_name(view, quantity))
    if effects.kind == "correlation":
        return Axis(sizes, f"Correlation with {_target_name(view)}")
    return None


def comparison_name(view: View) -> str:
    """Say what the plotted tests compare, unless that goes without saying."""
    screening = view.screening
    if screening.contrasts is None:
        return ""
    if screening.classes is not None:
        return f"{view.subject() or 'strongest class'} vs {view.baseline()}"
    if len(screening.contrasts) == 1:
        return ""
    return view.comparison() or "strongest output"


def _effect_name(view: View, column: str) -> str:
    """Describe a column of ``summary(details=True)``."""
    if column == "mean_difference":
        return _difference_name(view, "Mean difference")
    if column == "class_mean_sd":
        return "SD of the feature's class means"
    return f"Change in the feature per SD of {_target_name(view)}"


def _difference_name(view: View, quantity: str) -> str:
    subject = view.subject()
    if view.screening.classes is None:
        if subject and view.screening.comparisons is not None:
            return f"{quantity}, {view.comparison()}"
        return f"{quantity} at {subject or 'its strongest output'}"
    if subject is None:
        return f"{quantity}, its strongest class minus {view.baseline()}"
    name = f"{quantity}, {subject} minus {view.baseline()}"
    is_short = len(subject) <= _MAX_REPEATED_CHARACTERS
    return f"{name} (positive: higher in {subject})" if is_short else name


def _target_name(view: View) -> str:
    if view.screening.target_type == "survival":
        return "the log-rank score (positive: higher hazard)"
    name = view.subject() or "its strongest output"
    return f"the ranks of {name}" if view.screening.effects.in_ranks else name
