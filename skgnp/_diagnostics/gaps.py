"""Features that have few rows, or lose them unevenly."""

import numpy as np
from scipy import special

from .._kernels.gaps import GappedBlock, summarise_gapped
from .._statistics import ModeratedStatistic, WelchStatistic
from .._study.design import Design
from .._typing import Array
from .evidence import USE_PERMUTATION, Doubt, Evidence

_FEW_DF = 10
_UNEVEN_GAPS = 0.01  # a p-value


def uneven_gaps(evidence: Evidence) -> Doubt | None:
    """Gaps that follow y leave unequal classes, which no shuffle reproduces."""
    statistic, classes = evidence.problem.statistic, evidence.classes
    if (
        not statistic.has_gaps
        or classes is None
        or isinstance(statistic, WelchStatistic)
    ):
        return None
    sample = evidence.with_gaps
    of_gaps, pvalues = sample.measure(_by_class, classes)
    return Doubt(
        sample.if_many((of_gaps < _UNEVEN_GAPS) & evidence.could_be_chance(pvalues)),
        "lack far more values in one class, and do not stand out once each class has "
        "its own variance.",
        "Use statistic='rank' if they are skewed, or statistic='welch' if their "
        "spread differs.",
    )


def chance_perfect_fits(evidence: Evidence) -> Doubt | None:
    """A few rounded or discrete values often fit exactly; normal ones never do."""
    statistic = evidence.problem.statistic
    has_few = statistic.has_gaps or evidence.design.residual_df < _FEW_DF
    if not (evidence.assumes_normal and has_few) or isinstance(
        statistic, ModeratedStatistic
    ):
        return None
    _, unexplained, rank, _, free, _ = evidence.with_gaps.measure(summarise_gapped)
    return Doubt(
        evidence.with_gaps.columns[(unexplained == 0) & (free - rank < _FEW_DF)],
        "have only a few rows and fit y exactly, which tied values do by chance.",
        USE_PERMUTATION,
    )


def _by_class(block: Array, design: Design, classes: Array) -> Array:
    """Return p-values of equal gap rates, and of equal means by Welch's rule."""
    features, members = (
        GappedBlock(block, design.nuisance),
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
