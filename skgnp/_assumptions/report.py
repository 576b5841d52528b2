"""The one warning that a fit's selection cannot be trusted, and what to do."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import pandas as pd

from .._messages import AssumptionWarning, first_few, warn
from .._typing import Array
from .contrast_fit import Check, ContrastFit, Violation

_FEATURES_NAMED = 3


def find_violations(
    checks_for: Callable[[ContrastFit], list[Check]], fits: Sequence[ContrastFit]
) -> list[Violation]:
    """Run each check on the contrasts in `fits`, until it finds something."""
    # Contrasts may bind different arguments to the same check.
    runs_by_check = defaultdict(list)
    for fit in fits:
        for check in checks_for(fit):
            runs_by_check[getattr(check, "func", check)].append(partial(check, fit))

    violations = []
    for runs in runs_by_check.values():
        for run in runs:
            found = run()
            if found and (found.features is None or len(found.features)):
                violations.append(found)
                break
    return violations


def explain_violations(
    violations: Sequence[Violation],
    cure: Mapping[str, object] | None,
    names_of: Callable[[Array], pd.Index],
    subject: str,
) -> str:
    """`cure` is the setting that ends all those violations which propose any."""
    sentences: list[str] = []

    def cause_of(violation: Violation) -> str:
        if violation.features is None:
            return violation.cause
        names = names_of(violation.features[:_FEATURES_NAMED]).tolist()
        return f"{subject} such as {first_few(names)} {violation.cause}"

    for violation in violations:
        if not violation.settings:
            sentences += [cause_of(violation), violation.remedy]
    curable = [violation for violation in violations if violation.settings]
    sentences += map(cause_of, curable)
    if cure:
        sentences.append(f"Use {', '.join(f'{k}={v!r}' for k, v in cure.items())}.")
    elif curable:
        sentences.append("No other setting is known to hold for these data.")
        sentences += dict.fromkeys(violation.remedy for violation in curable)
    return " ".join(sentences)


def warn_of_selection(explanation: str, alpha: float, tolerated_errors: str) -> None:
    errors = "a false selection"
    if tolerated_errors:
        errors = f"more than {tolerated_errors.removeprefix('up to ')}"
    message = f"The chance of {errors} may be well above alpha={alpha}. {explanation}"
    warn(message, AssumptionWarning)
