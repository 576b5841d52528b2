"""The warning that a fit's selection cannot be trusted, with cause and remedy."""

from collections.abc import Iterator

import numpy as np

from .._checks import first_few
from .._inference.distribution import MaxNormal
from .._nulls import ExchangeableNull
from .._screening.result import Screening
from .._screening.selection import Selection
from .._statistics import LinearStatistic
from .._statistics.problem import Problem
from .._typing import Array
from .._warnings import AssumptionWarning, warn
from . import suspects

# A feature owes its selection to rho if, without it, its p-value is this many alphas.
_OWED_TO_RHO = 1.5


def warn_if_doubtful(selection: Selection, problem: Problem) -> None:
    """Issue an AssumptionWarning if `alpha` may not hold for the fitted selection."""
    screening, selected = selection.screening, np.flatnonzero(selection.significant)
    if not (isinstance(problem.statistic, LinearStatistic) and len(selected)):
        return

    sentences = _describe(screening, _null_doubts(selection, problem, selected))
    if sentences:
        sentences.append(
            "Use null='permutation', which does not assume exchangeable normal "
            "statistics."
        )
    sentences += _describe(screening, _model_doubts(problem, selected))
    if sentences:
        warn(
            "The chance of a false selection may be well above "
            f"alpha={selection.alpha}. {' '.join(sentences)}",
            AssumptionWarning,
        )


def _null_doubts(
    selection: Selection, problem: Problem, selected: Array
) -> Iterator[tuple[Array, str]]:
    """Yield suspects and their cause, for faults that permutation cures."""
    screening, alpha = selection.screening, selection.alpha
    if not isinstance(screening.null, ExchangeableNull):
        return
    scores, tested = screening.scores, screening.tested
    law = screening.null.last_law(
        screening.zscores[tested], selection.significant[tested]
    )
    independent = MaxNormal(law.n, 0, two_sided=law.two_sided, k=law.k)
    threshold = independent.isf(alpha)
    yield (
        suspects.skewed(problem, selected, scores, threshold),
        "are skewed, sparse or heavy-tailed, and y has small classes or extreme "
        "values, so their p-values are too small.",
    )
    yield (
        suspects.unevenly_spread(problem, selected, threshold),
        "are noisiest at the covariate levels where y varies most, so their p-values "
        "are too small.",
    )
    if law.rho > 0:
        needed = independent.isf(min(_OWED_TO_RHO * alpha, 1))
        owed = selected[scores[selected] < needed]
        yield (
            suspects.apart(problem, owed, np.flatnonzero(tested), law.rho),
            f"pass only because rho={law.rho:.2f} lowered the threshold, yet they "
            "barely correlate with the other features.",
        )


def _model_doubts(problem: Problem, selected: Array) -> Iterator[tuple[Array, str]]:
    """The same for faults under either null."""
    yield (
        suspects.confounded(problem, selected),
        "follow, as y does, a curve in a numeric covariate, which a linear adjustment "
        "leaves in (ranking bends a straight line too). Pass that covariate as "
        "splines, from sklearn.preprocessing.SplineTransformer(knots='quantile').",
    )


def _describe(screening: Screening, doubts: Iterator[tuple[Array, str]]) -> list[str]:
    return [
        "Selected features such as "
        f"{first_few(screening.names(columns[:3]).tolist())} {cause}"
        for columns, cause in doubts
        if len(columns)
    ]
