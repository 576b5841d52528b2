"""The flow from data to adjusted p-values. Nothing here depends on alpha."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._containers import Container
from .._design.study import ReferenceStudy, Study, naming_errors
from .._nulls import NULLS
from .._runner import Runner
from .._statistics import STATISTICS
from .._statistics.base import Statistic
from .._statistics.feature_tests import Family, FeatureTests
from .._statistics.pvalue_methods import PVALUE_METHODS
from .._statistics.reference import ReferenceTests
from .._typing import Array
from .._validation.conflicts import refuse_conflicts
from .._validation.options import Options, data_cases, read_options
from .._validation.reference import compare_with_reference, has_classes
from .._validation.rows import XLayout
from .._validation.study import build_study, read_rows
from .._validation.y import TargetOptions
from .methods import describe_fit
from .result import Screening


class FitInput(NamedTuple):
    """The arguments of `fit` other than X, once they are read."""

    study: Study | ReferenceStudy
    cases: dict[str, str]  # of all its arguments, as a `Conflict` names them


def read_fit_options(params: dict[str, Any]) -> Options:
    options = read_options(params, STATISTICS, PVALUE_METHODS, NULLS)
    NULLS[options.null].check_size(options)
    return options


def read_input(
    X: Container, y: Any, covariates: Any, groups: Any, options: Options
) -> FitInput:
    layout = XLayout(X.n_samples, X.n_features, X.index)
    rows = read_rows(y, covariates, groups, options.target, layout)
    if options.reference is not None and has_classes(rows):
        study = compare_with_reference(rows, options.reference)
    else:  # a reference for any other y is refused as a conflict
        study = build_study(
            rows, TargetOptions(options.multiclass, options.alternative)
        )
    return FitInput(study, data_cases(study, X.location, covariates is not None))


def set_up(X: Container, given: FitInput, options: Options, runner: Runner) -> Family:
    """Choose the statistic that tests X against the study, or refuse the options."""
    study = given.study
    cases = options.cases | given.cases
    refuse_conflicts(options.conflicts, cases, n_classes=len(study.target.names))

    has_missing = X.allows_missing and X.has_missing(runner)
    if isinstance(study, Study):
        statistic = _statistic_for(study, options, has_missing)
        X = X.densified() if statistic.needs_dense else X
        return FeatureTests(X, runner, statistic)
    statistics = []
    for _, pair in study.comparisons:
        with naming_errors(pair.target.names):
            statistics.append(_statistic_for(pair, options, has_missing))
    return ReferenceTests(X, runner, study, statistics)


def _statistic_for(study: Study, options: Options, has_missing: bool) -> Statistic:
    statistic = STATISTICS[options.statistic](study, options, has_missing)
    will_permute = NULLS[options.null].is_random
    return PVALUE_METHODS[options.pvalue_method].apply(statistic, will_permute)


def screen(tests: Family, seed: int) -> Screening:
    """Find each feature's z, and adjust its p-value. The result has no names yet."""
    observed = tests.observe()
    adjustment = NULLS[tests.options.null].fit(tests, observed, seed)

    adjusted_pvalues = np.ones(observed.z.shape)
    adjusted_pvalues[observed.tested] = adjustment.pvalues
    return Screening(
        zscores=observed.z,
        pvalues=observed.pvalues,
        adjusted_pvalues=adjusted_pvalues,
        effects=observed.effects,
        tested=observed.tested,
        direction=tests.direction,
        global_pvalue=adjustment.global_pvalue,
        null=adjustment.null,
        target_type=tests.target.kind,
        pvalue_method=tests.options.pvalue_method,
        highest_score=observed.highest_score,
    )


def with_names(screening: Screening, tests: Family) -> Screening:
    """Add all that holds the user's names, which the cache's key does not cover."""
    studies = [statistic.study for statistic in tests.statistics]
    return replace(
        screening,
        classes=tests.target.classes,
        contrasts=tests.target.contrasts,
        labels=tests.X.labels,
        output_comparisons=tests.target.output_comparisons,
        class_sizes=_class_sizes(tests),
        is_adjusted=any(
            each.covariates or each.groups_case != "none" for each in studies
        ),
        description=describe_fit(screening, tests),
    )


def _class_sizes(tests: Family) -> Array | None:
    target = tests.target
    if target.classes is None:
        return None
    rows_per_sample = None
    if len(target.values) < tests.X.n_samples:
        replicates = tests.statistics[0].study.groups.replicates
        rows_per_sample = replicates.counts if replicates else None
    sizes = np.bincount(target.values, rows_per_sample).astype(int)
    return sizes if sizes.sum() == tests.X.n_samples else None
