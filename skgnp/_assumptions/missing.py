"""Features that have few rows, or lose them unevenly."""

import numpy as np
from scipy import special

from .._design.design import Design
from .._design.incomplete import IncompleteBlock
from .._statistics.available_rows import summarise_gapped
from .._statistics.moderated import ModeratedStatistic
from .._statistics.welch import WelchStatistic
from .._typing import Array
from .contrast_fit import USE_PERMUTATION, ContrastFit, Violation

_FEW_DF = 10
_UNEVEN_GAPS = 0.01  # a p-value


def uneven_gaps(fit: ContrastFit) -> Violation | None:
    """Gaps that follow y leave unequal classes, which no shuffle reproduces."""
    statistic, classes = fit.tests.statistic, fit.classes
    if (
        not statistic.has_missing
        or classes is None
        or isinstance(statistic, WelchStatistic)
    ):
        return None
    sample = fit.with_gaps
    of_gaps, pvalues = sample.measure(_by_class, classes)
    return Violation(
        sample.if_many((of_gaps < _UNEVEN_GAPS) & fit.could_be_chance(pvalues)),
        "lack far more values in one class, and do not stand out once each class has "
        "its own variance.",
        "Use statistic='rank' if they are skewed, or statistic='welch' if their "
        "spread differs.",
    )


def chance_perfect_fits(fit: ContrastFit) -> Violation | None:
    """A few rounded or discrete values often fit exactly; normal ones never do."""
    statistic = fit.tests.statistic
    has_few = statistic.has_missing or fit.design.residual_df < _FEW_DF
    if not (fit.assumes_normal and has_few) or isinstance(
        statistic, ModeratedStatistic
    ):
        return None
    _, unexplained, rank, _, free, _ = fit.with_gaps.measure(summarise_gapped)
    return Violation(
        fit.with_gaps.columns[(unexplained == 0) & (free - rank < _FEW_DF)],
        "have only a few rows and fit y exactly, which tied values do by chance.",
        USE_PERMUTATION,
    )


def _by_class(block: Array, design: Design, classes: Array) -> Array:
    """Return p-values of equal gap rates, and of equal means by Welch's rule."""
    features, members = (
        IncompleteBlock(block, design.nuisance),
        classes[:, None] == np.unique(classes),
    )
    counts, sizes = features.present @ members, members.sum(axis=0)
    with np.errstate(all="ignore"):
        share = counts.sum(axis=1, keepdims=True) / len(classes)
        unevenness = (
            (counts - share * sizes) ** 2 / (sizes * share * (1 - share))
        ).sum(axis=1)
        between = (features.unit @ members) ** 2 / counts
        weights = 1 - counts / counts.sum(axis=1, keepdims=True)
        parts = weights * (features.unit**2 @ members - between) / (counts - 1)
        expected = np.nansum(parts, axis=1)
        df = expected**2 / np.nansum(parts**2 / (counts - 1), axis=1)
        f = np.nansum(between, axis=1) / expected
    free = len(sizes) - 1
    return np.stack([special.chdtrc(free, unevenness), special.fdtrc(free, df, f)])
