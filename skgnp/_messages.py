"""The package's warning classes, and warnings that point at the user's line."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._typing import Array

_LIBRARIES = ("skgnp", "sklearn", "joblib")

_NAMES_SHOWN = 5


class AssumptionWarning(UserWarning):
    """The data contradict an assumption of the test, so `alpha` may not hold.

    The message names the cause, a few of the features and the remedy.
    """


class InputWarning(UserWarning):
    """The input was probably not meant as it was read.

    The message names a few of the values, and the fix.
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first frame outside this package and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def first_few(labels: Sequence[Any] | Array, spell: Callable[[Any], str] = repr) -> str:
    """List the first labels for a message, and count the others."""
    shown = [
        label.item() if isinstance(label, np.generic) else label
        for label in labels[:_NAMES_SHOWN]
    ]
    hidden = len(labels) - len(shown)
    return ", ".join(map(spell, shown)) + (f" and {hidden:,} more" if hidden else "")
