"""Warnings that the exchangeable normal null does not fit the selected features.

Only a selected feature can be a false selection, so a sample of those is all that
is read. Nothing is read when nothing is selected.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._checks import first_few
from .._fitting.screening import Problem
from .._inference.distribution import MaxNormal
from .._results import decision
from .._results.reporting import feature_labels
from .._runner import Runner
from .._scoring.correlation import residual_sum
from .._scoring.shape import factor_loadings, higher_moments, moments
from .._typing import Array
from .._warnings import AssumptionWarning, warn

_SAMPLE_CELLS = 2**19
_DOUBTFUL_SHARE = 0.25
_HEAVY_TAIL = 6.0
# Standard errors by which a feature must depart from the model.
_SUGGESTIVE, _CLEAR, _BEYOND_DOUBT = 2.0, 2.5, 5.0
# A feature owes its selection to rho if, without it, its p-value is this many alphas.
_OWED_TO_RHO = 1.5


def warn_if_doubtful(selector: Any, problem: Problem, runner: Runner) -> None:
    """Issue an AssumptionWarning if `alpha` may not hold for the fitted selection."""
    options, alpha, scores = problem.options, selector.alpha, selector.scores_
    if options.null != "exchangeable" or callable(options.statistic):
        return
    selected = np.flatnonzero(decision.significant(selector))
    if not len(selected):
        return
    law = decision.last_law(selector)
    independent = MaxNormal(law.n, 0, two_sided=law.two_sided, k=law.k)

    causes = []
    skewed = _skewed(problem, selected, scores, independent.isf(alpha), runner)
    if len(skewed):
        causes.append(
            f"Selected features such as {_examples(selector, skewed)} are skewed, "
            "sparse or heavy-tailed, and y has small classes or extreme values, so "
            "their p-values are too small."
        )
    if law.rho > 0:
        owed = selected[
            scores[selected] < independent.isf(min(_OWED_TO_RHO * alpha, 1))
        ]
        apart = _apart(problem, owed, np.flatnonzero(selector._tested), law.rho, runner)
        if len(apart):
            causes.append(
                f"Features such as {_examples(selector, apart)} pass only because "
                f"rho={law.rho:.2f} lowered the threshold, yet they barely correlate "
                "with the other features."
            )
    if causes:
        warn(
            f"The chance of a false selection may be well above alpha={alpha}. "
            f"{' '.join(causes)} Use null='permutation', which does not assume "
            "exchangeable normal statistics.",
            AssumptionWarning,
        )


def _skewed(
    problem: Problem, selected: Array, scores: Array, threshold: float, runner: Runner
) -> Array:
    """Return features whose statistic has far too heavy a tail when y is shuffled."""
    design, n = problem.design, problem.design.n_samples
    # The threshold on z, as standard deviations of the shuffled correlation.
    pvalue = min(special.ndtr(-threshold) * (1 + design.signed), 1)
    share = special.betainccinv(len(design.basis) / 2, design.residual_df / 2, pvalue)
    c = np.sqrt(share * (n - 1))

    def is_heavy(skewness: Array, kurtosis: Array) -> Array:
        # Cramer's series gives the log of how many times too heavy the tail at c is.
        return np.maximum(skewness * c**3 / 6, kurtosis * c**4 / 24) > np.log(
            _HEAVY_TAIL
        )

    # No feature is more skewed than a single spike, which takes on the shape of y.
    if design.signed:
        of_target = moments(design.basis)
        if not is_heavy(np.abs(of_target[0]), of_target[1]).any():
            return selected[:0]

    sample = _sample(selected, n, at_least=4)
    of_feature, of_fit, of_residual = problem.features.collect(
        partial(higher_moments, design=design), sample, runner
    )
    heavy = is_heavy(*(of_feature * of_fit / [[np.sqrt(n)], [n]]))

    # A real effect skews a feature too, but with normal residuals the test is exact.
    # The further a score lies past the threshold, the clearer the evidence must be.
    past = np.maximum(scores[sample] - threshold, 0)
    needed = np.minimum(_SUGGESTIVE + past, _BEYOND_DOUBT)
    normal = np.sign(of_feature[0]) * of_residual[0] < needed * np.sqrt(6 / n)
    normal &= of_residual[1] < 2 * _BEYOND_DOUBT * np.sqrt(24 / n)
    return _if_many(sample, heavy & ~normal)


def _apart(
    problem: Problem, owed: Array, tested: Array, rho: float, runner: Runner
) -> Array:
    """Return features that do not follow the common factor that rho stands for."""
    if not len(owed):
        return owed
    features, design, n = problem.features, problem.design, problem.design.n_samples
    factor, count = residual_sum(features, design, _sample(tested, n, 32), runner)
    sample = _sample(owed, n, at_least=8)
    loadings = features.collect(
        partial(factor_loadings, design=design, factor=factor), sample, runner
    )
    expected = rho / np.sqrt(rho + (1 - rho) / max(count, 1))
    # On Fisher's scale a correlation's standard error depends on the rows alone.
    error = 1 / np.sqrt(max(design.residual_df - 2, 1))
    plausible = np.tanh(np.arctanh(min(expected, 0.999)) - _CLEAR * error)
    return _if_many(sample, loadings < min(expected / 2, plausible))


def _sample(columns: Array, n_samples: int, at_least: int) -> Array:
    """Pick columns at random but reproducibly; even steps could follow a pattern."""
    size = int(np.clip(_SAMPLE_CELLS // n_samples, at_least, 128))
    if len(columns) <= size:
        return columns
    return np.sort(np.random.default_rng(0).choice(columns, size, replace=False))


def _if_many(sample: Array, doubtful: Array) -> Array:
    return sample[doubtful & (doubtful.mean() >= _DOUBTFUL_SHARE)]


def _examples(selector: Any, columns: Array) -> str:
    return first_few(feature_labels(selector, columns[:3]).tolist())
