"""Where the moderated statistic's prior on the variances misleads."""

import numpy as np

from .contrast_fit import USE_PERMUTATION, ContrastFit, Violation, if_any_selected
from .residuals import scores_of

# With fewer degrees of freedom the tail rests on the prior, which real data defy.
_FEW_DF = 20
# Shrinkage has made a feature whose own z is less than this part of its score.
_OWN_PROPORTION = 0.65


def few_rows(fit: ContrastFit) -> Violation | None:
    df = fit.design.residual_df
    if df >= _FEW_DF:
        return None
    return Violation(
        None,
        f"With so few rows ({df} degrees of freedom), the moderated statistic's tail "
        "is too light for real data.",
        USE_PERMUTATION,
    )


@if_any_selected
def excessive_shrinkage(fit: ContrastFit) -> Violation | None:
    """Find features far more variable than the prior allows, which it flatters."""
    if fit.design.residual_df < _FEW_DF:
        return None
    sample = fit.selected_sample
    needed = np.minimum(_OWN_PROPORTION * fit.scores[sample.columns], fit.threshold)
    return Violation(
        sample.columns[sample.measure(scores_of) < needed],
        "vary far more than the others, and pass only because their variance was "
        "shrunk.",
        USE_PERMUTATION,
    )


def mostly_constant(fit: ContrastFit) -> Violation | None:
    if fit.has_missing or 2 * len(fit.tested) >= fit.X.n_features:
        return None
    return Violation(
        None,
        "Most features are constant, so the moderated statistic's prior is arbitrary "
        "and depends on the units.",
        "Drop the constant features first.",
    )
