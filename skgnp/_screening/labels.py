"""A user's labels as plain values, for storing with pickle or skops."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._libraries import library_of
from .._typing import Array

# Labels of these types need no conversion.
_PLAIN_TYPES = {str, int, float, bool}


def labels_to_plain(labels: Array | None) -> Array | None:
    return _convert_labels(labels, _label_to_plain)


def labels_from_plain(plain: Array | None) -> Array | None:
    return _convert_labels(plain, _label_from_plain)


def _convert_labels(
    labels: Array | None, convert: Callable[[Any], Any]
) -> Array | None:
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
