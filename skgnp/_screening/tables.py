"""A selection as tables."""

import numpy as np
import pandas as pd

from .._typing import Array
from .result import Screening
from .selection import Selection


def feature_table(selection: Selection) -> pd.DataFrame:
    screening = selection.screening
    selected = selection.support()
    columns = {
        name: screening.strongest(values)
        for name, values in _columns(screening).items()
    }
    table = pd.DataFrame(columns, index=screening.names(np.arange(len(selected))))
    table["selected"] = selected
    if selection.min_features:
        table["outside_guarantee"] = selected & ~selection.significant
    return _described(table.take(screening.strongest_first()), selection)


def contrast_table(selection: Selection) -> pd.DataFrame:
    screening = selection.screening
    contrasts = screening.contrasts
    if contrasts is None:
        raise ValueError(
            "This fit has no separate contrasts: its F test compares all classes at "
            "once. Fit with multiclass='one-vs-rest', or use summary()."
        )
    scores = screening.by_named_contrast(screening.ranking_scores)
    order = np.argsort(-scores, axis=None, kind="stable")
    features, places = np.divmod(order, len(contrasts))
    columns = {
        "feature": screening.names(np.arange(len(scores))).take(features),
        "contrast": contrasts[places],
    }
    for name, values in (_columns(screening) | {"selected": selection.passing}).items():
        is_signed = name in ("effect_size", "z")
        columns[name] = screening.by_named_contrast(values, is_signed).ravel()[order]
    table = pd.DataFrame(columns)
    return _described(table, selection)


def _columns(screening: Screening) -> dict[str, Array]:
    return {
        "effect_size": screening.effects.sizes,
        "z": screening.zscores,
        "pvalue": screening.pvalues,
        "adjusted_pvalue": screening.adjusted_pvalues,
    }


def _described(table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    table.attrs["effect_type"] = selection.screening.effects.kind
    table.attrs["guarantee"] = selection.guarantee
    null = selection.screening.null
    if null.max_fdp:
        table.attrs["max_fdp"] = null.max_fdp
        table.columns.name = f"max_fdp={null.max_fdp:g}"  # so that a printout shows it
    return table
