"""Features that pass only because rho lowered the threshold."""

import numpy as np

from .._design.residual_correlation import residual_sum, weighted_sum
from .._gnp.max_normal import MaxNormal
from .._nulls.exchangeable import ExchangeableNull
from .._typing import Array
from .contrast_fit import CLEAR, USE_PERMUTATION, ContrastFit, FeatureSample, Violation
from .measures import factor_loadings

# Below this many degrees of freedom, converted t are far from jointly normal.
_FEW_DF = 17


def apart_from_the_rest(fit: ContrastFit) -> Violation | None:
    """Find features that do not follow the common factor that rho stands for."""
    owed, rho = _owed_to_rho(fit, alphas=1.5)
    if not len(owed):
        return None
    tests, design = fit.tests, fit.design
    sums = FeatureSample(tests, design, fit.tested, at_least=16).measure(weighted_sum)
    factor, count = residual_sum(sums, design)
    sample = FeatureSample(tests, design, owed, at_least=8)
    loadings = sample.measure(factor_loadings, factor)
    expected = rho / np.sqrt(rho + (1 - rho) / max(count, 1))
    # On Fisher's scale a correlation's standard error depends on the rows alone.
    error = 1 / np.sqrt(max(design.residual_df - 2, 1))
    plausible = np.tanh(np.arctanh(min(expected, 0.999)) - CLEAR * error)
    return Violation(
        sample.if_many(loadings < min(expected / 2, plausible)),
        f"pass only because rho={rho:.2f} lowered the threshold, yet they barely "
        "correlate with the other features.",
        USE_PERMUTATION,
    )


def too_few_rows(fit: ContrastFit) -> Violation | None:
    df = fit.design.residual_df
    if df >= _FEW_DF:
        return None
    owed, rho = _owed_to_rho(fit, alphas=1)
    return Violation(
        owed,
        f"pass only because rho={rho:.2f} lowered the threshold, and it lowers it too "
        f"far with so few rows ({df} degrees of freedom).",
        USE_PERMUTATION,
    )


def _owed_to_rho(fit: ContrastFit, alphas: float) -> tuple[Array, float]:
    """Return the features that with rho = 0 would need so many alphas, and rho."""
    selection, screening = fit.selection, fit.selection.screening
    if not isinstance(screening.null, ExchangeableNull):
        return fit.selected[:0], 0.0
    test = screening.null
    law = test.last_distribution(
        screening.zscores[screening.tested], selection.passing[screening.tested]
    )
    if not law.rho:
        return fit.selected[:0], 0.0
    needed = MaxNormal(law.n, 0, two_sided=law.two_sided, k=test.k).isf(
        min(alphas * selection.alpha, 1)
    )
    return fit.selected[fit.scores[fit.selected] < needed], law.rho
