"""The one warning that a fit's selection cannot be trusted, and what to do."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from .._messages import AssumptionWarning, first_few, warn
from .._typing import Array
from .contrast_fit import Check, ContrastFit, Violation

_FEATURES_NAMED = 3


def warn_of_violations(
    checks: Iterable[Check],
    fits: Sequence[ContrastFit],
    names_of: Callable[[Array], pd.Index],
    tolerated_errors: str,
) -> None:
    """Run each check on the contrasts in `fits`, and warn if any finds a violation."""
    causes_by_remedy: dict[str, list[str]] = {}
    for check in checks:
        if violation := _first_violation(check, fits):
            cause = violation.cause
            if violation.features is not None:
                names = names_of(violation.features[:_FEATURES_NAMED]).tolist()
                cause = f"Selected features such as {first_few(names)} {cause}"
            causes_by_remedy.setdefault(violation.remedy, []).append(cause)
    if not causes_by_remedy:
        return

    errors = "a false selection"
    if tolerated_errors:
        errors = f"more than {tolerated_errors.removeprefix('up to ')}"
    sentences = [f"The chance of {errors} may be well above alpha={fits[0].alpha}."]
    for remedy, causes in causes_by_remedy.items():
        sentences += [*causes, remedy]
    warn(" ".join(sentences), AssumptionWarning)


def _first_violation(check: Check, fits: Sequence[ContrastFit]) -> Violation | None:
    for fit in fits:
        violation = check(fit)
        if violation and (violation.features is None or len(violation.features)):
            return violation
    return None
