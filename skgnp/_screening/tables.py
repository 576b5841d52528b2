"""A selection as tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .._validation.parameters import check_flag
from .details import detail_columns
from .methods import describe_selection
from .selection import Selection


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
        by_contrast = _with_mirror_image(by_contrast)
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


def _with_mirror_image(columns: dict[str, Array]) -> dict[str, Array]:
    """Put the first class against the second before the second against the first."""
    mirrored = dict(columns)
    for name in columns.keys() & {"effect_size", "z", "mean_difference"}:
        mirrored[name] = -columns[name]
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
