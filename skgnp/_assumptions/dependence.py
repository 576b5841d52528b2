"""Tests that do not depend on each other as the null assumes."""

from typing import cast

import numpy as np

from .._design.design import Design
from .._design.residuals import sum_residuals
from .._gnp.max_normal import MaxDistribution, MaxNormal
from .._gnp.procedure import GNPProcedure
from .._utils.blocks import Block
from .._utils.messages import AssumptionWarning, warn
from .._utils.typing import Array
from .contrast_fit import (
    CLEAR,
    FEWEST_IN_FACTOR,
    FEWEST_LOADINGS,
    PERMUTATION,
    STRONG,
    ContrastFit,
    FeatureSample,
    Violation,
    pick_weakest,
)
from .residuals import at_unit_norm, unit_parts
from .row_spread import along_covariates, along_target, shared_excess

# Below this many degrees of freedom, converted t are far from jointly normal.
_FEW_DF = 17
# A feature that would pass at so many times alpha without rho does little harm.
_HARMLESS_ALPHAS = 1.5
# Keeps Fisher's transform finite.
_HIGHEST_LOADING = 0.999
# That of a common correlation of 0.03.
_HARMLESS_MEAN_SQUARE = 0.001
# Comparisons with one reference correlate like the proportion of their rows that are
# not the reference's. Up to here, taking them to be independent does little harm.
_HARMLESS_SHARING = 0.6

# Past this proportion of the features' variance, signals shape the permuted maxima.
_DOMINANT_PROPORTION = 0.15
# A t beyond this marks a signal.
_STRONG_T = 3
# Harm counts once the misses that the signals could hide are this part of alpha.
_HARMFUL_MISSES = 0.3


def small_reference(fit: ContrastFit) -> Violation | None:
    """One odd mean in a small reference gives a feature several false comparisons."""
    if not fit.claim.screening.null.tolerated_errors:
        return None
    is_permuted_alone = fit.full_design.n_contrasts < fit.n_contrasts
    share = 0 if fit.classes is None else fit.classes.mean()
    if not is_permuted_alone or share <= _HARMLESS_SHARING:
        return None
    return Violation(
        None,
        "The reference class is much smaller than the others, so false comparisons "
        "come in bunches that the permutations do not allow for.",
        "The bound holds for the features in summary(), but not for the rows of "
        "contrast_summary(). With k_fwer=1 and max_fdp=0 it holds for both.",
    )


def misleading_rho(fit: ContrastFit) -> Violation | None:
    """Find features that pass through rho, where its model does not describe them."""
    screening = fit.claim.screening
    z = screening.by_test(screening.zscores)
    null = _procedure(fit).last_distribution(z, screening.by_test(fit.claim.passing))
    df = fit.design.residual_df
    if df < _FEW_DF:
        features = _selected_through_rho(fit, null, fit.alpha)
        why = f"and it lowers it too far with so few rows ({df} degrees of freedom)"
    else:
        features = _independent_features(fit, null)
        why = "yet they barely correlate with the other features"
    return Violation(
        features,
        f"pass only because rho={null.rho:.2f} lowered the threshold, {why}.",
        "With k_fwer=1 and max_fdp=0, rho=0 is safe for the selection.",
        (PERMUTATION,),
    )


def uneven_correlation(fit: ContrastFit) -> Violation | None:
    """Find out whether the rows that weigh most in the test correlate least.

    Rotating y takes all rows to be alike in that. If they are not, those rows have more
    spread than the others once the features' common factors are removed.
    """
    screening = fit.claim.screening
    null = MaxNormal(
        screening.n_tests, screening.null.rho, two_sided=screening.two_sided
    )
    features = _selected_through_rho(fit, null, _HARMLESS_ALPHAS * fit.alpha)
    if not len(features):
        return None
    sample = FeatureSample(fit, fit.tested, at_least=FEWEST_IN_FACTOR)
    squares = sample.measure(_squares_beside_factors)
    own_threshold = fit.threshold * np.sqrt(1 - null.rho)
    if not any(
        shared_excess(squares, fit.design, along).is_harmful(
            own_threshold, _HARMLESS_ALPHAS
        )
        for along in (along_target, along_covariates)
    ):
        return None
    return Violation(
        features,
        "pass only because the features' correlation lowered the threshold, but that "
        "is weaker in the rows that weigh most, such as those of a small class.",
        "Use rho='mom'.",
        harms_bound=False,
    )


def _procedure(fit: ContrastFit) -> GNPProcedure:
    return cast(GNPProcedure, fit.claim.screening.null)


def _squares_beside_factors(block: Block, design: Design) -> Array:
    """Return each row's sum of squared residuals, less their common factors."""
    residuals = np.nan_to_num(unit_parts(block, design).residuals)
    variances, loadings = np.linalg.eigh(residuals @ residuals.T)
    # Marchenko and Pastur's bound on the components of independent features.
    is_noise = variances < (1 + np.sqrt(len(residuals) / design.residual_df)) ** 2
    return np.square(loadings.T[is_noise] @ residuals).sum(axis=0)


def understated_rho(fit: ContrastFit) -> Violation | None:
    """Too low a rho is safe for the largest null score, but not for the k-th largest.

    The variance of a count of exceedances grows with the mean squared correlation.
    """
    procedure = _procedure(fit)
    if procedure.order_statistics(fit.claim.screening.n_tests).rho_is_floor:
        return None
    if fit.claim.k == 1 or len(fit.tested) < FEWEST_IN_FACTOR:
        return None
    rho = procedure.rho
    sample = FeatureSample(fit, fit.tested, at_least=FEWEST_IN_FACTOR)
    mean_square = sample.measure(_mean_squared_correlation)
    df = fit.design.residual_df
    # A common factor's sample variance has a relative error of sqrt(2 / df).
    highest = rho * (1 + STRONG * np.sqrt(2 / df))
    # The z of F tests correlate like the square of their features.
    squared = highest**2 if fit.design.signed else highest
    by_chance = (1 + STRONG * 2 / len(sample.columns)) / df
    if not mean_square > squared + by_chance + _HARMLESS_MEAN_SQUARE:
        return None
    return Violation(
        None,
        f"The features correlate more than rho={rho:g} says, so false discoveries come "
        "in larger bunches than it allows for.",
        "Use rho='mom'.",
    )


def _mean_squared_correlation(block: Block, design: Design) -> float:
    residuals = np.nan_to_num(unit_parts(block, design).residuals)
    correlations = (residuals @ residuals.T)[np.triu_indices(len(residuals), 1)]
    return float(np.mean(correlations**2))


def _independent_features(fit: ContrastFit, null: MaxDistribution) -> Array:
    """Return those that do not follow the common factor that rho stands for."""
    features = _selected_through_rho(fit, null, _HARMLESS_ALPHAS * fit.alpha)
    if not len(features):
        return features
    # The mean of many features' residuals stands in for the common factor. Its noise
    # weakens every loading, and the verdict is a proportion of the loadings.
    factor = FeatureSample(fit, fit.tested, at_least=FEWEST_IN_FACTOR).measure(
        sum_residuals
    )
    weakest = pick_weakest(features, fit.scores, fit.X.n_samples, FEWEST_LOADINGS)
    sample = FeatureSample(fit, weakest, at_least=FEWEST_LOADINGS)
    loadings = sample.measure(_correlations, factor.total)

    rho = null.rho
    expected = rho / np.sqrt(rho + (1 - rho) / max(factor.count, 1))
    # On Fisher's scale a correlation's standard error depends on the rows alone.
    error = 1 / np.sqrt(max(fit.design.residual_df - 2, 1))
    lowest = np.tanh(np.arctanh(min(expected, _HIGHEST_LOADING)) - CLEAR * error)
    return sample.if_many(loadings < min(expected / 2, lowest))


def _selected_through_rho(
    fit: ContrastFit, null: MaxDistribution, level: float
) -> Array:
    """Return the selected features that would fail at `level` if rho were 0."""
    if not null.rho:
        return fit.selected[:0]
    k = min(fit.claim.k, null.n)  # step-down may have left fewer tests
    independent = MaxNormal(null.n, 0, two_sided=null.two_sided, k=k)
    return fit.selected[fit.scores[fit.selected] < independent.isf(min(level, 1))]


def _correlations(block: Block, design: Design, factor: Array) -> Array:
    return unit_parts(block, design).residuals @ at_unit_norm(factor[None])[0]


def warn_if_signals_dominate(
    t: Array, df: Array, miss_rate: float, alpha: float
) -> None:
    """Strong features move together under permutation, though their errors need not.

    `miss_rate` is the chance that one interval misses.
    """
    # Each feature's R**2, less what chance gives.
    explained = np.where(np.abs(t) > _STRONG_T, (t**2 - 1) / (t**2 + df), 0)
    dominate = explained.sum() > _DOMINANT_PROPORTION * len(t)
    if dominate and explained.sum() * miss_rate > _HARMFUL_MISSES * alpha:
        warn(
            "So many features differ strongly that the permutations understate how far "
            "the largest error can go, and the intervals may be too short. Use "
            "null='exchangeable' for intervals.",
            AssumptionWarning,
        )
