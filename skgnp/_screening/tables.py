"""A selection as tables."""

import numpy as np
import pandas as pd

from .._nulls.permutation import PermutationNull
from .._typing import Array
from .result import Screening
from .selection import Selection


def feature_table(selection: Selection) -> pd.DataFrame:
    screening, selected = selection.screening, selection.support()
    table = pd.DataFrame(
        {
            name: screening.strongest(values)
            for name, values in _columns(screening).items()
        },
        index=screening.names(np.arange(len(selected))),
    )
    table["selected"] = selected
    if selection.min_features:
        table["outside_guarantee"] = selected & ~selection.significant
    return _described(table.take(screening.strongest_first()), selection)


def contrast_table(selection: Selection) -> pd.DataFrame:
    screening, contrasts = selection.screening, selection.screening.contrasts
    if contrasts is None:
        raise ValueError(
            "This fit has no separate contrasts: its F test compares all classes at "
            "once. Fit with multiclass='one-vs-rest', or use summary()."
        )
    columns = _columns(screening) | {"selected": selection.passing}
    ranking_scores = screening.ranking_scores
    if (
        len(contrasts) > ranking_scores.shape[1]
    ):  # two classes, each the other's mirror image
        columns = {name: values.repeat(2, axis=1) for name, values in columns.items()}
        ranking_scores = ranking_scores.repeat(2, axis=1)
        for name in ("effect_size", "z"):
            columns[name][:, 0] *= -1
    order = np.argsort(-ranking_scores, axis=None, kind="stable")
    features, places = np.divmod(order, len(contrasts))
    table = pd.DataFrame(
        {
            "feature": screening.names(np.arange(len(ranking_scores))).take(features),
            "contrast": contrasts[places],
            **{name: values.ravel()[order] for name, values in columns.items()},
        }
    )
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
    if isinstance(null, PermutationNull) and null.max_fdp:
        table.attrs["max_fdp"] = null.max_fdp
        table.columns.name = f"max_fdp={null.max_fdp:g}"  # so that a printout shows it
    return table
