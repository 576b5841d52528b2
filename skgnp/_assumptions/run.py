"""All that `check_assumptions` does once the features are selected, and its warning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._screening.result import Screening
from .._screening.selection import Selection
from .._statistics.family import Family
from .._utils.messages import AssumptionWarning, first_few, warn
from .._utils.typing import Array
from .._validation.study import FitInput
from .advice import Advisor
from .choice import find_violations
from .confounding import warn_of_coded_covariates
from .contrast_fit import (
    Claim,
    Setting,
    Violation,
    columns_to_read,
    contrast_fits,
)
from .stray_columns import columns_to_see, warn_of_stray_columns

# The bound on true features is checked at its default confidence.
_BOUND_ALPHA = 0.05

_FEATURES_NAMED = 3


def run_checks(
    selection: Selection, tests: Family, given: FitInput, params: dict[str, Any]
) -> str:
    """Issue the InputWarnings that need X's values, and any AssumptionWarning.

    Returns the warning for `true_discoveries` to issue, or "". It is found now because
    that method has no X, and kept back because most fits never ask for a bound.
    """
    screening = selection.screening
    claim = Claim.of_selection(selection)
    of_bound = _claims_of_bound(selection)
    choose = partial(_columns_to_read, selection, [claim, *of_bound], tests)
    tests = replace(tests, X=tests.X.with_sample(choose))

    fits = contrast_fits(claim, tests)
    warn_of_coded_covariates(fits[0])
    warn_of_stray_columns(selection, tests.X, tests.runner)

    violations = find_violations(fits)
    if violations:
        cure = Advisor(tests.X, fits, given, params).find_cure(violations)
        warn_of_selection(
            explain_violations(violations, cure, screening.names, "Selected features"),
            selection.alpha,
            screening.null.most_false,
        )
        if all(each.harms_bound for each in violations):
            return _bound_warning(violations, cure, screening)
        of_bound = [claim, *of_bound]

    for bound_claim in of_bound:
        fits = contrast_fits(bound_claim, tests)
        found = find_violations(fits)
        if violations := [each for each in found if each.harms_bound]:
            cure = Advisor(tests.X, fits, given, params).find_cure(violations)
            return _bound_warning(violations, cure, screening)
    return ""


def _columns_to_read(selection: Selection, claims: list[Claim], tests: Family) -> Array:
    checked = [each for claim in claims for each in columns_to_read(claim, tests)]
    # Last, since all of these together cost one more pass if they find no room.
    return np.concatenate([*checked, columns_to_see(selection)])


def _claims_of_bound(selection: Selection) -> list[Claim]:
    """Return the tests that the bound rests on, unless the selection covers them."""
    screening = selection.screening
    if not screening.n_tests:
        return []
    scores = screening.ranking_scores
    post_hoc = screening.null.rough_post_hoc(scores, _BOUND_ALPHA)
    if post_hoc is None:
        return []
    envelope, feature_scores = post_hoc
    # The checks of a selection are lenient if its guarantee is.
    is_strict = selection.alpha <= _BOUND_ALPHA and not screening.null.tolerated_errors
    # Those of the effective rho ask nothing of the moment estimate behind the bound.
    behind_bound = screening.null.behind_bound
    if behind_bound is not screening.null and behind_bound.rho > screening.null.rho:
        is_strict = False
    n_checked = selection.significant.sum() if is_strict else 0
    if envelope.bound(feature_scores) <= n_checked:
        return []
    k, threshold = envelope.best_rank(feature_scores)
    weakest = np.min(scores.max(axis=1)[feature_scores > threshold])
    of_bound = replace(screening, null=behind_bound)
    widest = Claim(of_bound, scores >= weakest, _BOUND_ALPHA, k, screening.n_tests)
    if selection.alpha == _BOUND_ALPHA:
        return [widest]
    # The widest claim's threshold can be too low for a fault to show, so the bound also
    # gets the checks that a fit at _BOUND_ALPHA would have had.
    narrowest = Selection(screening, _BOUND_ALPHA, min_features=0)
    return [Claim.of_selection(narrowest), widest]


def _bound_warning(
    violations: list[Violation], cure: Setting | None, screening: Screening
) -> str:
    changes: dict[str, object] = dict(cure or {})
    if changes.get("null") == "permutation":
        changes["post_hoc"] = True
    explanation = explain_violations(violations, changes, screening.names, "Features")
    return f"The bound on true features may be too high. {explanation}"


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


def warn_of_selection(explanation: str, alpha: float, most_false: str) -> None:
    errors = f"more than {most_false} false" if most_false else "a false selection"
    message = f"The chance of {errors} may be well above alpha={alpha}. {explanation}"
    warn(message, AssumptionWarning)
