"""Running the assumption checks that the statistic and the null of a fit ask for."""

import numpy as np

from .._assumptions.contrast_fit import Check, ContrastFit, Violation
from .._assumptions.report import find_violations
from .._assumptions.residuals import shape_of
from .._statistics.feature_tests import Family
from .selection import Selection

# Each one checked reads its own sample of X.
_CONTRASTS_CHECKED = 3


def contrast_fits(
    selection: Selection, tests: Family, n_tests: int
) -> list[ContrastFit]:
    """Return what the checks look at, for a family of `n_tests`."""
    return [
        _contrast_fit(selection, tests, contrast, n_tests)
        for contrast in _contrasts_to_check(selection, tests)
    ]


def violations_of(
    selection: Selection, tests: Family, fits: list[ContrastFit]
) -> list[Violation]:
    screening = selection.screening
    z = screening.zscores[screening.tested]
    reject = selection.passing[screening.tested]

    def checks_for(fit: ContrastFit) -> list[Check]:
        statistic = tests.contrasts[fit.contrast].statistic
        # The null's come first: a wrong tail sets off other checks too, and its cure is
        # then the one to try first.
        of_null = screening.null.assumption_checks(statistic, z, reject)
        return [*of_null, *statistic.assumption_checks()]

    return find_violations(checks_for, fits)


def _contrasts_to_check(selection: Selection, tests: Family) -> list[int]:
    """Take the contrasts that select something, the most unbalanced first."""
    contrasts = tests.contrasts

    def imbalance(contrast: int) -> float:
        statistic, place = contrasts[contrast]
        return shape_of(statistic.design.basis[[place]]).kurtosis[0]

    selecting = np.flatnonzero(selection.passing.any(axis=0)).tolist()
    if len(selecting) > 1:
        selecting.sort(key=imbalance, reverse=True)
    return selecting[:_CONTRASTS_CHECKED] or [0]


def _contrast_fit(
    selection: Selection, tests: Family, contrast: int, n_tests: int
) -> ContrastFit:
    screening = selection.screening
    statistic, place = tests.contrasts[contrast]
    return ContrastFit(
        X=tests.rows_of(contrast),
        runner=tests.runner,
        study=statistic.study,
        full_design=statistic.design,
        place=place,
        contrast=contrast,
        n_contrasts=screening.tested.shape[1],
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
