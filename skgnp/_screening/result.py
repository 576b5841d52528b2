"""The result of a fit. It holds nothing of X's values, and no alpha."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._libraries import library_of
from .._nulls import NULLS
from .._nulls.base import Null
from .._scores import as_scores
from .._statistics.base import Effects
from .._statistics.ties import TIE
from .._typing import Array

# The fields that hold a user's labels, which may be objects of pandas.
_LABEL_FIELDS = ("classes", "contrasts", "labels")
# Labels of these types need no conversion for storing.
_PLAIN_TYPES = {str, int, float, bool}


@dataclass(frozen=True, eq=False)
class Screening:
    """The arrays are (features, contrasts); `GNPSelector` describes their content."""

    zscores: Array
    pvalues: Array
    adjusted_pvalues: Array
    effects: Effects
    tested: Array
    direction: str  # the alternative as it applies to z
    global_pvalue: float
    null: Null
    target_type: str
    pvalue_method: str = "t"
    highest_score: float = np.inf  # that any order of y could have given
    classes: Array | None = None
    contrasts: Array | None = None  # their names, if they have a sign
    labels: Array | None = None  # of X's columns

    @cached_property
    def scores(self) -> Array:
        return as_scores(self.zscores, self.direction)

    @property
    def n_tests(self) -> int:
        return int(np.count_nonzero(self.tested))

    @property
    def two_sided(self) -> bool:
        return self.direction == "two-sided"

    def strongest(self, values: Array) -> Array:
        """Return for each feature the value at its strongest contrast."""
        if values.shape != self.tested.shape:
            values = np.broadcast_to(values, self.tested.shape)
        if values.shape[1] == 1:
            return values[:, 0]
        return values[np.arange(len(values)), self._best_contrasts]

    @cached_property
    def _best_contrasts(self) -> Array:
        """Take the first of those that tie, so that rounding has no say."""
        scores = self.ranking_scores
        return (scores >= scores.max(axis=1, keepdims=True) - TIE).argmax(axis=1)

    def by_named_contrast(self, values: Array, signed: bool = False) -> Array:
        """Return (features, len(contrasts)), given one column per test.

        Two classes that are each compared with the rest share one test. Both get its
        value, and the first the opposite one if it is `signed`.
        """
        if self.contrasts is None or len(self.contrasts) == values.shape[1]:
            return values
        return np.c_[-values if signed else values, values]

    def strongest_first(self) -> Array:
        """Order the features by score, with ties as in X and untested ones last."""
        return np.argsort(-self.ranking_scores.max(axis=1), kind="stable")

    @property
    def ranking_scores(self) -> Array:
        """The scores to sort by: what was not tested comes last."""
        return np.where(self.tested, self.scores, -np.inf)

    def names(self, columns: Array) -> pd.Index:
        """Return X's own labels, or scikit-learn's x0, x1, ... if it had none."""
        if self.labels is None:
            labels = [f"x{column}" for column in columns.tolist()]
        else:
            labels = self.labels[columns].tolist()
        return pd.Index(labels, name="feature", tupleize_cols=False)

    def to_plain(self) -> dict[str, Any]:
        """Return arrays, numbers, strings and dicts, which name no private class."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in _LABEL_FIELDS:
            plain[name] = _convert_labels(plain[name], _label_to_plain)
        null = {"name": self.null.name, **vars(self.null)}
        return plain | {"null": null, "effects": dict(vars(self.effects))}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Screening":
        null_fields = dict(plain["null"])
        null = NULLS[null_fields.pop("name")](**null_fields)
        plain = plain | {"null": null, "effects": Effects(**plain["effects"])}
        for name in _LABEL_FIELDS:
            plain[name] = _convert_labels(plain.get(name), _label_from_plain)
        return cls(**plain)


def _convert_labels(labels: Array | None, convert: Callable[[Any], Any]) -> Any:
    if labels is None or labels.dtype != object:
        return labels
    if set(map(type, labels)) <= _PLAIN_TYPES:
        return labels
    return np.fromiter(map(convert, labels), object, len(labels))


def _label_to_plain(label: Any) -> Any:
    """Describe in a dict each of pandas' scalars that skops cannot load.

    No label is a dict itself, since labels are hashable.
    """
    if type(label) is tuple:  # from a MultiIndex
        return tuple(map(_label_to_plain, label))
    if label is pd.NA:
        return {"type": "NA"}
    if label is pd.NaT:
        return {"type": "NaT"}
    if isinstance(label, pd.Interval):
        return {
            "type": "Interval",
            "left": _label_to_plain(label.left),
            "right": _label_to_plain(label.right),
            "closed": label.closed,
        }
    if not isinstance(label, pd.Timestamp | pd.Timedelta):
        return label
    time = {"count": int(label.asm8.view(np.int64)), "unit": label.unit}
    if isinstance(label, pd.Timedelta):
        return {"type": "Timedelta", **time}
    return {"type": "Timestamp", "zone": _zone_to_plain(label.tz), **time}


def _zone_to_plain(zone: Any) -> Any:
    """Return a time zone's name or its seconds from UTC, or else the zone itself."""
    if isinstance(zone, datetime.timezone):
        return zone.utcoffset(None).total_seconds()
    if library_of(zone) == "zoneinfo":
        return zone.key or zone
    if library_of(zone) == "pytz":
        return zone.zone or zone
    return zone


def _label_from_plain(plain: Any) -> Any:
    """Undo `_label_to_plain`."""
    if type(plain) is tuple:
        return tuple(map(_label_from_plain, plain))
    if not isinstance(plain, dict):
        return plain
    if plain["type"] == "NA":
        return pd.NA
    if plain["type"] == "NaT":
        return pd.NaT
    if plain["type"] == "Interval":
        left = _label_from_plain(plain["left"])
        right = _label_from_plain(plain["right"])
        return pd.Interval(left, right, plain["closed"])
    if plain["type"] == "Timedelta":
        return pd.Timedelta(np.timedelta64(plain["count"], plain["unit"]))

    time = pd.Timestamp(np.datetime64(plain["count"], plain["unit"]))
    zone = plain["zone"]
    if zone is None:
        return time
    if isinstance(zone, float):
        zone = datetime.timezone(datetime.timedelta(seconds=zone))
    return time.tz_localize("UTC").tz_convert(zone)
