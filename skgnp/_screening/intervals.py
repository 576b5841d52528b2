"""Simultaneous confidence intervals for differences in means."""

import numpy as np
import pandas as pd
from scipy import special

from .._messages import AssumptionWarning, warn
from .._typing import Array
from .selection import Selection

# Past this share of the features' variance, signals shape the permuted maxima.
_DOMINANT_SHARE = 0.15


def interval_table(selection: Selection) -> pd.DataFrame:
    screening, effects = selection.screening, selection.screening.effects
    if effects.kind != "mean_difference":
        raise ValueError(
            "confidence_intervals needs differences in means, but this fit's effect "
            f"is a {effects.kind!r}. Fit two classes, pairs, or "
            "multiclass='one-vs-rest'."
        )
    if effects.standard_errors is None or effects.df is None:
        raise ValueError(
            "confidence_intervals needs standard errors in the units of X, which "
            "ranks, a callable and a selector stored by skgnp 0.1.0 lack. Fit with "
            "statistic='linear', 'welch' or 'moderated'."
        )
    if screening.null.tolerated_errors:
        raise ValueError(
            "confidence_intervals needs a guarantee against any false selection, but "
            f"this fit tolerates {screening.null.tolerated_errors}. Fit with k_fwer=1 "
            "and max_fdp=0."
        )
    critical = selection.single_step_value()
    sizes, errors, df, tested = map(
        screening.strongest,
        (effects.sizes, effects.standard_errors, effects.df, screening.tested),
    )
    distinct, which = np.unique(np.where(tested, df, 1), return_inverse=True)
    tail = special.ndtr(-critical)
    quantiles = -special.stdtrit(distinct, tail)[which] if tail else np.inf
    with np.errstate(invalid="ignore"):
        margin = np.where(tested, quantiles * errors, np.nan)
    unbounded = np.where(tested, np.inf, np.nan)
    if screening.null.is_random:
        _warn_if_signals_dominate(
            selection, (sizes[tested] / errors[tested]) ** 2, df[tested], tail
        )
    return pd.DataFrame(
        {
            "effect_size": sizes,
            "low": sizes - (unbounded if screening.direction == "less" else margin),
            "high": sizes + (unbounded if screening.direction == "greater" else margin),
        },
        index=screening.names(np.arange(len(sizes))),
    )


def _warn_if_signals_dominate(
    selection: Selection, squared_t: Array, df: Array, tail: float
) -> None:
    """Strong features move together under permutations, though their errors need not."""
    shares = np.maximum(squared_t - 1, 0) / (squared_t + df) * (squared_t > 9)
    missed = shares.sum() * tail * (1 + selection.screening.two_sided)
    if shares.sum() > _DOMINANT_SHARE * len(shares) and missed > 0.3 * selection.alpha:
        warn(
            "So many features differ strongly that the permutations understate how far "
            "the largest error can go, and the intervals may be too short. Use "
            "null='exchangeable' for intervals.",
            AssumptionWarning,
        )
