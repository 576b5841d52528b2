"""The flow from data to adjusted p-values. Nothing here depends on alpha."""

from typing import Any

import numpy as np
from scipy import special

from .._containers.base import Container
from .._nulls import NULLS
from .._runner import Runner
from .._scores import as_scores
from .._statistics import STATISTICS
from .._statistics.feature_tests import FeatureTests
from .._validation.conflicts import refuse_conflicts
from .._validation.options import Options, data_cases
from .._validation.rows import Layout
from .._validation.study import read_study
from .._validation.y import Reading
from .result import Screening


def set_up(
    X: Container, y: Any, covariates: Any, groups: Any, options: Options, runner: Runner
) -> FeatureTests:
    """Read the study, and choose the statistic that tests X against it."""
    layout = Layout(X.n_samples, X.n_features, X.index)
    reading = Reading(options.target, options.multiclass, options.alternative)
    study = read_study(y, covariates, groups, reading, layout)
    cases = options.cases | data_cases(study, X.place, covariates is not None)
    refuse_conflicts(options.conflicts, cases, n_classes=len(study.target.names))
    has_missing = X.allows_missing and X.has_missing(runner)
    statistic = STATISTICS[options.statistic](study, options, has_missing)
    return FeatureTests(
        X.densified() if statistic.needs_dense else X, statistic, runner
    )


def screen(tests: FeatureTests, seed: int) -> Screening:
    """Score every feature and adjust its p-value. The result has no names yet."""
    X, statistic = tests.X, tests.statistic
    options, observed = statistic.options, statistic.observe(X, tests.runner)
    adjustment = NULLS[options.null].fit(tests, observed, seed)
    adjusted, pvalues = np.ones(observed.z.shape), observed.pvalues
    adjusted[observed.tested] = adjustment.pvalues
    if options.alternative != "two-sided":
        pvalues = special.ndtr(-as_scores(observed.z, options.alternative))
    return Screening(
        zscores=observed.z,
        pvalues=np.where(observed.tested, pvalues, 1),
        adjusted_pvalues=adjusted,
        effects=observed.effects,
        tested=observed.tested,
        direction=statistic.direction,
        global_pvalue=adjustment.global_pvalue,
        null=adjustment.null,
        target_type=statistic.study.target.kind,
    )
