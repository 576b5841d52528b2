"""Simultaneous confidence intervals for differences in means."""

import numpy as np
import pandas as pd
from scipy import special

from .._assumptions.intervals import warn_if_signals_dominate
from .._typing import Array
from .result import Screening
from .selection import Selection


def interval_table(selection: Selection, check_assumptions: bool) -> pd.DataFrame:
    """Return difference +- q * standard error, with q the t at the critical z."""
    screening = selection.screening
    effects = screening.effects
    _refuse_without_intervals(screening)
    assert effects.standard_errors is not None and effects.df is not None
    differences = screening.strongest(effects.sizes)
    errors = screening.strongest(effects.standard_errors)
    df = screening.strongest(effects.df)
    tested = screening.strongest(screening.tested)

    tail = special.ndtr(-selection.single_step_value())
    with np.errstate(invalid="ignore"):
        margins = _t_quantiles(tail, np.where(tested, df, 1)) * errors
    low = differences - (np.inf if screening.direction == "less" else margins)
    high = differences + (np.inf if screening.direction == "greater" else margins)

    if check_assumptions and screening.null.is_random:
        t = differences[tested] / errors[tested]
        miss_rate = tail * (1 + screening.two_sided)
        warn_if_signals_dominate(t, df[tested], miss_rate, selection.alpha)
    return pd.DataFrame(
        {
            "effect_size": differences,
            "low": np.where(tested, low, np.nan),
            "high": np.where(tested, high, np.nan),
        },
        index=screening.names(np.arange(len(differences))),
    )


def _t_quantiles(upper_tail: float, df: Array) -> Array:
    if not upper_tail:
        return np.full(len(df), np.inf)
    distinct, which = np.unique(df, return_inverse=True)  # the function is slow
    return -special.stdtrit(distinct, upper_tail)[which]


def _refuse_without_intervals(screening: Screening) -> None:
    effects = screening.effects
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
    if screening.pvalue_method != "t":
        raise ValueError(
            "confidence_intervals needs a t distribution. The saddlepoint describes "
            "only the case of no difference, and its critical value does not carry "
            "over to intervals. Fit with pvalue_method='t'."
        )
    if screening.null.tolerated_errors:
        raise ValueError(
            "confidence_intervals needs a guarantee against any false selection, but "
            f"this fit tolerates {screening.null.tolerated_errors}. Fit with k_fwer=1 "
            "and max_fdp=0."
        )
