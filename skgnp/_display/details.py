"""What the plots take from a selection, beyond one value per feature.

Pickles depend on the records here. Those of skgnp 0.2.0 look for the classes in this
module, and later ones name the fields.
"""

from dataclasses import dataclass
from typing import Any, Self

from .._nulls.base import TailCurve
from .._utils.typing import Array
from .axes import Axis, comparison_name, effect_axis, feature_axis
from .grid import Grid, make_grid
from .view import View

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
    comparison: str = ""  # such as "KO vs WT"
    # The plain form of the fit, for the bound: it is too slow to find for every plot.
    screening: dict[str, Any] | None = None

    @classmethod
    def from_view(cls, view: View, named: Array | None, n_labels: int) -> Self:
        """Describe a view. `named` holds the columns of X that a user chose, if any."""
        screening = view.screening
        labels = screening.labels
        return cls(
            n_tests=screening.n_tests,
            tolerated_errors=screening.null.tolerated_errors,
            feature_axis=None if labels is None else feature_axis(labels[view.columns]),
            effect_axis=effect_axis(view),
            null_tail=screening.null.tail_curve(screening.zscores[screening.tested]),
            contrasts=make_grid(view, named, n_labels) if view.shows_all else None,
            comparison=comparison_name(view),
            screening=screening.to_plain(),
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
