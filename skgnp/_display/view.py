"""What a plot is given: one test of each feature, and the words for its axes.

A `position` is that of one of the fit's contrasts, as in ``contrast_summary``. None
stands for each feature's strongest contrast, as in ``summary``.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from scipy import special

from .._report.tables import effect_in_x_units
from .._screening.result import Screening
from .._utils.messages import as_text, first_few
from .._utils.parameters import is_number, refuse
from .._utils.typing import Array
from .frame import shorten

# A label such as "900", "900 nm" or "1.5ppm". A unit has at most six characters.
_NUMBER_AND_UNIT = re.compile(
    r"(?P<number>-?\d+(?:\.\d+)?) ?(?P<unit>[^\d\s.]\S{0,5})?"
)
# A longer name of a class is written only once in an axis label.
_MAX_REPEATED_CHARACTERS = 12
# An axis label may have to name two classes.
_MAX_CLASS_CHARACTERS = 24
# A refusal lists so many contrasts in full, and only the first few of more.
_CONTRASTS_LISTED = 30


class Axis(TypedDict):
    """Each plotted feature's horizontal coordinate, and the name of that axis."""

    values: Array
    name: str


@dataclass(frozen=True, eq=False)
class View:
    """The attributes of a `SelectionDisplay`, which describes them, when it plots."""

    scores: Array
    pvalues: Array
    adjusted_pvalues: Array
    effect_sizes: Array
    columns: Array
    selected: Array
    labels: dict[int, str]
    alpha: float
    critical_value: float
    two_sided: bool
    effect_type: str
    bonferroni: bool
    # The rest are the entries of its `details`, so pickles depend on their names. The
    # defaults serve older pickles, and a display not made by `from_estimator`.
    n_tests: int  # pairs of feature and contrast
    has_sign: bool = True
    z_has_sign: Array | None = None  # for each feature; None if as `has_sign` says
    has_room: Array | None = None  # under max_features; None if all have
    is_z: bool = True  # if not, the scores are a callable's, on a scale of its own
    is_survival: bool = False
    tolerated_errors: str = ""
    comparison: str = ""  # such as "KO vs WT"
    feature_axis: Axis | None = None
    effect_axis: Axis | None = None
    null_tail: dict[str, Any] | None = None  # the fields of a `TailCurve`
    contrasts: dict[str, Any] | None = None  # the fields of a `Grid`
    # The plain form of the fit, for the bound: it is too slow to find for every plot.
    screening: dict[str, Any] | None = None

    @property
    def n_sides(self) -> int:
        return 2 if self.two_sided else 1

    @property
    def bonferroni_threshold(self) -> float:
        """The score c with ``n_tests * n_sides * P(Z > c) = alpha``, for normal Z."""
        return -special.ndtri(self.alpha / self.n_tests / self.n_sides)

    @property
    def score_name(self) -> str:
        if not self.is_z:
            return self.with_comparison("Score of the custom statistic")
        # "One-sided" would imply a direction.
        if self.comparison and not (self.has_sign or self.two_sided):
            return self.with_comparison("Score z")
        name = "Score |z|" if self.two_sided else "Score (one-sided z)"
        return self.with_comparison(name)

    @property
    def signs(self) -> Array:
        """Each feature's direction: 1 for up, -1 for down, and 0 if it has none."""
        if self.effect_type == "variance_share" or not self.has_sign:
            return np.zeros(len(self.scores))
        signs = np.sign(np.nan_to_num(self.effect_sizes))
        return signs if self.z_has_sign is None else signs * self.z_has_sign

    def direction_name(self, sign: int) -> str:
        if self.is_survival:
            return "higher hazard" if sign > 0 else "lower hazard"
        return "up" if sign > 0 else "down"

    def with_comparison(self, label: str) -> str:
        """Add to an axis label what is compared, if that needs saying."""
        return f"{label}, {self.comparison}" if self.comparison else label

    def with_guarantee(self, label: str) -> str:
        """Add to a legend's label which false selections are tolerated, if any."""
        return f"{label}, {self.tolerated_errors}" if self.tolerated_errors else label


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


def at_contrast(
    screening: Screening,
    position: int | None,
    values: Array,
    signed: Array | bool = False,
) -> Array:
    """Return one value for each feature, given one for each feature and test."""
    if position is None:
        return screening.strongest(values)
    values = np.broadcast_to(values, screening.tested.shape)
    return screening.by_named_contrast(values, signed)[:, position]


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
    return Axis(values=values, name=f"Feature ({unit or 'column label'})")


def effect_axis(
    screening: Screening, position: int | None, columns: Array
) -> Axis | None:
    """Return the effects in X's units, since a correlation only repeats the p-value.

    Return None where the kind of effect is all that can be said of it.
    """
    effects = screening.effects
    in_x_units = effect_in_x_units(screening)
    if screening.contrasts is None:
        if not in_x_units:
            return None
        name = "SD of the feature's class means"
    elif not screening.has_sign or effects.kind == "variance_share":
        return None
    elif effects.kind == "mean_difference":
        quantity = "Mean difference" if in_x_units else "Mean rank difference"
        name = _difference_name(screening, position, quantity)
    else:
        target = _subject(screening, position) or "its strongest output"
        if screening.classes is not None:
            target = comparison_name(screening, position)
        elif screening.target_type == "survival":
            target = "the log-rank score (positive: higher hazard)"
        elif effects.in_ranks:
            target = f"the ranks of {target}"
        name = f"Correlation with {target}"
        if in_x_units:
            name = f"Change in the feature per SD of {target}"
    values = in_x_units.values if in_x_units else effects.sizes
    values = at_contrast(screening, position, values, screening.has_sign)[columns]
    if screening.is_categorical.any():
        name += "; categories at 0"
    return Axis(values=np.nan_to_num(values), name=name)


def comparison_name(screening: Screening, position: int | None) -> str:
    """Say what the plotted tests compare, unless that goes without saying."""
    if screening.contrasts is None:
        return ""
    subject = _subject(screening, position)
    if screening.classes is not None:
        return f"{subject or 'strongest class'} vs {baseline_name(screening, subject)}"
    if len(screening.contrasts) == 1:
        return ""
    return _output_comparison(screening, position) or subject or "strongest output"


def baseline_name(screening: Screening, subject: str | None = None) -> str:
    """Name what the class `subject`, or else each class, is compared with."""
    names = _short_names(screening)
    if screening.baseline is not None:
        return names[as_text(screening.baseline)]
    if len(names) == 2 and subject:
        return next(name for name in names.values() if name != subject)
    return "the rest"


def _difference_name(screening: Screening, position: int | None, quantity: str) -> str:
    subject = _subject(screening, position)
    if screening.classes is None:
        if subject and screening.comparisons is not None:
            return f"{quantity}, {_output_comparison(screening, position) or subject}"
        return f"{quantity} at {subject or 'its strongest output'}"
    baseline = baseline_name(screening, subject)
    if subject is None:
        return f"{quantity}, its strongest class minus {baseline}"
    name = f"{quantity}, {subject} minus {baseline}"
    is_short = len(subject) <= _MAX_REPEATED_CHARACTERS
    return f"{name} (positive: higher in {subject})" if is_short else name


def _subject(screening: Screening, position: int | None) -> str | None:
    """Name the class or output that is shown, if it is the same for all features."""
    if position is None and screening.tested.shape[1] == 1:
        position = -1  # of two classes that share one test, the second has its sign
    if position is None or screening.contrasts is None:
        return None
    return _short_names(screening)[as_text(screening.contrasts.tolist()[position])]


def _output_comparison(screening: Screening, position: int | None) -> str | None:
    """Name a chosen output with the two values that it compares, if it has two."""
    comparisons = screening.comparisons
    return None if position is None or comparisons is None else comparisons[position]


def _short_names(screening: Screening) -> dict[str, str]:
    """Shorten all classes together, so that none is taken for one not shown."""
    labels = screening.contrasts if screening.classes is None else screening.classes
    names = [] if labels is None else [as_text(each) for each in labels.tolist()]
    return dict(zip(names, shorten(names, _MAX_CLASS_CHARACTERS), strict=True))
