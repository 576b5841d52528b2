"""A y that was probably meant another way."""

import re

import numpy as np

from .._messages import InputWarning, first_few, warn
from .._typing import Array
from .text import as_numbers, explain_text

_FEW_LEVELS = 20


def inspect_classes(classes: Array, counts: Array, is_deliberate: bool) -> None:
    """Inspect sorted classes; they are deliberate if the user said they are classes."""
    if not is_deliberate and spells_measurements(classes, counts):
        message = (
            f"y is text, so it was read as {len(classes):,} "
            f"classes.{explain_text(classes)} If they are classes, pass "
            "target='categorical'."
        )
    elif not is_deliberate and _look_measured(classes):
        message = (
            f"y holds whole numbers ({first_few(classes)}), which were read as "
            f"{len(classes)} unordered classes. If they are amounts, pass "
            "target='continuous', which finds more; if not, target='categorical'."
        )
    elif counts.min() == 1:
        message = (
            f"y has classes of a single row: {first_few(classes[counts == 1])}. One "
            "odd row can then select any feature. Drop a row of totals, correct a "
            "mistyped label, or pass target='continuous' if y is an amount."
        )
    else:
        return
    warn(message, InputWarning)


def inspect_measurements(values: Array, is_deliberate: bool) -> None:
    if not _warn_of_total(values) and not is_deliberate and _look_coded(values):
        warn(
            f"y holds whole numbers from {values.min():g} to {values.max():g}, which "
            "were read as an amount. If they are class codes, pass "
            "target='categorical'; if not, target='continuous'.",
            InputWarning,
        )


def _warn_of_total(values: Array) -> bool:
    largest = np.abs(values).argmax()
    with np.errstate(over="ignore"):
        is_total = np.isclose(values.sum() - values[largest], values[largest], 1e-4, 0)
    if len(values) < 10 or not is_total or largest not in (0, len(values) - 1):
        return False
    warn(
        f"Row {largest} of y, {values[largest]:g}, is the sum of the others. If it "
        "is a row of totals, drop it.",
        InputWarning,
    )
    return True


def inspect_outputs(values: Array, names: Array, is_deliberate: bool) -> None:
    """Warn of a row of totals, or of outputs that could be a time and an event."""
    if any(map(_warn_of_total, values)) or is_deliberate:
        return
    are_status = np.isin(values, (0, 1, 2)).all(axis=1)
    are_times = ~are_status & (np.mean(values < 0, axis=1) < 0.05)
    is_named = any(
        re.search("event|status|cens|dead|death", str(x), re.I)
        for x in names[are_status]
    )
    if are_status.any() and are_times.any() and (len(values) == 2 or is_named):
        warn(
            f"The columns of y, {first_few(names)}, look like a time and an event, "
            "but were read as outputs, which ignores censoring. Pass "
            "target='survival', or target='continuous' if they are outputs.",
            InputWarning,
        )


def spells_measurements(labels: Array, counts: Array) -> bool:
    """Tell measurements that arrived as text from codes that were given as text."""
    if labels.dtype != object or len(labels) < 4:
        return False
    numbers = as_numbers(labels)
    is_number = ~np.isnan(numbers)
    if is_number.mean() < 0.5:
        return False
    numbers, counts = numbers[is_number], counts[is_number]
    if np.any(numbers % 1):
        return len(numbers) > _FEW_LEVELS / 2 or counts.mean() < 3
    if _count_from_start(numbers) or np.ptp(counts) <= 1 < counts.min():
        return False
    return len(numbers) > _FEW_LEVELS or counts.mean() < 3


def _count_from_start(distinct: Array) -> bool:
    first, last = float(distinct.min()), float(distinct.max())
    return abs(first) <= 1 and len(distinct) >= 0.75 * (last - first + 1)


def _look_measured(classes: Array) -> bool:
    is_numeric = classes.dtype.kind in "iuf"
    return is_numeric and len(classes) > 3 and not _count_from_start(classes)


def _look_coded(values: Array) -> bool:
    """Codes fill a range evenly, and often start just past a round number."""
    first, span = values.min(), float(values.max()) - float(values.min()) + 1
    if 3 * span > len(values) or np.any(values != np.round(values)):
        return False
    counts = np.bincount((values - first).astype(int))
    expected = counts.mean()
    unevenness = np.sum((counts - expected) ** 2) / expected - span
    is_even = unevenness < 4 * np.sqrt(2 * span)
    starts_round = first >= 100 and first % 100 <= 1
    is_full = np.mean(counts > 0) >= 0.9
    return bool(
        is_full and (np.ptp(counts) <= 1 or starts_round or (is_even and span <= 30))
    )
