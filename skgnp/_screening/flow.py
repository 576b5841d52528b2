"""The flow from data to adjusted p-values. Nothing here depends on alpha."""

from typing import Any

import numpy as np
from scipy import special

from .._containers import Container
from .._inference.statistics import as_scores
from .._nulls import NULLS
from .._options import Options, refuse_conflicts
from .._runner import Runner
from .._statistics import STATISTICS
from .._statistics.problem import Problem
from .._study import Study
from .._study.read_target import Reading
from .._study.rows import Layout
from .parameters import cases_of
from .result import Screening


def set_up(
    X: Container, y: Any, covariates: Any, groups: Any, options: Options, runner: Runner
) -> Problem:
    """Read the study, and choose the statistic that tests X against it."""
    layout = Layout(X.n_samples, X.n_features, X.index)
    reading = Reading(options.target, options.multiclass, options.alternative)
    study = Study.read(y, covariates, groups, reading, layout)
    of_data = {
        "X": X.place,
        "y": study.target.case,
        "covariates": "none" if covariates is None else "given",
        "groups": study.groups.case,
    }
    refuse_conflicts(cases_of(options) | of_data, n_classes=len(study.target.names))
    has_gaps = X.allows_gaps and X.has_gaps(runner)
    statistic = STATISTICS[options.statistic](study, options, has_gaps)
    return Problem(X.densified() if statistic.needs_dense else X, statistic, runner)


def screen(problem: Problem, seed: int) -> Screening:
    """Score every feature and adjust its p-value. The result has no names yet."""
    X, statistic = problem.X, problem.statistic
    options, observed = statistic.options, statistic.observe(X, problem.runner)
    adjustment = NULLS[options.null].fit(problem, observed, seed)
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
