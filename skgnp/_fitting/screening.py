"""The flow from data to adjusted p-values. Nothing here depends on alpha."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats

from .._inference.exchangeable import ExchangeableTest, check_k_fits
from .._inference.resampled import permutation_pvalues
from .._inference.statistics import as_scores, warn_if_pvalues
from .._inputs.covariates import read_covariates
from .._inputs.target import Target, read_target
from .._runner import Runner
from .._scoring import permutation
from .._scoring.correlation import feature_rho
from .._scoring.design import Design, build_design
from .._scoring.observed import Observed, call_statistic, effect_sizes, score_features
from .._scoring.shuffles import plan_shuffles
from .._scoring.storage.base import Features
from .._scoring.zscores import convert
from .._typing import Array
from .options import Options


@dataclass(frozen=True)
class Problem:
    """The data and options of one fit, checked and ready for scoring."""

    features: Features
    target: Target
    covariates: Array | None  # encoded, one to a row
    design: Design
    options: Options

    @property
    def direction(self) -> str:
        """The alternative as it applies to z: F has no sign, so only high z count."""
        has_sign = self.design.signed or callable(self.options.statistic)
        return self.options.alternative if has_sign else "greater"


@dataclass(frozen=True)
class Adjustment:
    """What a null law says about the tested features."""

    pvalues: Array
    global_pvalue: float
    rho: float
    null_scores: Array = field(default_factory=lambda: np.empty(0))
    smallest_pvalue: float = 0.0


def set_up(features: Features, y: Any, covariates: Any, options: Options) -> Problem:
    """Read y and the covariates, and build the model that features are fitted to."""
    target = read_target(y, options.target, features)
    categorical, values = target.classes is not None, target.values
    if options.statistic == "rank":
        features = features.as_ranks()
        values = values if categorical else stats.rankdata(values)
    covariates = read_covariates(covariates, features)
    design = build_design(values, categorical, covariates)

    if callable(options.statistic):
        features.whole()  # refuses, before any work, storage that cannot give it
    elif not design.signed and options.alternative != "two-sided":
        raise ValueError(
            f"alternative={options.alternative!r} needs two classes or a continuous "
            f"y, but y has {values.max() + 1} classes and their F test has no "
            "direction. Use alternative='two-sided', or target='continuous' if the "
            "classes are ordered."
        )
    return Problem(features, target, covariates, design, options)


def screen(problem: Problem, seed: int, runner: Runner) -> dict[str, Any]:
    """Return the selector's fitted attributes by name, as plain arrays and numbers."""
    features, options, direction = problem.features, problem.options, problem.direction
    observed = score_features(features, problem.design, runner)
    z, tested = observed.z, observed.tested
    if callable(options.statistic):
        z = call_statistic(options.statistic, features, problem.target.labels, tested)
        warn_if_pvalues(z)
    scores = as_scores(z, direction)

    if not tested.any():
        adjustment = Adjustment(np.empty(0), 1.0, _rho_of_nothing(options))
    elif options.null == "permutation":
        adjustment = _by_permutation(problem, observed, scores, seed, runner)
    else:
        adjustment = _by_exchangeability(problem, z, tested, runner)
    adjusted = np.ones(len(z))
    adjusted[tested] = adjustment.pvalues
    effect_type, effects = effect_sizes(observed, problem.design)

    return {
        "zscores_": z,
        "scores_": scores,
        "pvalues_": np.where(tested, _unadjusted(problem, observed, scores), 1),
        "adjusted_pvalues_": adjusted,
        "global_pvalue_": adjustment.global_pvalue,
        "rho_": adjustment.rho,
        "effect_sizes_": effects,
        "effect_type_": effect_type,
        "n_tests_": int(tested.sum()),
        "two_sided_": direction == "two-sided",
        "_tested": tested,
        "_law": {
            "null": options.null,
            "direction": direction,
            "rho_method": _rho_method(options),
            "step_down": options.step_down,
            "k_fwer": options.k_fwer,
            "null_scores": adjustment.null_scores,
            "smallest_pvalue": adjustment.smallest_pvalue,
        },
    }


def _unadjusted(problem: Problem, observed: Observed, scores: Array) -> Array:
    if problem.options.alternative != "two-sided":
        return special.ndtr(-scores)
    if callable(problem.options.statistic):
        return 2 * special.ndtr(-scores)
    return observed.pvalues


def _rho_method(options: Options) -> str | None:
    """Name the estimate that is made from z, and so made again at each step down."""
    return str(options.rho) if options.rho in ("mom", "mle") else None


def _rho_of_nothing(options: Options) -> float:
    if options.null == "permutation":
        return np.nan
    return 0.0 if isinstance(options.rho, str) else options.rho


def _by_exchangeability(
    problem: Problem, z: Array, tested: Array, runner: Runner
) -> Adjustment:
    options = problem.options
    rho = options.rho
    if rho == "features":
        columns = np.flatnonzero(tested)
        rho = feature_rho(problem.features, problem.design, columns, runner)
    test = ExchangeableTest.of(
        z[tested], problem.direction, rho, options.step_down, options.k_fwer
    )
    return Adjustment(*test.adjust(), test.rho)


def _by_permutation(
    problem: Problem, observed: Observed, scores: Array, seed: int, runner: Runner
) -> Adjustment:
    features, design, options = problem.features, problem.design, problem.options
    statistic, direction, tested = options.statistic, problem.direction, observed.tested
    check_k_fits(options.k_fwer, int(tested.sum()))
    shuffles = plan_shuffles(design, problem.covariates, options.n_permutations, seed)
    plan = permutation.Plan(shuffles, direction, options.step_down, options.k_fwer)

    if callable(statistic):

        def score(rows: Array) -> Array:
            y = problem.target.labels[rows]
            z = call_statistic(statistic, features, y, tested, shuffled=True)
            return as_scores(z[tested], direction)

        null = permutation.callable_null(score, scores[tested], plan, runner)
        null_scores, smallest = null.largest[0].copy(), 1 / (1 + shuffles.count)
    else:
        strengths = as_scores(observed.correlation[tested], direction)
        columns = np.flatnonzero(tested)
        null = permutation.linear_null(
            features, design, columns, strengths, plan, runner
        )
        kth = null.largest[0]
        null_scores = convert(kth, 1 - kth**2, design)[0].copy()
        smallest = permutation.smallest_pvalue(design, plan, runner)

    pvalues = permutation_pvalues(null.bars, null.largest, null.reached)
    return Adjustment(*pvalues, np.nan, null_scores, smallest)
