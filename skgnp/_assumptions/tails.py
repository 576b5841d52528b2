"""Statistics whose tail is far heavier than a t, F or normal distribution's."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from .._design.design import Design
from .._design.incomplete import IncompleteBlock, full_model
from .._design.residuals import standardise
from .._design.study import Study
from .._gnp.z import warn_if_not_z
from .._statistics.custom import CustomStatistic
from .._statistics.saddlepoint.zscores import Saddlepoint
from .._utils.blocks import Block
from .._utils.typing import Array
from .contrast_fit import (
    BEYOND_DOUBT,
    CLEAR,
    HEAVY_TAIL,
    PERMUTATION,
    PERMUTED_T,
    SADDLEPOINT,
    SUGGESTIVE,
    ContrastFit,
    Violation,
)
from .residuals import (
    Shape,
    decompose,
    evened,
    is_skewed,
    scores_of,
    shape_of,
    standard_errors_of_shape,
    tied_share,
)

# With this many numeric covariates per row, permuted residuals are too nearly normal.
_MANY_COVARIATES = 0.03
# With fewer degrees of freedom, rounded or discrete values fit exactly by chance.
_FEW_DF = 10
# A smaller 1 - R**2 is an exact fit, also of values that were stored in float32.
_EXACT_FIT = 1e-13
# With many rows a harmless kurtosis is clear too, so it must also be this large.
_LARGE_KURTOSIS = 1.0
# From so many rows on, the t tail of ranks is close enough at any usual threshold.
_FEW_RANKS = 100
_VERY_FEW_RANKS = 30
# A feature fails its exact test if the p-value is so many times the threshold's.
_FAILS = 1.25
_FAILS_BY_FAR = 3
# The share of a sparse feature's values that are one and the same.
_SPARSE = 0.75
# To tell whether it returns z, a function is called on at most so many permutations of
# y. True z are cleared by each with a probability of at least a half.
_TRIAL_CALLS = 16


# With fewer degrees of freedom, the moderated t errs on real data, and so does the
# plain t this far out in its tail.
_FAR_TAIL = 2e-3
_FEW_DF_FOR_T = 6
_FEW_DF_FOR_PRIOR = 20
# Shrinkage has made a feature whose own z is less than this part of its score.
_OWN_PROPORTION = 0.65


class _Shapes(NamedTuple):
    feature: Shape
    fitted: Shape  # that of the target, with the sign of the effect
    residuals: Shape
    evened: Shape  # a mixture of spreads has heavy tails, but is no fault of the tail


def wrong_tail(fit: ContrastFit) -> Violation | None:
    """Find features that are so far from normal that their t or F tail is wrong."""
    if has_many_covariates(fit.study) and _all_is_skewed(fit):
        features = fit.selected
    else:
        features = _heavy_tailed_features(fit)
    statistic = fit.statistic
    # A prior keeps an exact fit from doing harm, and so does permutation.
    if statistic.variance != "moderated" and not fit.claim.screening.null.is_random:
        features = np.union1d(features, _exact_fits(fit))
    return Violation(
        features,
        "are skewed, sparse or tied, and y has small classes or extreme values, so "
        "their p-values are too small.",
        settings=(
            SADDLEPOINT,
            PERMUTED_T if statistic.variance == "by class" else PERMUTATION,
        ),
    )


def wrong_tail_beside_covariates(fit: ContrastFit) -> Violation | None:
    is_exposed = fit.statistic.tail == "t" and has_many_covariates(fit.study)
    return wrong_tail(fit) if is_exposed else None


def few_rows(fit: ContrastFit) -> Violation | None:
    """The far tail then rests on normal errors or a prior, which real data defy."""
    df = fit.design.residual_df
    is_moderated = fit.statistic.variance == "moderated"
    is_far = df < _FEW_DF_FOR_T and fit.threshold_pvalue < _FAR_TAIL
    if not (is_far or (is_moderated and df < _FEW_DF_FOR_PRIOR)):
        return None
    return Violation(
        None,
        f"With so few rows ({df} degrees of freedom), the t or F tail is often too "
        "light for real data.",
        settings=(PERMUTATION,),
    )


def not_z(fit: ContrastFit) -> None:
    """Issue an InputWarning if a user's function does not seem to return z."""
    warn_if_not_z(fit.zscores[fit.tested], _trial_calls(fit))


def _trial_calls(fit: ContrastFit) -> Iterator[Array]:
    """Yield the function's values, less any NaN, under a few permutations of y."""
    rng = np.random.default_rng(0)  # so that every fit warns alike
    statistic = cast(CustomStatistic, fit.statistic)
    y = fit.study.target.labels
    for _ in range(_TRIAL_CALLS):
        try:
            z = statistic.call(fit.X, y[rng.permutation(len(y))])[fit.tested]
        except Exception:
            return  # this null does not require that it accept any other y
        if not np.isnan(z).all():
            yield z[~np.isnan(z)]


def few_ranks(fit: ContrastFit) -> Violation | None:
    """The ranks of few rows are in perfect order far more often than a t tail says."""
    design = fit.design
    # In other studies the saddlepoint is conservative, and tells only gross errors.
    is_exact = fit.classes is not None and design.nuisance.rank == 1
    limit = _FEW_RANKS if is_exact else _VERY_FEW_RANKS
    if design.n_samples >= limit or not design.signed:
        return None
    sample = fit.weakest_sample
    exact = sample.measure(saddlepoint_pvalues)
    return Violation(
        sample.columns[exact > _FAILS * fit.threshold_pvalue],
        f"fail the exact rank test. On {design.n_samples} rows, the t approximation "
        "to it gives p-values that are too small.",
        settings=(SADDLEPOINT, PERMUTED_T),
    )


def has_many_covariates(study: Study) -> bool:
    """Tell whether so many are numeric that permutation cannot mend a tail either."""
    n_numbers = len(study.covariates.numbers)
    return n_numbers > max(_MANY_COVARIATES * study.nuisance.n_samples, 1)


def _exact_fits(fit: ContrastFit) -> Array:
    """A few rounded or discrete values often fit y exactly; normal ones never do."""
    if not fit.has_missing and fit.design.residual_df >= _FEW_DF:
        return fit.selected[:0]
    sample = fit.selected_sample.with_gaps
    return sample.columns[sample.measure(_fit_exactly_on_few_rows)]


def _all_is_skewed(fit: ContrastFit) -> bool:
    """Tell whether neither the target nor the typical feature looks normal."""
    n = fit.design.n_samples
    if not _is_not_normal(shape_of(fit.design.basis), n, SUGGESTIVE).any():
        return False
    residuals = fit.tested_sample.measure(_shapes, None).residuals
    return len(fit.tested_sample.if_many(_is_not_normal(residuals, n, CLEAR))) > 0


def _is_not_normal(shape: Shape, n: int, n_errors: float) -> Array:
    # A sample kurtosis is far from normally distributed, so it needs twice the errors.
    limit = max(2 * n_errors * standard_errors_of_shape(n).kurtosis, _LARGE_KURTOSIS)
    return is_skewed(shape.skewness, n, n_errors) | (shape.kurtosis > limit)


def log_tail_excess(skewness: Array, kurtosis: Array, c: Array) -> Array:
    """Return the log of how many times too heavy the tail at c is (Cramer's series)."""
    return np.maximum(skewness * c**3 / 6, kurtosis * c**4 / 24)


def _heavy_tailed_features(fit: ContrastFit) -> Array:
    """Judge the tail of each permuted correlation by its third and fourth cumulants."""
    design = fit.design
    n = design.n_samples
    # The threshold, in standard deviations of the permuted correlation.
    pvalue = min(fit.threshold_pvalue, 1)
    r2 = special.betainccinv(len(design.basis) / 2, design.residual_df / 2, pvalue)
    c = np.sqrt(r2 * (n - 1))

    def is_heavy(skewness: Array, kurtosis: Array) -> Array:
        return log_tail_excess(skewness, kurtosis, c) > np.log(HEAVY_TAIL)

    # No feature is more skewed than a single spike, which takes on the shape of y.
    if design.signed:
        target = shape_of(design.basis)
        if not is_heavy(np.abs(target.skewness), target.kurtosis).any():
            return fit.selected[:0]

    sample = fit.weakest_sample
    feature, fitted, *of_residuals = sample.measure(_shapes, fit.classes)
    has_heavy_tail = is_heavy(
        feature.skewness * fitted.skewness / np.sqrt(n),
        feature.kurtosis * fitted.kurtosis / n,
    )
    # A real effect skews a feature too, but with normal residuals the test is exact.
    # The further a score lies past the threshold, the clearer their skew must be.
    past_threshold = np.maximum(fit.scores[sample.columns] - fit.threshold, 0)
    n_errors = np.minimum(SUGGESTIVE + past_threshold, BEYOND_DOUBT)
    errors = standard_errors_of_shape(n)
    is_suspect = has_heavy_tail
    for shape in of_residuals:
        is_skewed_alike = (
            np.sign(feature.skewness) * shape.skewness >= n_errors * errors.skewness
        )
        is_suspect &= is_skewed_alike | ~(
            shape.kurtosis < 2 * BEYOND_DOUBT * errors.kurtosis
        )
    features = sample.if_many(is_suspect)
    if len(features) or not (is_suspect.any() and design.signed):
        return features
    # A few among many true features count if their own permutation test fails.
    pvalues = sample.measure(saddlepoint_pvalues)
    is_sparse = sample.measure(tied_share) > _SPARSE
    factors = np.where(is_sparse, _FAILS, _FAILS_BY_FAR)
    return sample.columns[is_suspect & (pvalues > factors * fit.threshold_pvalue)]


def saddlepoint_pvalues(block: Block, design: Design) -> Array:
    """Return two-sided p-values, taking all adjusted rows to be exchangeable."""
    one_stratum = np.zeros(design.n_samples, dtype=np.intp)
    saddlepoint = Saddlepoint(design, one_stratum, with_tables=False)
    z = saddlepoint(standardise(block, design.nuisance).unit).z[:, 0]
    return 2 * special.ndtr(-np.abs(z))


def _shapes(block: Block, design: Design, classes: Array | None) -> _Shapes:
    fitted, residuals = decompose(block, design)
    parts = [fitted + residuals, fitted, residuals, evened(residuals, classes)]
    return _Shapes(*map(shape_of, parts))


def _fit_exactly_on_few_rows(block: Array, design: Design) -> Array:
    without_target = IncompleteBlock(block, design.nuisance)
    with_target = IncompleteBlock(block, full_model(design))
    one_minus_r2 = (with_target.norm / without_target.norm) ** 2
    return (one_minus_r2 < _EXACT_FIT) & (with_target.df < _FEW_DF)


def flattering_prior(fit: ContrastFit) -> Violation | None:
    if fit.design.residual_df < _FEW_DF_FOR_PRIOR:
        return None  # all features then lean on the prior, as `few_rows` reports
    sample = fit.selected_sample
    needed = np.minimum(_OWN_PROPORTION * fit.scores[sample.columns], fit.threshold)
    return Violation(
        sample.columns[sample.measure(scores_of) < needed],
        "vary far more than the others, and pass only because their variance was "
        "shrunk.",
        settings=(PERMUTATION,),
    )


def mostly_constant(fit: ContrastFit) -> Violation | None:
    if fit.has_missing or 2 * len(fit.tested) >= len(fit.columns):
        return None
    return Violation(
        None,
        "Most features are constant, so the moderated statistic's prior is arbitrary "
        "and depends on the units.",
        "Drop the constant features first.",
    )
