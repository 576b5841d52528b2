"""The columns that ``details=True`` adds to a table, where the fit has them."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._typing import Array
from .intervals import find_intervals, why_no_intervals
from .result import Screening
from .selection import Selection

# By the kind of effect size: the column that has the effect in X's units.
_COLUMNS_IN_X_UNITS = {
    "mean_difference": "mean_difference",
    "correlation": "slope",
    "variance_share": "class_mean_sd",
}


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
    if effects.n_rows is not None:
        columns["n"] = effects.n_rows
    if effect := effect_in_x_units(screening):
        columns[effect.column] = effect.values
    if effects.auc is not None:
        columns["auc"] = effects.auc
    if not why_no_intervals(screening):
        columns |= find_intervals(selection, check_assumptions)._asdict()
    columns["bh_pvalue"] = _benjamini_hochberg(screening.pvalues, screening.tested)
    return columns


def _benjamini_hochberg(pvalues: Array, tested: Array) -> Array:
    adjusted = np.ones(pvalues.shape)
    adjusted[tested] = stats.false_discovery_control(pvalues[tested])
    return adjusted
