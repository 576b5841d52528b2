"""Running the checks that the statistic and the null of a fit ask for."""

import numpy as np

from .._assumptions.contrast_fit import ContrastFit
from .._assumptions.report import warn_of_violations
from .._assumptions.residuals import shape_of
from .._statistics.feature_tests import FeatureTests
from .misreadings import warn_of_coded_covariates, warn_of_stray_columns
from .selection import Selection

# Each one checked reads its own sample of X.
_CONTRASTS_CHECKED = 3


def run_checks(selection: Selection, tests: FeatureTests) -> None:
    """Issue the InputWarnings that need X's values, and any AssumptionWarning."""
    screening = selection.screening
    statistic = tests.statistic
    fits = [
        _contrast_fit(selection, tests, contrast)
        for contrast in _contrasts_to_check(selection, tests)
    ]
    warn_of_coded_covariates(fits[0])
    warn_of_stray_columns(selection, tests.X, tests.runner)

    z = screening.zscores[screening.tested]
    reject = selection.passing[screening.tested]
    checks = statistic.assumption_checks()
    checks += screening.null.assumption_checks(statistic, z, reject)
    warn_of_violations(checks, fits, screening.names, screening.null.tolerated_errors)


def _contrasts_to_check(selection: Selection, tests: FeatureTests) -> list[int]:
    """Take the contrasts that select something, the most unbalanced first."""
    contrasts = np.flatnonzero(selection.passing.any(axis=0))
    if len(contrasts) > 1:
        kurtosis = shape_of(tests.statistic.design.basis[contrasts]).kurtosis
        contrasts = contrasts[np.argsort(-kurtosis, kind="stable")]
    return contrasts[:_CONTRASTS_CHECKED].tolist() or [0]


def _contrast_fit(
    selection: Selection, tests: FeatureTests, contrast: int
) -> ContrastFit:
    screening = selection.screening
    statistic = tests.statistic
    return ContrastFit(
        X=tests.X,
        runner=tests.runner,
        study=statistic.study,
        full_design=statistic.design,
        contrast=contrast,
        values=statistic.values,
        has_missing=statistic.has_missing,
        zscores=screening.zscores[:, contrast],
        scores=screening.scores[:, contrast],
        tested=np.flatnonzero(screening.tested[:, contrast]),
        selected=np.flatnonzero(selection.passing[:, contrast]),
        n_tests=screening.n_tests,
        two_sided=screening.two_sided,
        alpha=selection.alpha,
        k_fwer=statistic.options.k_fwer,
    )
