"""The package's warning classes, and helpers that word and issue messages."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from .typing import Array

# Packages whose frames can lie between the user's call and a warning.
_SKIPPED_PACKAGES = ("skgnp", "sklearn", "joblib")
# Enough labels to show a pattern, and few enough to keep a message short.
_LABELS_SHOWN = 5


class AssumptionWarning(UserWarning):
    """The data contradict an assumption of the test, so `alpha` may not hold.

    The message names the cause, a few of the features and the remedy.

    See Also
    --------
    InputWarning : For input that was probably misread.
    estimate_fwer : Measures the error rate on your own data.
    """


class InputWarning(UserWarning):
    """The input was probably not meant as it was read.

    The message names a few of the values, and the fix.

    See Also
    --------
    AssumptionWarning : For data on which `alpha` may not hold.
    """


class HeldWarning(NamedTuple):
    message: str
    category: type[Warning]
    columns: frozenset[int] | None


_HELD: ContextVar[list[HeldWarning] | None] = ContextVar("held", default=None)


@contextmanager
def holding_warnings() -> Iterator[list[HeldWarning]]:
    """Collect what this thread would `warn` of. The warning filters stay untouched."""
    held: list[HeldWarning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(
    message: str, category: type[Warning] = UserWarning, columns: Array | None = None
) -> None:
    """Warn from the first frame outside skgnp, scikit-learn and joblib.

    `columns` are those of X that the warning is about, for whoever holds it back.
    """
    if (held := _HELD.get()) is not None:
        about = None if columns is None else frozenset(columns.tolist())
        held.append(HeldWarning(message, category, about))
        return
    frame = inspect.currentframe()
    stacklevel = 1
    while frame and _package_of(frame) in _SKIPPED_PACKAGES:
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)


def first_few(
    labels: Sequence[Any] | Array,
    spell: Callable[[Any], str] = repr,
    limit: int = _LABELS_SHOWN,
) -> str:
    """List labels for a message, as in ``0, 1, 2, 3, 4 and 95 more``."""
    shown = [
        label.item() if isinstance(label, np.generic) else label
        for label in labels[:limit]
    ]
    listed = ", ".join(map(spell, shown))
    n_hidden = len(labels) - len(shown)
    return f"{listed} and {n_hidden:,} more" if n_hidden else listed


def as_text(label: object) -> str:
    """Write a label, with too few digits to show a float's rounding error."""
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _package_of(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "").split(".")[0]
