"""All that `check_assumptions` does once the features are selected."""

from typing import Any

from .._assumptions.report import warn_of_violations
from .._statistics.feature_tests import Family
from .advice import Advisor
from .flow import FitInput
from .misreadings import warn_of_coded_covariates, warn_of_stray_columns
from .selection import Selection
from .violations import contrast_fits, violations_of


def run_checks(
    selection: Selection, tests: Family, given: FitInput, params: dict[str, Any]
) -> None:
    """Issue the InputWarnings that need X's values, and any AssumptionWarning."""
    screening = selection.screening
    fits = contrast_fits(selection, tests, screening.n_tests)
    warn_of_coded_covariates(fits[0])
    warn_of_stray_columns(selection, tests.X, tests.runner)

    if violations := violations_of(selection, tests, fits):
        warn_of_violations(
            violations,
            Advisor(tests.X, fits, given, params).find_cure(violations),
            screening.names,
            selection.alpha,
            screening.null.tolerated_errors,
        )
