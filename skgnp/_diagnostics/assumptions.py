"""The warning that a fit's selection cannot be trusted, with cause and remedy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import first_few
from .._fitting.screening import Problem
from .._inference.distribution import MaxNormal
from .._results import decision
from .._results.reporting import feature_labels
from .._runner import Runner
from .._typing import Array
from .._warnings import AssumptionWarning, warn
from . import suspects

# A feature owes its selection to rho if, without it, its p-value is this many alphas.
_OWED_TO_RHO = 1.5


def warn_if_doubtful(selector: Any, problem: Problem, runner: Runner) -> None:
    """Issue an AssumptionWarning if `alpha` may not hold for the fitted selection."""
    selected = np.flatnonzero(decision.significant(selector))
    if callable(problem.options.statistic) or not len(selected):
        return

    sentences = []
    if problem.options.null == "exchangeable":
        sentences = _describe(
            selector, _null_doubts(selector, problem, selected, runner)
        )
    if sentences:
        sentences.append(
            "Use null='permutation', which does not assume exchangeable normal "
            "statistics."
        )
    sentences += _describe(selector, _model_doubts(problem, selected, runner))
    if sentences:
        warn(
            "The chance of a false selection may be well above "
            f"alpha={selector.alpha}. {' '.join(sentences)}",
            AssumptionWarning,
        )


def _null_doubts(
    selector: Any, problem: Problem, selected: Array, runner: Runner
) -> Iterator[tuple[Array, str]]:
    """Yield suspects and their cause, for faults that permutation cures."""
    alpha, scores, law = selector.alpha, selector.scores_, decision.last_law(selector)
    independent = MaxNormal(law.n, 0, two_sided=law.two_sided, k=law.k)
    threshold = independent.isf(alpha)
    yield (
        suspects.skewed(problem, selected, scores, threshold, runner),
        "are skewed, sparse or heavy-tailed, and y has small classes or extreme "
        "values, so their p-values are too small.",
    )
    yield (
        suspects.unevenly_spread(problem, selected, threshold, runner),
        "are noisiest at the covariate levels where y varies most, so their p-values "
        "are too small.",
    )
    if law.rho > 0:
        needed = independent.isf(min(_OWED_TO_RHO * alpha, 1))
        owed, tested = selected[scores[selected] < needed], selector._tested
        yield (
            suspects.apart(problem, owed, np.flatnonzero(tested), law.rho, runner),
            f"pass only because rho={law.rho:.2f} lowered the threshold, yet they "
            "barely correlate with the other features.",
        )


def _model_doubts(
    problem: Problem, selected: Array, runner: Runner
) -> Iterator[tuple[Array, str]]:
    """The same for faults under either null."""
    yield (
        suspects.confounded(problem, selected, runner),
        "follow, as y does, a curve in a numeric covariate, which a linear adjustment "
        "leaves in (ranking bends a straight line too). Pass that covariate as "
        "splines, from sklearn.preprocessing.SplineTransformer(knots='quantile').",
    )


def _describe(selector: Any, doubts: Iterator[tuple[Array, str]]) -> list[str]:
    return [
        "Selected features such as "
        f"{first_few(feature_labels(selector, columns[:3]).tolist())} {cause}"
        for columns, cause in doubts
        if len(columns)
    ]
