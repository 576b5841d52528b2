"""Checks of the selector's parameters, alone and in combination."""

from os import PathLike
from typing import Any

from .._checks import (
    check_alpha,
    check_choice,
    check_count,
    check_rho,
    check_seed,
    is_integer,
    is_number,
    refuse,
)
from .._inference.exchangeable import check_procedure, procedure_cases
from .._inference.rho import RHO_METHODS
from .._inference.statistics import ALTERNATIVES
from .._nulls import NULLS
from .._options import Options, refuse_conflicts
from .._statistics import STATISTICS

MAX_PERMUTATIONS = 10_000_000
MAX_STORED_MAXIMA = 100_000_000

# Every case of every option that a `Conflict` can name, the default first.
CASES = {
    "statistic": tuple(STATISTICS),
    "null": tuple(NULLS),
    "alternative": ALTERNATIVES,
    "rho": (*RHO_METHODS, "features", "a number"),
    "step_down": ("False", "True"),
    "k_fwer": ("1", "above 1"),
    "max_fdp": ("0", "above 0"),
    "multiclass": ("anova", "one-vs-rest"),
    "nan_policy": ("raise", "omit"),
    "X": ("local", "distributed"),
    "y": (
        "two classes",
        "many classes",
        "continuous",
        "survival",
        "two-valued outputs",
        "numeric outputs",
    ),
    "covariates": ("none", "given"),
    "groups": ("none", "replicates", "repeated measures"),
}


def check_options(params: dict[str, Any]) -> Options:
    """Check every parameter of a selector, given as by ``get_params``."""
    check_alpha(params["alpha"])
    check_count("min_features", params["min_features"], 0)
    check_procedure(params["alternative"], params["step_down"], params["k_fwer"])
    check_rho(params["rho"], (*RHO_METHODS, "features"))
    check_choice(
        "target", params["target"], ("auto", "categorical", "continuous", "survival")
    )
    for name in ("multiclass", "nan_policy"):
        check_choice(name, params[name], CASES[name])
    check_choice("null", params["null"], NULLS)
    statistic, rho = params["statistic"], params["rho"]
    function = statistic if callable(statistic) else None
    named = [name for name in STATISTICS if name != "callable"]
    if function is None and str(statistic) not in named:
        allowed = ", ".join(map(repr, named)) + " or a callable (X, y) -> z"
        refuse("statistic", allowed, statistic)
    if not (is_number(params["max_fdp"]) and 0 <= params["max_fdp"] < 1):
        refuse("max_fdp", "a number in [0, 1)", params["max_fdp"])
    _check_execution(params)

    options = Options(
        alternative=params["alternative"],
        rho=rho if isinstance(rho, str) else float(rho),
        statistic=statistic if function is None else "callable",
        function=function,
        target=params["target"],
        multiclass=params["multiclass"],
        nan_policy=params["nan_policy"],
        null=params["null"],
        step_down=bool(params["step_down"]),
        k_fwer=int(params["k_fwer"]),
        max_fdp=float(params["max_fdp"]),
        n_permutations=check_count(
            "n_permutations", params["n_permutations"], 1, MAX_PERMUTATIONS
        ),
    )
    refuse_conflicts(cases_of(options))
    _check_size(options)
    return options


def cases_of(options: Options) -> dict[str, str]:
    """Name the case in `CASES` of each option that is a parameter."""
    return procedure_cases(options.step_down, options.k_fwer) | {
        "statistic": options.statistic,
        "null": options.null,
        "max_fdp": "above 0" if options.max_fdp else "0",
        "multiclass": options.multiclass,
        "nan_policy": options.nan_policy,
        "alternative": options.alternative,
        "rho": options.rho if isinstance(options.rho, str) else "a number",
    }


def _check_execution(params: dict[str, Any]) -> None:
    check_seed(params["random_state"])
    n_jobs, verbose, memory = params["n_jobs"], params["verbose"], params["memory"]
    if not (n_jobs is None or (is_integer(n_jobs) and n_jobs != 0)):
        refuse("n_jobs", "None or a non-zero integer (-1 for all cores)", n_jobs)
    if not isinstance(verbose, bool):
        check_count("verbose", verbose, 0)
    if not (isinstance(memory, str | PathLike | None) or hasattr(memory, "cache")):
        refuse("memory", "None, a folder (str or Path) or a joblib.Memory", memory)


def _check_size(options: Options) -> None:
    stored = options.k_fwer * options.n_permutations
    if NULLS[options.null].is_random and stored > MAX_STORED_MAXIMA:
        raise ValueError(
            f"k_fwer times n_permutations must be at most {MAX_STORED_MAXIMA:,}; "
            f"got {options.k_fwer:,} times {options.n_permutations:,}."
        )
