"""Running the assumption checks that the statistic and the null of a fit ask for."""

import numpy as np

from .._assumptions.contrast_fit import ContrastFit, Violation
from .._assumptions.report import find_violations
from .._assumptions.residuals import shape_of
from .._statistics.feature_tests import FeatureTests
from .selection import Selection

# Each one checked reads its own sample of X.
_CONTRASTS_CHECKED = 3


def contrast_fits(
    selection: Selection, tests: FeatureTests, n_tests: int
) -> list[ContrastFit]:
    """Return what the checks look at, for a family of `n_tests`."""
    return [
        _contrast_fit(selection, tests, contrast, n_tests)
        for contrast in _contrasts_to_check(selection, tests)
    ]


def violations_of(
    selection: Selection, tests: FeatureTests, fits: list[ContrastFit]
) -> list[Violation]:
    screening = selection.screening
    z = screening.zscores[screening.tested]
    reject = selection.passing[screening.tested]
    # The null's come first: a wrong tail sets off other checks too, and its cure is
    # then the one to try first.
    checks = screening.null.assumption_checks(tests.statistic, z, reject)
    return find_violations([*checks, *tests.statistic.assumption_checks()], fits)


def _contrasts_to_check(selection: Selection, tests: FeatureTests) -> list[int]:
    """Take the contrasts that select something, the most unbalanced first."""
    contrasts = np.flatnonzero(selection.passing.any(axis=0))
    if len(contrasts) > 1:
        kurtosis = shape_of(tests.statistic.design.basis[contrasts]).kurtosis
        contrasts = contrasts[np.argsort(-kurtosis, kind="stable")]
    return contrasts[:_CONTRASTS_CHECKED].tolist() or [0]


def _contrast_fit(
    selection: Selection, tests: FeatureTests, contrast: int, n_tests: int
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
        n_tests=n_tests,
        two_sided=screening.two_sided,
        alpha=selection.alpha,
        k_fwer=statistic.options.k_fwer,
    )
