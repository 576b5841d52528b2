"""Checks of the selector's parameters, alone and in combination."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import Any

from .._checks import (
    check_alpha,
    check_choice,
    check_count,
    check_rho,
    check_seed,
    is_integer,
    refuse,
)
from .._inference.exchangeable import check_procedure
from .._inference.rho import RHO_METHODS

MAX_PERMUTATIONS = 10_000_000
MAX_STORED_MAXIMA = 100_000_000


@dataclass(frozen=True)
class Options:
    """The parameters that decide the adjusted p-values, apart from the seed."""

    alternative: str
    rho: str | float
    statistic: str | Callable[..., Any]
    target: str
    null: str
    step_down: bool
    k_fwer: int
    n_permutations: int


def check_options(params: dict[str, Any], has_covariates: bool) -> Options:
    """Check every parameter of a selector, given as by ``get_params``."""
    check_alpha(params["alpha"])
    check_count("min_features", params["min_features"], 0)
    check_procedure(params["alternative"], params["step_down"], params["k_fwer"])
    check_rho(params["rho"], (*RHO_METHODS, "features"))
    check_choice("target", params["target"], ("auto", "categorical", "continuous"))
    check_choice("null", params["null"], ("exchangeable", "permutation"))
    statistic = params["statistic"]
    if not (callable(statistic) or str(statistic) in ("linear", "rank")):
        refuse("statistic", "'linear', 'rank' or a callable (X, y) -> z", statistic)
    _check_execution(params)

    options = Options(
        params["alternative"],
        params["rho"] if isinstance(params["rho"], str) else float(params["rho"]),
        statistic,
        params["target"],
        params["null"],
        bool(params["step_down"]),
        int(params["k_fwer"]),
        check_count("n_permutations", params["n_permutations"], 1, MAX_PERMUTATIONS),
    )
    _check_combination(options, has_covariates)
    return options


def _check_execution(params: dict[str, Any]) -> None:
    check_seed(params["random_state"])
    n_jobs, verbose, memory = params["n_jobs"], params["verbose"], params["memory"]
    if not (n_jobs is None or (is_integer(n_jobs) and n_jobs != 0)):
        refuse("n_jobs", "None or a non-zero integer (-1 for all cores)", n_jobs)
    if not isinstance(verbose, bool):
        check_count("verbose", verbose, 0)
    if not (isinstance(memory, str | PathLike | None) or hasattr(memory, "cache")):
        refuse("memory", "None, a folder (str or Path) or a joblib.Memory", memory)


def _check_combination(options: Options, has_covariates: bool) -> None:
    if options.null == "permutation":
        if options.rho != "mom":
            raise ValueError(
                f"rho={options.rho!r} has no effect with null='permutation', which "
                "takes the correlations from the data. Leave rho at its default."
            )
        if options.k_fwer * options.n_permutations > MAX_STORED_MAXIMA:
            raise ValueError(
                f"k_fwer times n_permutations must be at most {MAX_STORED_MAXIMA:,}; "
                f"got {options.k_fwer:,} times {options.n_permutations:,}."
            )
    if callable(options.statistic):
        if has_covariates:
            raise ValueError(
                "covariates cannot be used with a callable statistic, which sees only "
                "X and y. Use statistic='linear' or 'rank'."
            )
        if options.rho == "features":
            raise ValueError(
                "rho='features' cannot be used with a callable statistic, whose z "
                "need not correlate as the features do. Use 'mom', 'mle' or a number."
            )
