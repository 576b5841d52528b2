"""Features whose statistic has far too heavy a tail."""

import numpy as np
from scipy import special

from .._typing import Array
from .contrast_fit import (
    BEYOND_DOUBT,
    CLEAR,
    HEAVY_TAIL,
    SUGGESTIVE,
    USE_PERMUTATION,
    ContrastFit,
    Violation,
)
from .measures import higher_moments, moments

# With this many numeric covariates per row, permuted residuals are too nearly normal.
_MANY_COVARIATES = 0.03


def skewed(fit: ContrastFit) -> Violation | None:
    n_numbers = len(fit.tests.statistic.study.covariates.numbers)
    if n_numbers > max(_MANY_COVARIATES * fit.design.n_samples, 1):
        return Violation(
            np.union1d(_heavy_tailed(fit), _skewed_like_y(fit)),
            f"are skewed or heavy-tailed, as y is. Beside {n_numbers} numeric "
            "covariates neither null allows for that.",
            "Use statistic='rank', or transform the features and y, as with a log.",
        )
    if fit.assumes_normal:
        return Violation(
            _heavy_tailed(fit),
            "are skewed, sparse or heavy-tailed, and y has small classes or extreme "
            "values, so their p-values are too small.",
            USE_PERMUTATION,
        )
    return None


def _skewed_like_y(fit: ContrastFit) -> Array:
    n = fit.design.n_samples
    of_target = _departs(*moments(fit.design.basis), n, SUGGESTIVE).any()
    return fit.selected if of_target and _mostly_skewed(fit) else fit.selected[:0]


def _mostly_skewed(fit: ContrastFit) -> bool:
    sample = fit.of_tested
    skewness, kurtosis = sample.measure(higher_moments)[2]
    return (
        len(sample.if_many(_departs(skewness, kurtosis, fit.design.n_samples, CLEAR)))
        > 0
    )


def _departs(skewness: Array, kurtosis: Array, n: int, errors: float) -> Array:
    """Tell whether the moments are both large, and clearly not a normal distribution's."""
    return clearly_skewed(skewness, n, errors) | (
        kurtosis > max(2 * errors * np.sqrt(24 / n), 1)
    )


def clearly_skewed(skewness: Array, n: int, errors: float) -> Array:
    return np.abs(skewness) > max(errors * np.sqrt(6 / n), 0.5)


def _heavy_tailed(fit: ContrastFit) -> Array:
    design, threshold, n = (
        fit.design,
        fit.threshold,
        fit.design.n_samples,
    )
    # The threshold on z, as standard deviations of the permuted correlation.
    pvalue = min(special.ndtr(-threshold) * (1 + design.signed), 1)
    share = special.betainccinv(len(design.basis) / 2, design.residual_df / 2, pvalue)
    c = np.sqrt(share * (n - 1))

    def is_heavy(skewness: Array, kurtosis: Array) -> Array:
        # Cramer's series gives the log of how many times too heavy the tail at c is.
        log_excess = np.maximum(skewness * c**3 / 6, kurtosis * c**4 / 24)
        return log_excess > np.log(HEAVY_TAIL)

    # No feature is more skewed than a single spike, which takes on the shape of y.
    if design.signed:
        of_target = moments(design.basis)
        if not is_heavy(np.abs(of_target[0]), of_target[1]).any():
            return fit.selected[:0]

    sample = fit.of_selected
    of_feature, of_fit, of_residual = sample.measure(higher_moments)
    heavy = is_heavy(*(of_feature * of_fit / [[np.sqrt(n)], [n]]))

    # A real effect skews a feature too, but with normal residuals the test is exact.
    # The further a score lies past the threshold, the clearer the evidence must be.
    past = np.maximum(fit.scores[sample.columns] - threshold, 0)
    needed = np.minimum(SUGGESTIVE + past, BEYOND_DOUBT)
    normal = np.sign(of_feature[0]) * of_residual[0] < needed * np.sqrt(6 / n)
    normal &= of_residual[1] < 2 * BEYOND_DOUBT * np.sqrt(24 / n)
    return sample.if_many(heavy & ~normal)
