"""All that `check_assumptions` does once the features are selected, and its warning."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .._screening.result import Screening
from .._screening.selection import Selection
from .._statistics.family import Family
from .._utils.messages import AssumptionWarning, first_few, warn
from .._utils.typing import Array
from .advice import advise
from .choice import find_violations
from .confounding import warn_of_coded_covariates
from .contrast_fit import (
    Claim,
    ContrastFit,
    Violation,
    columns_to_read,
    contrast_fits,
)
from .stray_columns import columns_to_see, warn_of_stray_columns

# The bound on true features is checked at its default confidence.
_BOUND_ALPHA = 0.05

_FEATURES_NAMED = 3
DOUBT_OF_MEANS = "Some selected features may be related to y without differing in mean."


def run_checks(selection: Selection, tests: Family) -> Screening:
    """Issue the InputWarnings that need X's values, and any AssumptionWarning.

    Returns the screening with a record of that, and with any warning for
    `true_discoveries`. It has no X, and most fits never ask for a bound.
    """
    screening = selection.screening
    claims = [Claim.of_selection(selection), *_claims_of_bound(selection)]

    def choose() -> Array:
        read = [each for claim in claims for each in columns_to_read(claim, tests)]
        # Last, since all of these together cost one more pass if they find no room.
        return np.concatenate([*read, *columns_to_see(selection, tests)])

    tests = replace(tests, X=tests.X.with_sample(choose))
    for claim in claims:
        fits = contrast_fits(claim, tests)
        if claim is claims[0]:
            warn_of_coded_covariates(fits[0])
            warn_of_stray_columns(selection, tests)
        found = find_violations(fits)
        if found and claim is claims[0]:
            screening = replace(screening, doubt=_doubt(found, selection))
            explanation = _explain(found, fits[0], for_bound=False)
            selected = np.flatnonzero(selection.significant)
            warn(f"{screening.doubt} {explanation}", AssumptionWarning, selected)
        if found := [each for each in found if each.harms_bound]:
            stake = "be too high"
            if all(each.of_means for each in found):
                stake = "count some that do not differ in mean"
            explanation = _explain(found, fits[0], for_bound=True)
            message = f"The bound on true features may {stake}. {explanation}"
            return replace(screening, bound_warning=message)
    return screening


def _doubt(violations: list[Violation], selection: Selection) -> str:
    """Say what is at stake."""
    if all(each.of_means for each in violations):
        return DOUBT_OF_MEANS
    most_false = selection.screening.null.most_false
    errors = f"more than {most_false} false" if most_false else "a false selection"
    return f"The chance of {errors} may be well above alpha={selection.alpha}."


def _explain(violations: list[Violation], fit: ContrastFit, for_bound: bool) -> str:
    """Give each advice once, after the causes that it answers."""
    causes_by_advice = defaultdict(list)
    for violation in violations:
        cause = violation.cause
        if violation.features is not None:
            names = fit.claim.screening.names(violation.features[:_FEATURES_NAMED])
            subject = "Features" if for_bound else "Selected features"
            cause = f"{subject} such as {first_few(names.tolist())} {cause}"
        causes_by_advice[advise(violation, fit, for_bound)].append(cause)
    return " ".join(
        " ".join([*causes, advice]) for advice, causes in causes_by_advice.items()
    )


def _claims_of_bound(selection: Selection) -> list[Claim]:
    """Return the tests that the bound rests on, unless the selection covers them."""
    screening = selection.screening
    if not screening.n_tests:
        return []
    scores = screening.ranking_scores
    post_hoc = screening.null.rough_post_hoc(scores, screening.n_tests, _BOUND_ALPHA)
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
    narrowest = Selection(screening, _BOUND_ALPHA)
    return [Claim.of_selection(narrowest), widest]
