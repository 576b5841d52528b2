"""Text where numbers were meant: recognising it, and naming the cause and the fix.

A plain number is one that pandas reads unaided, such as "-1.5e3". A numeral is any
value that a person would read as a number, such as "1,5" or "12 mg".

The `explain_` functions return sentences to append to a message, with a space in
front, or "" if they have nothing to add.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .messages import first_few
from .typing import Array

_PLAIN_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
# Numerals that pandas reads as text, and what to use instead. The first match counts.
_FIX_BY_NUMERAL = {
    # 1,234.5 or 1,234,567
    r"[-+]?\d{1,3}(,\d{3})+\.\d*|[-+]?\d{1,3}(,\d{3}){2,}": "read_csv(thousands=',')",
    # 1.234,5
    r"[-+]?\d{1,3}(\.\d{3})+,\d*": "read_csv(thousands='.', decimal=',')",
    # 1,5 or 1,234
    r"[-+]?\d*,\d+([eE][-+]?\d+)?": "read_csv(decimal=','), or thousands=','",
    # 1 234 or 1'234
    r"[-+]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?": "read_csv's thousands=",
    # A typographic minus sign, (1.5) or 1.5-
    r"\u2212[\d.,]+|\([\d.,]+\)|[\d.,]+-": "a plain '-' in front for the minus sign",
    # $12 or 12 mg
    r"[-+]?[^\w<>]{0,2}-?\d[\d.,]*\s?[^\s\d]{0,5}": "the number without its unit",
}

# Values are matched one by one in Python, so this bounds the wait for a message.
MAX_ROWS_SEARCHED = 100_000
# Text was meant as numbers if at least half of it reads as numbers.
_MIN_NUMERIC_PROPORTION = 0.5

# Numbers in text are codes or measurements. Lowering the next two bounds, or raising
# the third, warns of more measurements and also of more true codes.
_MAX_WHOLE_CODES = 20
_MAX_FRACTIONAL_CODES = 10
_MIN_ROWS_PER_CODE = 3
# Fewer values than this, such as three doses, are reasonable classes in any case.
MIN_MEASURED_VALUES = 4
# Codes are numbered consecutively, but a quarter of them may be absent from the data.
_MIN_PROPORTION_OF_CODES_USED = 0.75


def are_measurements_as_text(labels: Array, counts: Array) -> bool:
    """Tell measurements that arrived as text from codes that were given as text.

    `labels` are distinct, and `counts` has the number of rows of each.
    """
    if labels.dtype != object or len(labels) < MIN_MEASURED_VALUES:
        return False
    numbers = np.array([_parse_number(label) for label in labels])
    is_number = ~np.isnan(numbers)
    if is_number.mean() < _MIN_NUMERIC_PROPORTION:
        return False
    numbers = numbers[is_number]
    counts = counts[is_number]

    rarely_repeat = counts.mean() < _MIN_ROWS_PER_CODE
    if np.any(numbers % 1):
        return len(numbers) > _MAX_FRACTIONAL_CODES or rarely_repeat
    # Only a planned study repeats each value equally often.
    is_balanced = np.ptp(counts) <= 1 and counts.min() > 1
    if is_balanced or are_serial_codes(numbers):
        return False
    return len(numbers) > _MAX_WHOLE_CODES or rarely_repeat


def are_serial_codes(distinct: Array) -> bool:
    """Tell whether whole numbers start at -1, 0 or 1, and skip few values."""
    first = float(distinct.min())
    n_possible = float(distinct.max()) - first + 1
    skips_few = len(distinct) >= _MIN_PROPORTION_OF_CODES_USED * n_possible
    return abs(first) <= 1 and skips_few


def explain_text(labels: Array) -> str:
    """Say what keeps labels that are mostly numerals from being numbers."""
    labels = labels[:MAX_ROWS_SEARCHED]
    if labels.dtype != object or not are_mostly_numerals(labels):
        return ""
    unreadable = [label for label in labels if not is_readable(label)]
    if not unreadable:
        return (
            " These are numbers stored as text, as np.column_stack makes them beside "
            "a column of text: use a DataFrame, or pd.to_numeric."
        )
    fix = _fix_for(unreadable[0])
    return f" These values are not numbers: {first_few(unreadable)}. {fix}"


def explain_cells(name: Any, cells: Array) -> str:
    """Name the first value and row that keep a column of mostly numerals as text."""
    if cells.dtype != object or not are_mostly_numerals(cells[:MAX_ROWS_SEARCHED]):
        return ""
    distinct = pd.Series(cells).drop_duplicates()  # which keeps the first row of each
    return f" {cause_among_numerals(name, distinct)}"


def cause_among_numerals(name: Any, cells: pd.Series) -> str:
    """Name the first of a column's `cells` that is not a plain number, and the fix."""
    for row, cell in cells.items():
        if not is_readable(cell):
            fix = _fix_for(cell, header=name)
            return f"Column {name!r} has {cell!r} in row {row!r}. {fix}"
    return "They are numbers stored as text: convert them with pd.to_numeric."


def _fix_for(value: Any, header: Any = None) -> str:
    """Say how to read a value that is not a plain number."""
    text = str(value).strip()
    if text == header:
        return "That row repeats the header: drop it."
    if re.fullmatch(_PLAIN_NUMBER, text):
        return "Remove the space around it, as with Series.str.strip()."
    for pattern, fix in _FIX_BY_NUMERAL.items():
        if re.fullmatch(pattern, text):
            return f"Use {fix}."
    return f"If it marks a missing value, use read_csv(na_values=[{value!r}])."


def _parse_number(label: Any) -> float:
    """Read a plain number, allowing a decimal comma; anything else gives NaN."""
    text = str(label).strip().replace(",", ".")
    return float(text) if re.fullmatch(_PLAIN_NUMBER, text) else np.nan


def is_readable(value: Any) -> bool:
    """Tell whether a value is missing, or a plain number among ordinary spaces."""
    # pd.isna gives an array for a cell that holds a list.
    if pd.isna(value) is True:
        return True
    return bool(re.fullmatch(_PLAIN_NUMBER, str(value).strip(" ")))


def is_numeral(value: Any) -> bool:
    text = str(value).strip()
    patterns = (_PLAIN_NUMBER, *_FIX_BY_NUMERAL)
    return any(re.fullmatch(pattern, text) for pattern in patterns)


def are_mostly_numerals(values: Iterable[Any]) -> bool:
    proportion = np.mean([is_numeral(value) for value in values])
    return bool(proportion >= _MIN_NUMERIC_PROPORTION)
