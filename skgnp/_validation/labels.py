"""Labels as people type them.

Labels that differ only in surrounding spaces or Unicode form are merged. Those that
merely look alike are kept apart with a warning, since "Aa" and "aa" may be genotypes.
Throughout, `labels` are distinct, and `source` names their column in messages.
"""

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np

from .._messages import InputWarning, first_few, warn
from .._typing import Array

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


def tidy_labels(labels: Array, source: str) -> Array:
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


def warn_of_stray_labels(labels: Array, source: str) -> None:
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


def _strip(label: str | bytes) -> str | bytes:
    if isinstance(label, bytes) or label.isascii():
        return label.strip()
    return _PADDING.sub("", label)


def _tidy(label: Any) -> Any:
    if not isinstance(label, str | bytes):
        return label
    stripped = _strip(label)
    if isinstance(stripped, bytes):
        return stripped
    return unicodedata.normalize("NFC", stripped)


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
