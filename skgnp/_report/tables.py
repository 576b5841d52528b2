"""A selection as tables, with their details and simultaneous confidence intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from .._assumptions.dependence import warn_if_signals_dominate
from .._screening.result import Screening
from .._screening.selection import Selection
from .._utils.parameters import check_flag
from .._utils.typing import Array
from .methods import describe_selection

# By the kind of effect size: the column that has the effect in X's units.
_COLUMNS_IN_X_UNITS = {
    "mean_difference": "mean_difference",
    "correlation": "slope",
    "variance_share": "class_mean_sd",
}


class TableOptions(NamedTuple):
    details: bool = False
    check_assumptions: bool = True  # of the intervals among the details


def feature_table(selection: Selection, options: TableOptions) -> pd.DataFrame:
    screening = selection.screening
    by_test = _columns(selection, options)
    columns = {name: screening.strongest(values) for name, values in by_test.items()}
    columns["selected"] = selection.support()
    table = pd.DataFrame(columns, screening.names(np.arange(len(screening.tested))))
    if selection.min_features:
        added = columns["selected"] & ~selection.significant
        table.insert(table.columns.get_loc("selected") + 1, "outside_guarantee", added)
    if options.details and screening.comparisons is not None:
        # Of two classes that share one test, it is that of the second.
        of_tests = screening.comparisons[-screening.tested.shape[1] :]
        comparisons = screening.strongest(of_tests[None])
        table.insert(table.columns.get_loc("tested"), "comparison", comparisons)
    return _described(table.take(screening.strongest_first()), selection)


def contrast_table(selection: Selection, options: TableOptions) -> pd.DataFrame:
    screening = selection.screening
    contrasts = screening.contrasts
    if contrasts is None:
        raise ValueError(
            "This fit has no separate contrasts: its F test compares all classes at "
            "once. Fit with multiclass='one-vs-rest' or a reference class, or use "
            "summary()."
        )
    by_contrast = _columns(selection, options)
    if len(contrasts) > screening.tested.shape[1]:
        by_contrast = _with_mirror_image(by_contrast, screening)
    scores = screening.by_named_contrast(screening.ranking_scores)
    order = np.argsort(-scores, axis=None, kind="stable")
    features, places = np.divmod(order, len(contrasts))
    columns = {
        "feature": screening.names(np.arange(len(scores))).take(features),
        "contrast": contrasts[places],
        **{name: values[features, places] for name, values in by_contrast.items()},
    }
    table = pd.DataFrame(columns)
    if options.details and screening.comparisons is not None:
        comparisons = screening.comparisons[places]
        table.insert(table.columns.get_loc("tested"), "comparison", comparisons)
    return _described(table, selection)


def _columns(selection: Selection, options: TableOptions) -> dict[str, Array]:
    """Return arrays of (features, tests)."""
    check_flag("details", options.details)
    screening = selection.screening
    columns = {
        "effect_size": screening.effects.sizes,
        "z": screening.zscores,
        "pvalue": screening.pvalues,
        "adjusted_pvalue": screening.adjusted_pvalues,
        "selected": selection.passing,
    }
    if not options.details:
        return columns
    tested = screening.tested
    columns |= detail_columns(selection, options.check_assumptions)
    return {
        name: np.where(tested, values, np.nan)
        if values.dtype.kind == "f"
        else np.broadcast_to(values, tested.shape)
        for name, values in columns.items()
    }


def _with_mirror_image(
    columns: dict[str, Array], screening: Screening
) -> dict[str, Array]:
    """Put the first class against the second before the second against the first."""
    mirrored = dict(columns)
    for name in columns.keys() & {"effect_size", "mean_difference"}:
        mirrored[name] = -columns[name] if screening.has_sign else columns[name]
    mirrored["z"] = np.where(screening.z_has_sign, -columns["z"], columns["z"])
    if "auc" in columns:
        mirrored["auc"] = 1 - columns["auc"]
    if "low" in columns:
        mirrored |= {"low": -columns["high"], "high": -columns["low"]}
    return {name: np.c_[mirrored[name], columns[name]] for name in columns}


def _described(table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    table.attrs["effect_type"] = selection.screening.effects.kind
    table.attrs["guarantee"] = selection.guarantee
    table.attrs["method"] = describe_selection(selection)
    null = selection.screening.null
    if null.max_fdp:
        table.attrs["max_fdp"] = null.max_fdp
        table.columns.name = f"max_fdp={null.max_fdp:g}"  # so that a printout shows it
    return table


class EffectColumn(NamedTuple):
    column: str
    values: Array  # (features, tests)


def effect_in_x_units(screening: Screening) -> EffectColumn | None:
    """Return None for a selector that was stored without it."""
    effects = screening.effects
    values = effects.untransformed
    if values is None and not effects.in_ranks:
        is_difference = effects.kind == "mean_difference"
        values = effects.sizes if is_difference else effects.amplitudes
    if values is None:
        return None
    return EffectColumn(_COLUMNS_IN_X_UNITS[effects.kind], values)


def detail_columns(selection: Selection, check_assumptions: bool) -> dict[str, Array]:
    """Return arrays that broadcast to (features, tests)."""
    screening = selection.screening
    effects = screening.effects
    columns = {"tested": screening.tested}
    if screening.sources and screening.n_statistics > 1:
        columns["statistic"] = screening.sources.names.astype(object)
    if effects.n_rows is not None:
        columns["n"] = effects.n_rows
    if effect := effect_in_x_units(screening):
        columns[effect.column] = effect.values
    if effects.shares_of_levels is not None:
        columns["variance_share"] = effects.shares_of_levels
    if effects.auc is not None:
        columns["auc"] = effects.auc
    if not why_no_intervals(screening):
        columns |= find_intervals(selection, check_assumptions)._asdict()
    columns["bh_pvalue"] = _benjamini_hochberg(screening)
    return columns


def _benjamini_hochberg(screening: Screening) -> Array:
    """The smallest of a feature's several p-values is multiplied by their number."""
    tested = screening.tested
    pvalues = np.minimum(screening.pvalues * screening.counts, 1)
    adjusted = np.ones(pvalues.shape)
    adjusted[tested] = stats.false_discovery_control(pvalues[tested])
    return adjusted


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
    # An interval takes the classes to differ in mean alone, and these may not.
    differences[selection.rejected & ~screening.z_has_sign] = np.nan
    df = np.where(tested & (effects.df > 0), effects.df, 1)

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
            f"is a {effects.kind!r}. Fit a t test to two classes or pairs, or with "
            "multiclass='one-vs-rest' or a reference class. Of several statistics, the "
            "first gives the effects, so put 'linear' first."
        )
    if effects.standard_errors is None or effects.df is None:
        return (
            "confidence_intervals needs standard errors in the units of X, which "
            "this fit lacks, as those of ranks, a callable and skgnp 0.1.0 do. Fit "
            "with statistic='linear', 'welch' or 'moderated'."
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
