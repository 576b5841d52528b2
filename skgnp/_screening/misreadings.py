"""Showing X's values to the inspections that need them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._assumptions.contrast_fit import ContrastFit
from .._blocks import Block, to_dense
from .._typing import Array
from .._validation.covariates import warn_of_codes
from .._validation.features import FAULTS, count_the_rows, spread_of, warn_of_columns

_ROWS_SEEN, _COLUMNS_SEEN, _COLUMNS_READ = 16, 128, 16


def warn_if_misread(fit: ContrastFit) -> None:
    for place in fit.coded_numbers:
        covariates = fit.tests.statistic.study.covariates
        warn_of_codes(covariates.number_names[place], covariates.numbers[place])
    if len(fit.selected):
        _inspect_selected(fit)


def _inspect_selected(fit: ContrastFit) -> None:
    X, runner, screening = (
        fit.tests.X,
        fit.tests.runner,
        fit.selection.screening,
    )
    selected = np.flatnonzero(fit.selection.significant)
    scores = screening.scores[selected].max(axis=1)
    strongest = selected[np.argsort(-scores, kind="stable")[:_COLUMNS_SEEN]]
    others = fit.tested[:: max(len(fit.tested) // 8, 1)]
    columns = np.unique(np.r_[strongest, selected[:4], selected[-4:], others])
    rows = np.unique(np.linspace(0, X.n_samples - 1, _ROWS_SEEN).astype(int))
    glimpses = X.collect_rows(
        partial(_on_some_rows, X.n_samples), rows, columns, runner
    )
    for (test, fault), looks_so in zip(FAULTS.items(), glimpses, strict=True):
        suspects = columns[looks_so & fit.selection.significant[columns]]
        # If many count the rows, it is the nature of the data, as with ranks.
        is_rare = looks_so.mean() < (0.2 if looks_so.sum() > 2 else 0.75)
        if len(suspects) and (is_rare or test is not count_the_rows):
            confirm = partial(_on_all_rows, test)
            suspects = suspects[:_COLUMNS_READ]
            found = suspects[X.collect(confirm, suspects, runner)]
            if len(found):
                warn_of_columns(X.names(found).tolist(), fault)


def _on_some_rows(n_samples: int, block: Array) -> Array:
    return np.array([test(block, n_samples) for test in FAULTS])


def _on_all_rows(test: Callable[[Array, int], Array], block: Block) -> Array:
    values = to_dense(block).astype(float)
    return test(values, values.shape[1]) & (spread_of(values) > 0)
