"""Showing X's values to the inspections that need them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._blocks import Block, to_dense
from .._inspection.covariates import warn_of_codes
from .._inspection.features import FAULTS, count_the_rows, spread_of, warn_of_columns
from .._typing import Array
from .evidence import Evidence

_ROWS_SEEN, _COLUMNS_SEEN, _COLUMNS_READ = 16, 128, 16


def warn_if_misread(evidence: Evidence) -> None:
    for place in evidence.coded_numbers:
        covariates = evidence.problem.statistic.study.covariates
        warn_of_codes(covariates.number_names[place], covariates.numbers[place])
    if len(evidence.selected):
        _inspect_selected(evidence)


def _inspect_selected(evidence: Evidence) -> None:
    X, runner, screening = (
        evidence.problem.X,
        evidence.problem.runner,
        evidence.selection.screening,
    )
    selected = np.flatnonzero(evidence.selection.significant)
    scores = screening.scores[selected].max(axis=1)
    strongest = selected[np.argsort(-scores, kind="stable")[:_COLUMNS_SEEN]]
    others = evidence.tested[:: max(len(evidence.tested) // 8, 1)]
    columns = np.unique(np.r_[strongest, selected[:4], selected[-4:], others])
    rows = np.unique(np.linspace(0, X.n_samples - 1, _ROWS_SEEN).astype(int))
    glimpses = X.peek(partial(_on_some_rows, X.n_samples), rows, columns, runner)
    for (test, fault), looks_so in zip(FAULTS.items(), glimpses, strict=True):
        suspects = columns[looks_so & evidence.selection.significant[columns]]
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
