"""Where the moderated statistic's prior on the variances misleads."""

import numpy as np

from .._typing import Array
from .contrast_fit import (
    ONLY_A_RANKING,
    PERMUTATION,
    ContrastFit,
    Violation,
)
from .residuals import scores_of

# With fewer degrees of freedom the tail rests on the prior, which real data defy.
_FEW_DF = 20
# Shrinkage has made a feature whose own z is less than this part of its score.
_OWN_PROPORTION = 0.65


def misleading_prior(fit: ContrastFit) -> Violation | None:
    """Find where the tail rests on the prior: on few rows, or for a wide feature."""
    df = fit.design.residual_df
    if df < _FEW_DF:
        features = None
        cause = (
            f"With so few rows ({df} degrees of freedom), the moderated statistic's "
            "tail is too light for real data."
        )
    else:
        features = _flattered_features(fit)
        cause = (
            "vary far more than the others, and pass only because their variance was "
            "shrunk."
        )
    return Violation(features, cause, ONLY_A_RANKING, (PERMUTATION,))


def _flattered_features(fit: ContrastFit) -> Array:
    if not len(fit.selected):
        return fit.selected
    sample = fit.selected_sample
    needed = np.minimum(_OWN_PROPORTION * fit.scores[sample.columns], fit.threshold)
    return sample.columns[sample.measure(scores_of) < needed]


def mostly_constant(fit: ContrastFit) -> Violation | None:
    if fit.has_missing or 2 * len(fit.tested) >= fit.X.n_features:
        return None
    return Violation(
        None,
        "Most features are constant, so the moderated statistic's prior is arbitrary "
        "and depends on the units.",
        "Drop the constant features first.",
    )
