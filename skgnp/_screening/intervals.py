"""Simultaneous confidence intervals for differences in means."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._assumptions.intervals import warn_if_signals_dominate
from .._typing import Array
from .result import Screening
from .selection import Selection


class Intervals(NamedTuple):
    """Arrays of (features, contrasts), with NaN where nothing was tested."""

    low: Array
    high: Array


def interval_table(selection: Selection, check_assumptions: bool) -> pd.DataFrame:
    screening = selection.screening
    if reason := why_no_intervals(screening):
        raise ValueError(reason)
    intervals = find_intervals(selection, check_assumptions)
    columns = {"effect_size": screening.effects.sizes, **intervals._asdict()}
    return pd.DataFrame(
        {name: screening.strongest(values) for name, values in columns.items()},
        index=screening.names(np.arange(len(screening.tested))),
    )


def find_intervals(selection: Selection, check_assumptions: bool) -> Intervals:
    """Return difference +- q * standard error, with q the t at the critical z."""
    screening = selection.screening
    effects = screening.effects
    assert effects.standard_errors is not None and effects.df is not None
    tested = screening.tested
    differences = np.where(tested, effects.sizes, np.nan)
    df = np.where(tested, effects.df, 1)

    # The effective rho counts in what real features share through y. Errors do not.
    tail = special.ndtr(-selection.single_step_value(screening.null.behind_bound))
    with np.errstate(invalid="ignore"):
        margins = _t_quantiles(tail, df) * effects.standard_errors
    low = differences - (np.inf if screening.direction == "less" else margins)
    high = differences + (np.inf if screening.direction == "greater" else margins)

    if check_assumptions and screening.null.is_random:
        is_tested = tested.any(axis=1)
        t = screening.strongest(differences / effects.standard_errors)[is_tested]
        miss_rate = tail * (1 + screening.two_sided)
        strongest_df = screening.strongest(df)[is_tested]
        warn_if_signals_dominate(t, strongest_df, miss_rate, selection.alpha)
    return Intervals(low, high)


def _t_quantiles(upper_tail: float, df: Array) -> Array:
    if not upper_tail:
        return np.full(df.shape, np.inf)
    distinct, which = np.unique(df, return_inverse=True)  # the function is slow
    return -special.stdtrit(distinct, upper_tail)[which].reshape(df.shape)


def why_no_intervals(screening: Screening) -> str:
    """Say why a fit has no intervals, or return "" if it has."""
    effects = screening.effects
    if effects.kind != "mean_difference":
        return (
            "confidence_intervals needs differences in means, but this fit's effect "
            f"is a {effects.kind!r}. Fit two classes, pairs, or "
            "multiclass='one-vs-rest', or name a reference class."
        )
    if effects.standard_errors is None or effects.df is None:
        return (
            "confidence_intervals needs standard errors in the units of X, which "
            "ranks, a callable and a selector stored by skgnp 0.1.0 lack. Fit with "
            "statistic='linear', 'welch' or 'moderated'."
        )
    if screening.pvalue_method != "t":
        return (
            "confidence_intervals needs a t distribution. The saddlepoint describes "
            "only the case of no difference, and its critical value does not carry "
            "over to intervals. Fit with pvalue_method='t'."
        )
    if screening.null.tolerated_errors:
        return (
            "confidence_intervals needs a guarantee against any false selection, but "
            f"this fit tolerates {screening.null.tolerated_errors}. Fit with k_fwer=1 "
            "and max_fdp=0."
        )
    return ""
