"""A fit as it is stored: migrations between formats, and labels as plain values.

docs/contributing.md lists the formats.
"""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._utils.libraries import library_of
from .._utils.typing import Array

FORMAT = 4

_PER_TEST = ("zscores_", "pvalues_", "adjusted_pvalues_", "_tested")
_PER_FIT = ("global_pvalue_", "target_type_", "classes_", "_labels")

# Labels of these types need no conversion.
_PLAIN_TYPES = {str, int, float, bool}


def migrate(state: dict[str, Any]) -> dict[str, Any]:
    """Return a stored state in the present format, without its format number."""
    state = dict(state)
    stored = state.pop("_format", FORMAT)
    if stored > FORMAT:
        raise ValueError(
            f"This selector was stored in format {stored} by a later skgnp; this "
            f"version reads up to {FORMAT}. Upgrade skgnp."
        )
    if stored == 1 and "adjusted_pvalues_" in state:
        state["_screening"] = _from_format_1(state)
    if stored <= 2 and "_screening" in state:
        state["_screening"] = _from_format_2(state["_screening"], state["rho"])
    return state


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Take the result out of the selector's attributes, as one dict of format 2."""
    law = state.pop("_law")
    null = {"name": law["null"], "rho": state["rho_"], "k": law["k_fwer"]}
    if law["null"] == "permutation":
        null |= {name: law[name] for name in ("null_scores", "smallest_pvalue")}
        null["exhaustive"] = len(law["null_scores"]) < state["n_permutations"]
    else:
        null |= {name: law[name] for name in ("direction", "rho_method", "step_down")}

    screening = {name.strip("_"): state.pop(name)[:, None] for name in _PER_TEST}
    screening |= {name.strip("_"): state.pop(name) for name in _PER_FIT}
    kind = state.pop("effect_type_")
    if kind == "mean_difference":
        screening["contrasts"] = screening["classes"][1:]
    elif kind == "correlation":
        screening["contrasts"] = np.array(["y"], object)
    return screening | {
        "effects": {"kind": kind, "sizes": state.pop("effect_sizes_")[:, None]},
        "direction": law["direction"],
        "null": null,
    }


def _from_format_2(screening: dict[str, Any], rho: Any) -> dict[str, Any]:
    """Only the exchangeable null still has a rho, and its direction has a new name."""
    null = dict(screening["null"])
    if null["name"] == "exchangeable":
        null["alternative"] = null.pop("direction")
        if null["k"] == 1:  # it had no use for the flag, which the bounds now need
            null["rho_is_floor"] = isinstance(rho, str) or rho != null["rho"]
    else:
        del null["rho"]
    return screening | {"null": null}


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
