"""Showing X's values to those checks in `_validation` that need them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._containers import Container
from .._screening.selection import Selection
from .._utils.blocks import Block, to_dense
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.covariates import warn_of_codes
from .._validation.features import (
    COLUMN_CHECKS,
    are_row_numbers,
    value_ranges,
    warn_of_columns,
)
from .confounding import coded_covariates
from .contrast_fit import ContrastFit

# A look at a few rows of the strongest columns clears nearly all. Few are read whole.
_ROWS_SEEN = 16
_STRONGEST_SEEN = 128
_COLUMNS_READ = 16
# An index is usually among the first or last columns, however weak its score.
_ENDS_SEEN = 4
# So many evenly spaced columns show what is normal for this X.
_OTHERS_SEEN = 8
# If this proportion of columns count the rows, that is the nature of the data, as with
# ranks. One or two such columns stand out even in a narrow table.
_COMMON = 0.2
_COMMON_IF_FEW = 0.75


def warn_of_coded_covariates(fit: ContrastFit) -> None:
    covariates = fit.study.covariates
    for place in coded_covariates(fit):
        warn_of_codes(covariates.number_names[place], covariates.numbers[place])


def warn_of_stray_columns(selection: Selection, X: Container, runner: Runner) -> None:
    """Warn of selected columns that are probably not features, such as an index."""
    if not selection.significant.any():
        return
    columns = columns_to_see(selection)
    rows = np.unique(np.linspace(0, X.n_samples - 1, _ROWS_SEEN).astype(int))
    glimpses = X.collect_rows(
        partial(_on_some_rows, X.n_samples), rows, columns, runner
    )
    for (test, fault), looks_so in zip(COLUMN_CHECKS.items(), glimpses.T, strict=True):
        common = _COMMON if looks_so.sum() > 2 else _COMMON_IF_FEW
        if test is are_row_numbers and looks_so.mean() >= common:
            continue
        suspects = columns[looks_so & selection.significant[columns]][:_COLUMNS_READ]
        if len(suspects):
            confirmed = X.collect(partial(_on_all_rows, test), suspects, runner)
            if confirmed.any():
                warn_of_columns(X.names(suspects[confirmed]).tolist(), fault)


def columns_to_see(selection: Selection) -> Array:
    screening = selection.screening
    selected = np.flatnonzero(selection.significant)
    scores = screening.scores[selected].max(axis=1)
    strongest = selected[np.argsort(-scores, kind="stable")[:_STRONGEST_SEEN]]
    tested = np.flatnonzero(screening.tested[:, 0])
    others = tested[:: max(len(tested) // _OTHERS_SEEN, 1)]
    ends = np.r_[selected[:_ENDS_SEEN], selected[-_ENDS_SEEN:]]
    return np.unique(np.r_[strongest, ends, others])


def _on_some_rows(n_samples: int, block: Array) -> Array:
    return np.array([test(block, n_samples) for test in COLUMN_CHECKS]).T


def _on_all_rows(test: Callable[[Array, int], Array], block: Block) -> Array:
    values = to_dense(block).astype(float)
    return test(values, values.shape[1]) & (value_ranges(values) > 0)
