"""The flow from data to adjusted p-values. Nothing here depends on alpha."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._containers import Container
from .._design.study import Study
from .._nulls import NULLS
from .._runner import Runner
from .._statistics import STATISTICS
from .._statistics.feature_tests import FeatureTests
from .._statistics.pvalue_methods import PVALUE_METHODS
from .._validation.conflicts import refuse_conflicts
from .._validation.options import Options, data_cases, read_options
from .._validation.rows import XLayout
from .._validation.study import read_study
from .._validation.y import TargetOptions
from .result import Screening


class FitInput(NamedTuple):
    """The arguments of `fit` other than X, once they are read."""

    study: Study
    cases: dict[str, str]  # of all its arguments, as a `Conflict` names them


def read_fit_options(params: dict[str, Any]) -> Options:
    options = read_options(params, STATISTICS, PVALUE_METHODS, NULLS)
    NULLS[options.null].check_size(options)
    return options


def read_input(
    X: Container, y: Any, covariates: Any, groups: Any, options: Options
) -> FitInput:
    layout = XLayout(X.n_samples, X.n_features, X.index)
    reading = TargetOptions(options.target, options.multiclass, options.alternative)
    study = read_study(y, covariates, groups, reading, layout)
    return FitInput(study, data_cases(study, X.location, covariates is not None))


def set_up(
    X: Container, given: FitInput, options: Options, runner: Runner
) -> FeatureTests:
    """Choose the statistic that tests X against the study, or refuse the options."""
    study = given.study
    cases = options.cases | given.cases
    refuse_conflicts(options.conflicts, cases, n_classes=len(study.target.names))

    has_missing = X.allows_missing and X.has_missing(runner)
    statistic = STATISTICS[options.statistic](study, options, has_missing)
    will_permute = NULLS[options.null].is_random
    statistic = PVALUE_METHODS[options.pvalue_method].apply(statistic, will_permute)
    return FeatureTests(
        X.densified() if statistic.needs_dense else X, statistic, runner
    )


def screen(tests: FeatureTests, seed: int) -> Screening:
    """Find each feature's z, and adjust its p-value. The result has no names yet."""
    statistic = tests.statistic
    observed = tests.observe()
    adjustment = NULLS[statistic.options.null].fit(tests, observed, seed)

    adjusted_pvalues = np.ones(observed.z.shape)
    adjusted_pvalues[observed.tested] = adjustment.pvalues
    return Screening(
        zscores=observed.z,
        pvalues=observed.pvalues,
        adjusted_pvalues=adjusted_pvalues,
        effects=observed.effects,
        tested=observed.tested,
        direction=statistic.direction,
        global_pvalue=adjustment.global_pvalue,
        null=adjustment.null,
        target_type=statistic.study.target.kind,
        pvalue_method=statistic.options.pvalue_method,
        highest_score=observed.highest_score,
    )


def with_names(screening: Screening, tests: FeatureTests) -> Screening:
    """Add the names of classes and columns, which the cache's key does not cover."""
    target = tests.statistic.study.target
    return replace(
        screening,
        classes=target.classes,
        contrasts=target.contrasts,
        labels=tests.X.labels,
    )
