"""Running the assumption checks that the statistic and the null of a fit ask for."""

from typing import NamedTuple

import numpy as np

from .._assumptions.contrast_fit import Check, ContrastFit, Violation, columns_to_read
from .._assumptions.report import find_violations
from .._assumptions.residuals import shape_of
from .._statistics.feature_tests import Family
from .._typing import Array
from .._validation.options import Options
from .result import Screening
from .selection import Selection

# Each one checked reads its own sample of X.
_CONTRASTS_CHECKED = 3


class Claim(NamedTuple):
    """Tests that are reported as discoveries, and the terms on which they are."""

    screening: Screening
    passing: Array  # (features, contrasts)
    alpha: float
    k: int  # they were held against the k-th largest null score
    n_tests: int  # in the whole family, of which the screening may be a sample

    @classmethod
    def of_selection(cls, selection: Selection, options: Options) -> "Claim":
        screening = selection.screening
        k = screening.null.rank_to_check(options, int(selection.significant.sum()))
        z = screening.zscores[screening.tested]
        n_tests = screening.null.tests_to_check(selection.alpha, z)
        return cls(screening, selection.passing, selection.alpha, k, n_tests)


def contrast_fits(claim: Claim, tests: Family) -> list[ContrastFit]:
    """Return what the checks look at."""
    return [
        _contrast_fit(claim, tests, contrast)
        for contrast in _contrasts_to_check(claim, tests)
    ]


def columns_to_check(claim: Claim, tests: Family) -> list[Array]:
    """Return the columns that the checks of `contrast_fits` may read."""
    screening = claim.screening
    return [
        columns_to_read(
            tested=np.flatnonzero(screening.tested[:, contrast]),
            selected=np.flatnonzero(claim.passing[:, contrast]),
            scores=screening.scores[:, contrast],
            n_samples=tests.count_rows(contrast),
        )
        for contrast in _contrasts_to_check(claim, tests)
    ]


def violations_of(
    claim: Claim, tests: Family, fits: list[ContrastFit]
) -> list[Violation]:
    screening = claim.screening
    z = screening.zscores[screening.tested]
    reject = claim.passing[screening.tested]

    def checks_for(fit: ContrastFit) -> list[Check]:
        statistic = tests.contrasts[fit.contrast].statistic
        # The null's come first: a wrong tail sets off other checks too, and its cure is
        # then the one to try first.
        of_null = screening.null.assumption_checks(statistic, z, reject)
        return [*of_null, *statistic.assumption_checks()]

    return find_violations(checks_for, fits)


def _contrasts_to_check(claim: Claim, tests: Family) -> list[int]:
    """Take the contrasts that select something, the most unbalanced first."""
    contrasts = tests.contrasts

    def imbalance(contrast: int) -> float:
        statistic, place = contrasts[contrast]
        return shape_of(statistic.design.basis[[place]]).kurtosis[0]

    selecting = np.flatnonzero(claim.passing.any(axis=0)).tolist()
    if len(selecting) > 1:
        selecting.sort(key=imbalance, reverse=True)
    return selecting[:_CONTRASTS_CHECKED] or [0]


def _contrast_fit(claim: Claim, tests: Family, contrast: int) -> ContrastFit:
    screening = claim.screening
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
        selected=np.flatnonzero(claim.passing[:, contrast]),
        n_tests=claim.n_tests,
        two_sided=screening.two_sided,
        alpha=claim.alpha,
        k_fwer=claim.k,
    )
