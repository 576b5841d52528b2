"""Text where numbers were meant."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._messages import first_few
from .._typing import Array

_DIGITS = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
# Ways to write a number that pandas reads as text, and how to read each.
_FORMS = {
    r"[-+]?\d{1,3}(,\d{3})+\.\d*|[-+]?\d{1,3}(,\d{3}){2,}": "read_csv(thousands=',')",
    r"[-+]?\d{1,3}(\.\d{3})+,\d*": "read_csv(thousands='.', decimal=',')",
    r"[-+]?\d*,\d+([eE][-+]?\d+)?": "read_csv(decimal=','), or thousands=','",
    r"[-+]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?": "read_csv's thousands=",
    r"\u2212[\d.,]+|\([\d.,]+\)|[\d.,]+-": "a plain '-' in front for the minus sign",
    r"[-+]?[^\w<>]{0,2}-?\d[\d.,]*\s?[^\s\d]{0,5}": "the number without its unit",
}
_ROWS_SEARCHED = 100_000


def as_numbers(labels: Array) -> Array:
    """Read text as numbers, allowing decimal commas; NaN where it is none."""
    texts = (str(label).strip().replace(",", ".") for label in labels)
    return np.array([float(t) if re.fullmatch(_DIGITS, t) else np.nan for t in texts])


def explain_text(labels: Array) -> str:
    """Say, after a space, what keeps mostly numeric labels from being numbers."""
    labels = labels[:_ROWS_SEARCHED]
    if labels.dtype != object or np.mean([_is_numeral(x) for x in labels]) < 0.5:
        return ""
    strays = [label for label in labels if not _is_plain(label)]
    if not strays:
        return (
            " These are numbers stored as text, as np.column_stack makes them beside "
            "a column of text: use a DataFrame, or pd.to_numeric."
        )
    return f" These values are not numbers: {first_few(strays)}. {_fix(strays[0])}"


def text_error(names: Sequence[Any], first: pd.DataFrame, n_columns: int) -> ValueError:
    """Explain why columns of X hold text, given the `first` few of them."""
    return ValueError(
        f"X must hold real numbers, but columns {first_few(names)} hold text, dates or "
        f"other values. {_cause(first.iloc[:_ROWS_SEARCHED], len(names) == n_columns)}"
    )


def no_columns_error(n_rows: int) -> ValueError:
    return ValueError(
        f"X has 0 feature(s) (shape=({n_rows}, 0)) while a minimum of 1 is required. "
        "If it comes from a file that was read as one column, give read_csv its sep=."
    )


def explain_blank_columns(names: Array) -> str:
    if not any(str(name).startswith("Unnamed: ") for name in names[:5]):
        return ""
    return " An unnamed, empty column comes from a separator at the end of each line."


def _cause(table: pd.DataFrame, is_all_text: bool) -> str:
    values = table.iloc[:, 0].dropna()
    joined = re.search(
        r"\d\s*([;\t|]|, ?\S+,| +\S+ )\s*\S", str(values.head(1).tolist())
    )
    if is_all_text and table.shape[1] == 1 and joined:
        return "The file was not split into columns: give read_csv its sep=."
    if is_all_text and table.shape[1] > 1 and len(table) > 2:
        top, rest = table.iloc[0].tolist(), table.iloc[2:].to_numpy().ravel()
        if not any(map(_is_numeral, top)) and all(map(_is_plain, rest)):
            return (
                f"The first row holds names, units or nothing ({first_few(top)}). If "
                "the file was transposed, read it with index_col=0 first; if it has "
                "more lines above the data, use skiprows= or header=."
            )
    for name, column in table.items():
        cells = column.dropna()
        if len(cells) and np.mean([_is_numeral(cell) for cell in cells]) >= 0.5:
            for row, cell in cells.items():
                if not _is_plain(cell):
                    found = f"Column {name!r} has {cell!r} in row {row!r}."
                    return f"{found} {_fix(cell, name)}"
            return "They are numbers stored as text: convert them with pd.to_numeric."
    return (
        f"The first begins {first_few(values.iloc[:3].tolist())}. Drop or encode them, "
        "pass them as covariates, or make row names the index with index_col=0."
    )


def _is_plain(value: Any) -> bool:
    return pd.isna(value) is True or bool(re.fullmatch(_DIGITS, str(value).strip(" ")))


def _is_numeral(value: Any) -> bool:
    text = str(value).strip()
    return any(re.fullmatch(form, text) for form in (_DIGITS, *_FORMS))


def _fix(value: Any, column: Any = None) -> str:
    text = str(value).strip()
    if text == column:
        return "That row repeats the header: drop it."
    if re.fullmatch(_DIGITS, text):
        return "Remove the space around it, as with Series.str.strip()."
    for form, fix in _FORMS.items():
        if re.fullmatch(form, text):
            return f"Use {fix}."
    return f"If it marks a missing value, use read_csv(na_values=[{value!r}])."
