"""Reading the contrast that a user chose for a plot."""

from collections.abc import Hashable
from typing import Any

from .._screening.result import Screening
from .._utils.messages import as_text, first_few
from .._utils.parameters import refuse

# A refusal lists so many contrasts in full, and only the first few of more.
_CONTRASTS_LISTED = 30


def find_contrast(screening: Screening, contrast: Any) -> int:
    """Return the position of a label or a comparison among the contrasts."""
    if screening.contrasts is None:
        raise ValueError(
            f"contrast={contrast!r} needs separate contrasts, but this fit's F test "
            "compares all classes at once. Fit with multiclass='one-vs-rest', or with "
            "a reference."
        )
    if not isinstance(contrast, Hashable):
        refuse("contrast", "one class, output or comparison", contrast)
    labels = screening.contrasts.tolist()
    comparisons = [] if screening.comparisons is None else list(screening.comparisons)
    for spellings in (labels, map(as_text, labels), comparisons):
        positions = {spelling: j for j, spelling in enumerate(spellings)}
        if contrast in positions:
            return positions[contrast]

    is_short = len(labels) <= _CONTRASTS_LISTED
    listed = ", ".join(map(repr, labels)) if is_short else first_few(labels)
    message = f"contrast={contrast!r} is not one of this fit's contrasts: {listed}."
    baseline = screening.baseline
    if baseline is not None and as_text(contrast) == as_text(baseline):
        message += (
            " It is the reference, with which they are compared. To change that, fit "
            "with another reference."
        )
    elif comparisons:
        message += f" A comparison, such as {str(comparisons[0])!r}, also names one."
    raise ValueError(message)
