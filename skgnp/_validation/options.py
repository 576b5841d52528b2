"""Checks of the selector's parameters, alone and in combination."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Protocol

from pandas import isna
from pandas.api.types import is_list_like

from .._design.study import ReferenceStudy, Study
from .._scores import ALTERNATIVES
from .conflicts import CONFLICTS, Conflict, refuse_conflicts
from .parameters import (
    RHO_METHODS,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    check_rho,
    check_seed,
    is_integer,
    is_number,
    refuse,
)

# Each permutation keeps its k_fwer largest statistics: 800 MB at the second limit.
MAX_PERMUTATIONS = 10_000_000
MAX_STORED_MAXIMA = 100_000_000

_TARGETS = ("auto", "categorical", "continuous", "survival")


class Method(Protocol):
    """A class that a parameter chooses by name: a statistic, p-value method or null."""

    @classmethod
    def all_conflicts(cls) -> list[Conflict]: ...


@dataclass(frozen=True)
class Options:
    """The checked parameters that decide the adjusted p-values, apart from the seed."""

    alternative: str
    rho: str | float
    statistic: str
    pvalue_method: str
    target: str
    multiclass: str
    reference: Any  # a label of y, or None
    nan_policy: str
    null: str
    step_down: bool
    k_fwer: int
    max_fdp: float
    post_hoc: bool
    n_permutations: int
    # The user's, if `statistic` is "callable".
    function: Callable[..., Any] | None = field(repr=False)
    # All that apply to this statistic and null; some wait for the data.
    conflicts: tuple[Conflict, ...] = field(repr=False)

    @property
    def cases(self) -> dict[str, str]:
        """Name each parameter's case, as a `Conflict` does."""
        return _procedure_cases(self.step_down, self.k_fwer, self.max_fdp) | {
            "statistic": self.statistic,
            "pvalue_method": self.pvalue_method,
            "null": self.null,
            "post_hoc": str(self.post_hoc),
            "multiclass": self.multiclass,
            "reference": "None" if self.reference is None else "given",
            "nan_policy": self.nan_policy,
            "alternative": self.alternative,
            "rho": self.rho if isinstance(self.rho, str) else "a number",
        }


def read_options(
    params: dict[str, Any],
    statistics: Mapping[str, type[Method]],
    pvalue_methods: Mapping[str, type[Method]],
    nulls: Mapping[str, type[Method]],
) -> Options:
    """Check every parameter of a selector, given as by ``get_params``."""
    check_alpha(params["alpha"])
    check_count("min_features", params["min_features"], 0)
    check_procedure(
        params["alternative"], params["step_down"], params["k_fwer"], params["max_fdp"]
    )
    check_flag("post_hoc", params["post_hoc"])
    check_rho(params["rho"], (*RHO_METHODS, "features", "effective"))
    check_choice("target", params["target"], _TARGETS)
    check_choice("multiclass", params["multiclass"], ("anova", "one-vs-rest"))
    _check_reference(params["reference"])
    check_choice("nan_policy", params["nan_policy"], ("raise", "omit"))
    check_choice("pvalue_method", params["pvalue_method"], pvalue_methods)
    check_choice("null", params["null"], nulls)
    statistic = _name_of_statistic(params["statistic"], statistics)
    n_permutations = check_count(
        "n_permutations", params["n_permutations"], 1, MAX_PERMUTATIONS
    )
    _check_execution(params)

    null = params["null"]
    rho = params["rho"]
    options = Options(
        alternative=params["alternative"],
        rho=rho if isinstance(rho, str) else float(rho),
        statistic=statistic,
        pvalue_method=params["pvalue_method"],
        target=params["target"],
        multiclass=params["multiclass"],
        reference=params["reference"],
        nan_policy=params["nan_policy"],
        null=null,
        step_down=bool(params["step_down"]),
        k_fwer=int(params["k_fwer"]),
        max_fdp=float(params["max_fdp"]),
        post_hoc=bool(params["post_hoc"]),
        n_permutations=n_permutations,
        function=params["statistic"] if statistic == "callable" else None,
        conflicts=(
            *CONFLICTS,
            *conflicts_of("null", null, nulls),
            *conflicts_of("statistic", statistic, statistics),
            *conflicts_of("pvalue_method", params["pvalue_method"], pvalue_methods),
        ),
    )
    refuse_conflicts(options.conflicts, options.cases)
    return options


def conflicts_of(
    option: str, name: str, methods: Mapping[str, type[Method]]
) -> list[Conflict]:
    return [
        conflict.only_for(option, name) for conflict in methods[name].all_conflicts()
    ]


def data_cases(
    study: Study | ReferenceStudy, location_of_x: str, has_covariates: bool
) -> dict[str, str]:
    """Name the case of each argument of `fit`, as a `Conflict` does."""
    return {
        "X": location_of_x,
        "y": study.target.case,
        "covariates": "given" if has_covariates else "none",
        "groups": study.groups_case,
    }


def check_procedure(
    alternative: Any, step_down: Any, k_fwer: Any, max_fdp: Any = 0
) -> None:
    """Check the options that `gnp_test` and the selector share."""
    check_choice("alternative", alternative, ALTERNATIVES)
    check_flag("step_down", step_down)
    k_fwer = check_count("k_fwer", k_fwer, 1)
    if not (is_number(max_fdp) and 0 <= max_fdp < 1):
        refuse("max_fdp", "a number in [0, 1)", max_fdp)
    refuse_conflicts(CONFLICTS, _procedure_cases(step_down, k_fwer, max_fdp))


def check_k_fits(k_fwer: int, n_tests: int) -> None:
    if k_fwer > n_tests:
        raise ValueError(
            f"k_fwer must be at most the number of tests, {n_tests}; got {k_fwer}."
        )


def check_stored_maxima(options: Options) -> None:
    if options.k_fwer * options.n_permutations > MAX_STORED_MAXIMA:
        raise ValueError(
            f"k_fwer times n_permutations must be at most {MAX_STORED_MAXIMA:,}; "
            f"got {options.k_fwer:,} times {options.n_permutations:,}."
        )


def _procedure_cases(step_down: bool, k_fwer: int, max_fdp: float) -> dict[str, str]:
    return {
        "step_down": str(step_down),
        "k_fwer": "above 1" if k_fwer > 1 else "1",
        "max_fdp": "above 0" if max_fdp else "0",
    }


def _name_of_statistic(statistic: Any, statistics: Mapping[str, type[Method]]) -> str:
    if callable(statistic):
        return "callable"
    names = [name for name in statistics if name != "callable"]
    if str(statistic) not in names:
        allowed = ", ".join(map(repr, names)) + " or a callable (X, y) -> z"
        refuse("statistic", allowed, statistic)
    return str(statistic)


def _check_reference(reference: Any) -> None:
    if reference is not None and (is_list_like(reference) or isna(reference)):
        refuse("reference", "None or one label of y", reference)


def _check_execution(params: dict[str, Any]) -> None:
    check_flag("check_assumptions", params["check_assumptions"])
    check_seed(params["random_state"])
    n_jobs = params["n_jobs"]
    if not (n_jobs is None or (is_integer(n_jobs) and n_jobs != 0)):
        refuse("n_jobs", "None or a non-zero integer (-1 for all cores)", n_jobs)
    if not isinstance(params["verbose"], bool):
        check_count("verbose", params["verbose"], 0)
    memory = params["memory"]
    if not (isinstance(memory, str | PathLike | None) or hasattr(memory, "cache")):
        refuse("memory", "None, a folder (str or Path) or a joblib.Memory", memory)
