"""Signs that y was meant another way, or holds a row of totals.

Each `inspect_` function warns at most once. `is_declared` tells whether the user said
what kind y is, by `target` or with a Categorical; its kind is then not questioned.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from .._utils.messages import InputWarning, first_few, warn
from .._utils.text import (
    MIN_MEASURED_VALUES,
    are_measurements_as_text,
    are_serial_codes,
    explain_text,
)
from .._utils.typing import Array

# Among a few rows one can be the sum of the others by chance, as in 1, 2, 3.
_MIN_ROWS_FOR_TOTAL = 10
# Relative. A total in a file was rounded, and so were its terms.
_TOTAL_TOLERANCE = 1e-4

# Events are coded 0 and 1, or 1 and 2, or with 2 for a competing event.
_EVENT_CODES = (0, 1, 2)
_EVENT_NAME = re.compile("event|status|cens|cnsr|dead|death|alive", re.IGNORECASE)
# A few negative times can be mistakes; more show another kind of quantity.
_MAX_NEGATIVE_PROPORTION = 0.05

# Names under which true often marks the rows without an event. CNSR is CDISC's. A bare
# "cens" is left out, since it marks the events in well-known data such as GBSG2.
_NO_EVENT_NAME = re.compile(
    r"censor|cnsr|alive|living|surviv(ed|ing|or)|(event|no)[\W_]?(free|event)",
    re.IGNORECASE,
)
_NEGATED_NAME = re.compile(r"(un|non|not)[\W_]?(censor|alive|surviv)", re.IGNORECASE)


# Whole numbers that were read as amounts may be class codes. Loosening these bounds
# warns of more codes, and also of more true ages and counts.
_MIN_ROWS_PER_CODE = 3
_MIN_PROPORTION_OF_RANGE_USED = 0.9
# Over a wider range, even counts are no sign of codes: ages can be uniform too.
_MAX_UNIFORM_CODES = 30
# Counts are uniform unless their chi-square is this many standard deviations too high.
_MAX_CHI_SQUARE_EXCESS = 4
# Codes often start at or just past a multiple of this, as in 101, 102, ...
_ROUND_NUMBER = 100


def inspect_classes(classes: Array, counts: Array, is_declared: bool) -> None:
    """Warn of classes that look like measurements, or that have a single row."""
    if not is_declared and are_measurements_as_text(classes, counts):
        message = (
            f"y is text, so it was read as {len(classes):,} "
            f"classes.{explain_text(classes)} If they are classes, pass "
            "target='categorical'."
        )
    elif not is_declared and _look_like_amounts(classes):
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


def inspect_measurements(values: Array, is_declared: bool) -> None:
    """Warn of a row of totals, or of measurements that look like class codes."""
    if _warn_if_total(values):
        return
    if not is_declared and _look_like_codes(values):
        warn(
            f"y holds whole numbers from {values.min():g} to {values.max():g}, which "
            "were read as an amount. If they are class codes, pass "
            "target='categorical'; if not, target='continuous'.",
            InputWarning,
        )


def inspect_outputs(values: Array, names: Array, is_declared: bool) -> None:
    """Warn of a row of totals, or of outputs that look like another kind of target.

    `values` has shape (n_outputs, n_samples).
    """
    if any(_warn_if_total(output) for output in values) or is_declared:
        return
    if _look_like_survival(values, names):
        warn(
            f"The columns of y, {first_few(names)}, look like a time and an event, "
            "but were read as outputs, which ignores censoring. Pass "
            "target='survival', or target='continuous' if they are outputs.",
            InputWarning,
        )
    elif dummies := _dummies_with_baseline(values, names):
        warn(
            f"The columns {first_few(names[dummies])} of y look like the dummies of "
            "one factor, without its baseline. Each is tested against all other rows, "
            "not against the baseline, so one level's features can be selected under "
            "another. Pass the column of labels as y, and the baseline as reference to "
            "compare each level with it. If they are separate outputs, pass "
            "target='continuous'.",
            InputWarning,
        )


def inspect_event(name: Any, is_event: Array) -> None:
    """Warn of an event column whose name suggests that it marks the censored rows."""
    if _NO_EVENT_NAME.search(str(name)) and not _NEGATED_NAME.search(str(name)):
        warn(
            f"Column {name!r} of y was read as the event: true or 1, in "
            f"{is_event.sum():,} of {len(is_event):,} samples, means that the event "
            f"was seen. Its name suggests the opposite. If so, replace it by a column "
            f"'event' that holds y[{name!r}] == 0; if not, rename it 'event'.",
            InputWarning,
        )


def _warn_if_total(values: Array) -> bool:
    """Warn, and return True, if the first or last value is the sum of the others."""
    row = np.abs(values).argmax()
    if len(values) < _MIN_ROWS_FOR_TOTAL or row not in (0, len(values) - 1):
        return False
    with np.errstate(over="ignore"):
        sum_of_others = values.sum() - values[row]
        is_total = np.isclose(sum_of_others, values[row], _TOTAL_TOLERANCE, atol=0)
    if is_total:
        warn(
            f"Row {row} of y, {values[row]:g}, is the sum of the others. If it "
            "is a row of totals, drop it.",
            InputWarning,
        )
    return bool(is_total)


def _look_like_survival(values: Array, names: Array) -> bool:
    """Look for a time and an event; among more outputs, the event must be named so."""
    could_be_event = np.isin(values, _EVENT_CODES).all(axis=1)
    is_rarely_negative = np.mean(values < 0, axis=1) < _MAX_NEGATIVE_PROPORTION
    could_be_time = ~could_be_event & is_rarely_negative
    if not (could_be_event.any() and could_be_time.any()):
        return False
    is_named = any(_EVENT_NAME.search(str(name)) for name in names[could_be_event])
    return len(values) == 2 or is_named


def _dummies_with_baseline(values: Array, names: Array) -> list[int]:
    """Find 0/1 outputs that are never 1 together, and are all 0 in some rows.

    Among other outputs, a factor's dummies are known by the prefix of their names.
    """
    binary = np.flatnonzero(((values == 0) | (values == 1)).all(axis=1)).tolist()
    by_prefix = defaultdict(list)
    for output in binary:
        by_prefix[str(names[output]).partition("_")[0]].append(output)
    for outputs in (binary, *by_prefix.values()):
        n_ones = values[outputs].sum(axis=0)
        if len(outputs) > 1 and n_ones.max() == 1:
            if n_ones.min() == 0:
                return outputs
            if outputs == binary:  # one column for every level
                break
    return []


def _look_like_amounts(classes: Array) -> bool:
    return (
        classes.dtype.kind in "iuf"
        and len(classes) >= MIN_MEASURED_VALUES
        and not are_serial_codes(classes)
    )


def _look_like_codes(values: Array) -> bool:
    """Tell whole numbers that fill a range, evenly or from a round number upwards."""
    first = values.min()
    n_possible = float(values.max()) - float(first) + 1
    if len(values) < _MIN_ROWS_PER_CODE * n_possible:
        return False
    if np.any(values != np.round(values)):
        return False
    counts = np.bincount((values - first).astype(int))
    if np.mean(counts > 0) < _MIN_PROPORTION_OF_RANGE_USED:
        return False

    is_balanced = np.ptp(counts) <= 1
    starts_round = first >= _ROUND_NUMBER and first % _ROUND_NUMBER <= 1
    is_few_and_uniform = n_possible <= _MAX_UNIFORM_CODES and _are_uniform(counts)
    return bool(is_balanced or starts_round or is_few_and_uniform)


def _are_uniform(counts: Array) -> bool:
    """Apply Pearson's test: over k cells, chi-square has mean ~k and variance ~2k."""
    n_cells = len(counts)
    expected = counts.mean()
    chi_square = np.sum((counts - expected) ** 2) / expected
    return chi_square - n_cells < _MAX_CHI_SQUARE_EXCESS * np.sqrt(2 * n_cells)
