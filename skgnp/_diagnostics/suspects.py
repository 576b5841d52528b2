"""Searches for selected features that break an assumption, one per assumption.

Only a selected feature can be a false selection, so a sample of those is read. A
search returns nothing unless it doubts a good share of its sample.
"""

import numpy as np
from scipy import special

from .._kernels.correlation import residual_sum, weighted_sum
from .._kernels.shape import (
    curvature_shift,
    excess_variance,
    factor_loadings,
    higher_moments,
    moments,
)
from .._statistics import RankStatistic
from .._statistics.problem import Problem
from .._study.design import curvature_basis
from .._typing import Array

_SAMPLE_CELLS = 2**19
_DOUBTFUL_SHARE = 0.25
_HEAVY_TAIL = 6.0
_LARGE_SHIFT = 0.5  # of z
# Standard errors by which a feature must depart from the model.
_SUGGESTIVE, _CLEAR, _STRONG, _BEYOND_DOUBT = 2.0, 2.5, 3.0, 5.0


def skewed(problem: Problem, selected: Array, scores: Array, threshold: float) -> Array:
    """Return features whose statistic has far too heavy a tail when y is shuffled."""
    design, n = problem.statistic.design, problem.statistic.design.n_samples
    # The threshold on z, as standard deviations of the shuffled correlation.
    pvalue = min(special.ndtr(-threshold) * (1 + design.signed), 1)
    share = special.betainccinv(len(design.basis) / 2, design.residual_df / 2, pvalue)
    c = np.sqrt(share * (n - 1))

    def is_heavy(skewness: Array, kurtosis: Array) -> Array:
        # Cramer's series gives the log of how many times too heavy the tail at c is.
        log_excess = np.maximum(skewness * c**3 / 6, kurtosis * c**4 / 24)
        return log_excess > np.log(_HEAVY_TAIL)

    # No feature is more skewed than a single spike, which takes on the shape of y.
    if design.signed:
        of_target = moments(design.basis)
        if not is_heavy(np.abs(of_target[0]), of_target[1]).any():
            return selected[:0]

    sample = _sample(selected, n, at_least=4)
    of_feature, of_fit, of_residual = problem.measure(higher_moments, sample)
    heavy = is_heavy(*(of_feature * of_fit / [[np.sqrt(n)], [n]]))

    # A real effect skews a feature too, but with normal residuals the test is exact.
    # The further a score lies past the threshold, the clearer the evidence must be.
    past = np.maximum(scores[sample] - threshold, 0)
    needed = np.minimum(_SUGGESTIVE + past, _BEYOND_DOUBT)
    normal = np.sign(of_feature[0]) * of_residual[0] < needed * np.sqrt(6 / n)
    normal &= of_residual[1] < 2 * _BEYOND_DOUBT * np.sqrt(24 / n)
    return _if_many(sample, heavy & ~normal)


def apart(problem: Problem, owed: Array, tested: Array, rho: float) -> Array:
    """Return features that do not follow the common factor that rho stands for."""
    if not len(owed):
        return owed
    design, n = problem.statistic.design, problem.statistic.design.n_samples
    sums = problem.total(weighted_sum, _sample(tested, n, 32))
    factor, count = residual_sum(sums, design)
    sample = _sample(owed, n, at_least=8)
    loadings = problem.measure(factor_loadings, sample, factor)
    expected = rho / np.sqrt(rho + (1 - rho) / max(count, 1))
    # On Fisher's scale a correlation's standard error depends on the rows alone.
    error = 1 / np.sqrt(max(design.residual_df - 2, 1))
    plausible = np.tanh(np.arctanh(min(expected, 0.999)) - _CLEAR * error)
    return _if_many(sample, loadings < min(expected / 2, plausible))


def unevenly_spread(problem: Problem, selected: Array, threshold: float) -> Array:
    """Return features that are noisiest in the batches where y varies most."""
    if problem.statistic.study.covariates is None:
        return selected[:0]
    sample = _sample(selected, problem.statistic.design.n_samples, at_least=4)
    excess, error = problem.measure(excess_variance, sample)
    log_excess = threshold**2 / 2 * excess / (1 + np.abs(excess))
    heavy = log_excess > np.log(_HEAVY_TAIL) / 2
    return _if_many(sample, heavy & (excess > _STRONG * error))


def confounded(problem: Problem, selected: Array) -> Array:
    """Return features that follow, as y does, a curve in a numeric covariate."""
    if problem.statistic.study.covariates is None:
        return selected[:0]
    design = problem.statistic.design
    curves = curvature_basis(design, problem.statistic.study.covariates)
    sample = _sample(selected, design.n_samples, at_least=4)
    shift, error = problem.measure(curvature_shift, sample, curves)
    # Ranking bends even a straight line, so there a curve needs less evidence.
    needed = 1.5 if isinstance(problem.statistic, RankStatistic) else _STRONG
    return _if_many(sample, shift > np.maximum(_LARGE_SHIFT, needed * error))


def _sample(columns: Array, n_samples: int, at_least: int) -> Array:
    """Pick columns at random but reproducibly; even steps could follow a pattern."""
    size = int(np.clip(_SAMPLE_CELLS // n_samples, at_least, 128))
    if len(columns) <= size:
        return columns
    return np.sort(np.random.default_rng(0).choice(columns, size, replace=False))


def _if_many(sample: Array, doubtful: Array) -> Array:
    return sample[doubtful & (doubtful.mean() >= _DOUBTFUL_SHARE)]
