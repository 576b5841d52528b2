"""All that `check_assumptions` does once the features are selected."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._assumptions.contrast_fit import Setting, Violation
from .._assumptions.report import explain_violations, warn_of_selection
from .._containers.sampled import with_sample
from .._statistics.feature_tests import Family
from .._typing import Array
from .._validation.options import Options
from .advice import Advisor
from .flow import FitInput
from .misreadings import columns_to_see, warn_of_coded_covariates, warn_of_stray_columns
from .result import Screening
from .selection import Selection
from .violations import Claim, columns_to_check, contrast_fits, violations_of

# The bound on true features is checked at its default confidence.
_BOUND_ALPHA = 0.05


def run_checks(
    selection: Selection, tests: Family, given: FitInput, params: dict[str, Any]
) -> str:
    """Issue the InputWarnings that need X's values, and any AssumptionWarning.

    Returns the warning for `true_discoveries` to issue, or "". It is found now because
    that method has no X, and kept back because most fits never ask for a bound.
    """
    screening = selection.screening
    claim = Claim.of_selection(selection, tests.options)
    of_bound = _claims_of_bound(selection, tests.options)
    choose = partial(_columns_to_read, selection, [claim, *of_bound], tests)
    tests = replace(tests, X=with_sample(tests.X, choose))

    fits = contrast_fits(claim, tests)
    warn_of_coded_covariates(fits[0])
    warn_of_stray_columns(selection, tests.X, tests.runner)

    violations = violations_of(claim, tests, fits)
    if violations:
        cure = Advisor(tests.X, fits, given, params).find_cure(violations)
        warn_of_selection(
            explain_violations(violations, cure, screening.names, "Selected features"),
            selection.alpha,
            screening.null.tolerated_errors,
        )
        if all(each.harms_bound for each in violations):
            return _bound_warning(violations, cure, screening)
        of_bound = [claim, *of_bound]

    for bound_claim in of_bound:
        fits = contrast_fits(bound_claim, tests)
        found = violations_of(bound_claim, tests, fits)
        if violations := [each for each in found if each.harms_bound]:
            cure = Advisor(tests.X, fits, given, params).find_cure(violations)
            return _bound_warning(violations, cure, screening)
    return ""


def _columns_to_read(selection: Selection, claims: list[Claim], tests: Family) -> Array:
    checked = [each for claim in claims for each in columns_to_check(claim, tests)]
    # Last, since all of these together cost one more pass if they find no room.
    return np.concatenate([*checked, columns_to_see(selection)])


def _claims_of_bound(selection: Selection, options: Options) -> list[Claim]:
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
    return [Claim.of_selection(narrowest, options), widest]


def _bound_warning(
    violations: list[Violation], cure: Setting | None, screening: Screening
) -> str:
    changes: dict[str, object] = dict(cure or {})
    if changes.get("null") == "permutation":
        changes["post_hoc"] = True
    explanation = explain_violations(violations, changes, screening.names, "Features")
    return f"The bound on true features may be too high. {explanation}"
