"""One column of y, the covariates or the groups, as numbers or as coded labels.

Labels that differ only in surrounding spaces or Unicode form are merged. Those that
merely look alike are kept apart with a warning, since "Aa" and "aa" may be genotypes.
Throughout, `source` names the column in messages, as in ``"covariate 'age'"``.
"""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._utils.messages import InputWarning, first_few, warn
from .._utils.parameters import is_number
from .._utils.typing import Array

# For the classes of y and the levels of a covariate. Each can add a dense row to the
# design, and a column with more is probably an identifier.
MAX_CLASSES = 1000
# Pairs, the finest sensible blocks, have half as many levels as rows.
MAX_LEVELS_PER_ROW = 0.6

LABEL_LISTS = (
    "If each row lists its labels, pass "
    "sklearn.preprocessing.MultiLabelBinarizer().fit_transform(lists)."
)

# Results of pandas' infer_dtype.
_NUMERIC_KINDS = {"integer", "floating", "mixed-integer-float", "decimal"}
_MIXED_KINDS = {"mixed", "mixed-integer"}
_TIME_KINDS = {
    "date",
    "datetime",
    "datetime64",
    "time",
    "timedelta",
    "timedelta64",
    "period",
}


@dataclass(frozen=True)
class Column:
    """A column without missing values.

    Attributes
    ----------
    name : object
        The user's label of the column.
    values : ndarray of shape (n_rows,)
        Numbers, or codes into `labels`.
    labels : ndarray of shape (n_labels,) or None
        The distinct labels, sorted; an ordered Categorical keeps its order. None if the
        column holds numbers.
    is_categorical : bool
        Whether it was a Categorical, by which the user declared it to hold labels.
    category_positions : ndarray of shape (n_labels,) or None
        In an ordered Categorical, each label's position among all the categories,
        counting unused ones.
    """

    name: Any
    values: Array
    labels: Array | None = None
    is_categorical: bool = False
    category_positions: Array | None = None

    @property
    def decoded(self) -> Array:
        """Each row's number or label."""
        return self.values if self.labels is None else self.labels[self.values]

    def take(self, rows: Array) -> "Column":
        return replace(self, values=self.values[rows])

    def factorize(self, source: str) -> tuple[Array, Array]:
        """Return codes and the sorted labels that occur; numbers count as labels."""
        codes, distinct = pd.factorize(self.values, sort=True)
        if self.labels is not None:
            return codes, self.labels[distinct]
        _warn_of_stray_labels(distinct, source)
        return codes, distinct


def read_column(name: Any, column: pd.Series, source: str) -> Column:
    """Read a column that has no missing values."""
    if holds_numbers(column):
        return Column(name, _as_numeric_dtype(column.to_numpy()))

    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise TypeError(explain_lists(source)) from error
    labels = np.asarray(distinct)
    if labels.dtype == object:
        tidy_codes, labels = pd.factorize(_tidy_labels(labels, source))
        codes = tidy_codes[codes]
    _warn_of_stray_labels(labels, source)

    is_ordered = bool(getattr(column.dtype, "ordered", False))
    if is_ordered:
        sort_keys = np.empty(len(labels), int)
        sort_keys[codes] = column.array.codes
    else:
        sort_keys = _sort_keys(labels)
    order = np.argsort(sort_keys)
    return Column(
        name,
        values=np.argsort(order)[codes],
        labels=labels[order],
        is_categorical=isinstance(column.dtype, pd.CategoricalDtype),
        category_positions=sort_keys[order] if is_ordered else None,
    )


def explain_lists(source: str) -> str:
    return (
        f"{source} must hold one label or number in each row of a column, but has "
        f"cells such as lists. Give each of their entries its own column. {LABEL_LISTS}"
    )


def holds_numbers(column: pd.Series) -> bool:
    """Tell numbers from labels, which are text, bools and anything in a Categorical."""
    kind = infer_dtype(column)
    if kind in _MIXED_KINDS:
        return all(is_number(value) or isinstance(value, Decimal) for value in column)
    return kind in _NUMERIC_KINDS


def holds_times_or_complex(column: pd.Series) -> bool:
    return infer_dtype(column) in _TIME_KINDS or column.dtype.kind == "c"


def find_missing(column: pd.Series) -> Array:
    """Return the positions of missing and infinite values."""
    if holds_numbers(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return np.flatnonzero(~np.isfinite(values))
    return np.flatnonzero(column.isna())


def refuse_missing(column: pd.Series, source: str, remedy: str) -> None:
    rows = find_missing(column)
    if len(rows):
        raise ValueError(
            f"{source} contains NaN or infinity, at rows {first_few(rows)}. {remedy}"
        )


def _sort_keys(labels: Array) -> Array:
    """Return each distinct label's position in sorted order, whatever their types."""
    try:
        # Unlike np.argsort, pandas can sort a mixture of numbers and text.
        return pd.factorize(labels, sort=True)[0]
    except TypeError:  # as for bytes beside numbers
        spellings = [f"{type(label).__name__} {label!r}" for label in labels]
        return np.argsort(np.argsort(spellings))


def _as_numeric_dtype(values: Array) -> Array:
    """Convert Python numbers to int64 if they all fit, and otherwise to float."""
    if values.dtype != object:
        return values
    are_integers = infer_dtype(values) == "integer"
    if are_integers and np.abs(values).max() <= np.iinfo(np.int64).max:
        return values.astype(np.int64)
    return values.astype(float)


# Labels that were spelled in several ways.

# Soft hyphens, zero-width spaces and joiners, direction marks and the byte-order mark.
_INVISIBLE = "\u00ad\u180e\u200b-\u200f\u202a-\u202e\u2060\ufeff"
_ACCENTS = "\u0300-\u036f"
_QUOTES = '"`\u201c\u201d'
_DASHES = "\u2010\u2011\u2013\u2014\u2212"
_CURLY_APOSTROPHE = "\u2019"

_PADDING = re.compile(f"^[\\s{_INVISIBLE}]+|[\\s{_INVISIBLE}]+$")
_IGNORED_MARKS = re.compile(f"[{_INVISIBLE}{_ACCENTS}{_QUOTES}]")
_TO_ASCII = str.maketrans(dict.fromkeys(_DASHES, "-") | {_CURLY_APOSTROPHE: "'"})
# Separators between a letter and a letter or digit, or between a digit and a letter.
# Elsewhere a sign or a point makes another label, as in "CD4-" and "1.5".
_SEPARATORS = re.compile(r"(?<=[^\W\d_])[\s_.-]+(?=[^\W_])|(?<=\d)[\s_-]+(?=[^\W\d_])")
_WHOLE_NUMBER = re.compile(r"(-?\d+)([.,]0+)?")

_MISSING_MARKERS = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "<na>", "null", "?", "-", "--", "missing"]
)
# Beyond this many labels only case is ignored: the rest would cost more than the fit.
_MAX_LABELS_NORMALISED = 5000
# Floats that agree to this many digits, of float64's 16, differ by rounding error.
_SIGNIFICANT_DIGITS = 13


def _tidy_labels(labels: Array, source: str) -> Array:
    """Strip the spaces around labels and unify their Unicode forms, with a warning.

    If none has such spaces and no two would merge, the labels stay as they are.
    """
    tidy = np.fromiter(map(_tidy, labels), object, len(labels))
    if np.array_equal(tidy, labels):
        return labels
    is_changed = tidy != labels
    any_padded = any(_strip(label) != label for label in labels[is_changed])
    any_merged = len(set(tidy)) < len(labels)
    if not (any_padded or any_merged):
        return labels
    warn(
        f"Labels of {source} have spaces around them, or another Unicode form of the "
        f"same text: {first_few(labels[is_changed], ascii)}. They were read as "
        f"{first_few(tidy[is_changed])}. Correct them, as with "
        "Series.str.strip().str.normalize('NFC').",
        InputWarning,
    )
    return tidy


def _warn_of_stray_labels(labels: Array, source: str) -> None:
    """Warn of labels that look like each other, or like a missing value."""
    if labels.dtype.kind not in "Of":
        return
    normalise = _normal_form if len(labels) <= _MAX_LABELS_NORMALISED else _lower_case
    spellings = defaultdict(list)
    for label in labels.tolist():
        spellings[normalise(label)].append(label)

    lookalikes = [group for group in spellings.values() if len(group) > 1]
    if lookalikes:
        warn(
            f"Labels of {source} differ only in case, punctuation or the like, and "
            f"were kept apart: {'; '.join(map(first_few, lookalikes[:3]))}. If they "
            "mean the same, spell them one way.",
            InputWarning,
        )

    markers = _MISSING_MARKERS
    if "+" in spellings:  # then a dash means negative
        markers -= {"-", "--"}
    missing = [label for key in sorted(markers) for label in spellings.get(key, [])]
    if missing:
        warn(
            f"Labels of {source} look like missing values, but were read as a level of "
            f"their own: {first_few(missing)}. Drop those rows, or rename the level.",
            InputWarning,
        )


def _strip(label: Any) -> Any:
    if isinstance(label, str) and not label.isascii():
        return _PADDING.sub("", label)
    return label.strip() if isinstance(label, str | bytes) else label


def _tidy(label: Any) -> Any:
    label = _strip(label)
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else label


def _lower_case(label: Any) -> str:
    return str(label).lower()


def _normal_form(label: Any) -> str:
    """Reduce a label to what a reader takes it to say.

    "Type_A." and "type a" both become "typea"; "07" and 7.0 both become "7".
    """
    if isinstance(label, float) and not label.is_integer():
        return f"{label:.{_SIGNIFICANT_DIGITS}g}"
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    text = unicodedata.normalize("NFKD", text)  # which splits accents from letters
    text = _IGNORED_MARKS.sub("", text).translate(_TO_ASCII)
    text = " ".join(text.casefold().split())
    text = text.rstrip(".,;:!").removeprefix("'")
    if number := _WHOLE_NUMBER.fullmatch(text):
        return str(int(number[1]))
    # Without an opening quote, a final one is a prime, as in 3' and 5'.
    if str(label).startswith("'"):
        text = text.removesuffix("'")
    return _SEPARATORS.sub("", text)
