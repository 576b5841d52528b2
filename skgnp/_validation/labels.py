"""Labels as people type them."""

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np

from .._messages import InputWarning, first_few, warn
from .._typing import Array

# Soft hyphens, zero-width spaces and joiners, direction marks and the byte-order mark.
_INVISIBLE = "\u00ad\u180e\u200b-\u200f\u202a-\u202e\u2060\ufeff"
_PADDING = re.compile(f"^[\\s{_INVISIBLE}]+|[\\s{_INVISIBLE}]+$")
_UNSEEN = re.compile(f'[{_INVISIBLE}\u0300-\u036f"`\u201c\u201d]')  # accents too
_SPELLINGS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-") | {"\u2019": "'"}
)
# A sign or a decimal point makes another label, as in "CD4-" and "1.5".
_JOINS = re.compile(r"(?<=[^\W\d_])[\s_.-]+(?=[^\W_])|(?<=\d)[\s_-]+(?=[^\W\d_])")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "?", "-", "--", "missing"}
# Beyond this many, comparing each label's spelling would cost more than the fit.
_MOST_COMPARED = 5000


def tidy_labels(labels: Array, name: str) -> Array:
    """Drop spaces around distinct labels, and merge Unicode forms of the same text."""
    tidy = np.fromiter(map(_tidy, labels), object, len(labels))
    if np.array_equal(tidy, labels):
        return labels
    changed = labels[tidy != labels]
    is_padded = any(_strip(label) != label for label in changed)
    if not is_padded and len(set(tidy)) == len(labels):
        return labels
    warn(
        f"Labels of {name} have spaces around them, or another Unicode form of the "
        f"same text: {first_few(changed, ascii)}. They were read as "
        f"{first_few(tidy[tidy != labels])}. Correct them, as with "
        "Series.str.strip().str.normalize('NFC').",
        InputWarning,
    )
    return tidy


def warn_of_stray_labels(labels: Array, name: str) -> None:
    """Warn of distinct labels that look alike, or like a missing value."""
    if labels.dtype.kind not in "Of":
        return
    spellings = defaultdict(list)
    skeleton = _skeleton if len(labels) <= _MOST_COMPARED else lambda x: str(x).lower()
    for label in labels.tolist():
        spellings[skeleton(label)].append(label)
    alike = [group for group in spellings.values() if len(group) > 1]
    if alike:
        warn(
            f"Labels of {name} differ only in case, punctuation or the like, and were "
            f"kept apart: {'; '.join(map(first_few, alike[:3]))}. If they mean the "
            "same, spell them one way.",
            InputWarning,
        )
    markers = _MISSING - ({"-", "--"} if "+" in spellings else set())
    missing = [label for key in sorted(markers) for label in spellings.get(key, [])]
    if missing:
        warn(
            f"Labels of {name} look like missing values, but were read as a level of "
            f"their own: {first_few(missing)}. Drop those rows, or rename the level.",
            InputWarning,
        )


def _strip(label: Any) -> Any:
    if isinstance(label, bytes):
        return label.strip()
    return label.strip() if label.isascii() else _PADDING.sub("", label)


def _tidy(label: Any) -> Any:
    if isinstance(label, str):
        return unicodedata.normalize("NFC", _strip(label))
    return _strip(label) if isinstance(label, bytes) else label


def _skeleton(label: Any) -> str:
    """Reduce a label to what a reader would take it to say."""
    if isinstance(label, float) and not label.is_integer():
        return f"{label:.13g}"
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    text = _UNSEEN.sub("", unicodedata.normalize("NFKD", text)).translate(_SPELLINGS)
    text = " ".join(text.casefold().split()).rstrip(".,;:!").removeprefix("'")
    if re.fullmatch(r"-?\d+([.,]0+)?", text):
        return str(int(re.split("[.,]", text)[0]))
    is_quoted = str(label).startswith("'")
    return _JOINS.sub("", text.removesuffix("'") if is_quoted else text)
