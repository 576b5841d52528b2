"""Checks of the selector's parameters, alone and in combination."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from pandas import isna
from pandas.api.types import is_list_like

from .._utils.conflicts import (
    PROCEDURE_CONFLICTS,
    Conflict,
    check_procedure,
    procedure_cases,
)
from .._utils.parameters import (
    RHO_METHODS,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    check_rho,
    check_seed,
    check_sizes,
    is_integer,
    refuse,
)

_MAX_PERMUTATIONS = 10_000_000

_TARGETS = ("auto", "categorical", "continuous", "survival")

# The cases of each option or argument that a `Conflict` can name, the default first.
CASES = {
    "alternative": ("two-sided", "greater", "less"),
    "rho": ("mom", "mle", "features", "effective", "0", "a number"),
    "pvalue_method": ("t", "saddlepoint"),
    "step_down": ("False", "True"),
    "k_fwer": ("1", "above 1"),
    "max_fdp": ("0", "above 0"),
    "post_hoc": ("False", "True"),
    "multiclass": ("anova", "one-vs-rest"),
    "reference": ("None", "given"),
    "nan_policy": ("raise", "omit"),
    "several statistics": ("none", "given"),
    "categorical_features": ("none", "given"),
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
OUTPUTS = ("two-valued outputs", "numeric outputs")
# When y is tested by one F test.
F_TEST = {"y": ("many classes",), "multiclass": ("anova",), "reference": ("None",)}


def _no_common_rho(**when: tuple[str, ...]) -> Conflict:
    return Conflict(
        {"rho": ("features",), **when},
        "The z of different contrasts do not correlate as the features do.",
        "Use rho='mom'.",
    )


# What no fit allows. A statistic or a null adds its own `conflicts`.
CONFLICTS = (
    *PROCEDURE_CONFLICTS,
    Conflict(
        {"multiclass": ("one-vs-rest",), "y": ("continuous", "survival", *OUTPUTS)},
        "Only one column of classes has a rest to compare with.",
        "Leave multiclass at its default, or pass target='categorical'.",
    ),
    _no_common_rho(multiclass=("one-vs-rest",)),
    _no_common_rho(y=OUTPUTS),
    Conflict(
        {"reference": ("given",), "multiclass": ("one-vs-rest",)},
        "A class is compared either with the reference or with the rest.",
        "Leave multiclass or reference at its default.",
    ),
    Conflict(
        {"reference": ("given",), "y": ("continuous", "survival", *OUTPUTS)},
        "A reference is one class in one column of classes.",
        "Leave reference at its default, or pass target='categorical'.",
    ),
    _no_common_rho(reference=("given",), y=("many classes",)),
    Conflict(
        {"rho": ("mle", "features", "a number"), "several statistics": ("given",)},
        "The z of different statistics have no one correlation in common.",
        "Use rho='effective' or 'mom'.",
    ),
)


@dataclass(frozen=True)
class Options:
    """The checked parameters that decide the adjusted p-values, apart from the seed."""

    alternative: str
    rho: str | float
    statistic: str | tuple[str, ...]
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
    categorical: tuple[int, ...] = ()  # columns of X, once that is read

    @property
    def statistic_names(self) -> tuple[str, ...]:
        return (self.statistic,) if isinstance(self.statistic, str) else self.statistic

    @property
    def has_parts(self) -> bool:
        """Whether it tests levels or takes several statistics."""
        has_levels = bool(self.categorical) and self.function is None
        return has_levels or len(self.statistic_names) > 1

    @property
    def cases(self) -> dict[str, str]:
        """Name each parameter's case, as a `Conflict` does, but for the statistic."""
        rho = "a number" if self.rho else "0"
        if isinstance(self.rho, str):
            rho = self.rho
        return procedure_cases(self.step_down, self.k_fwer, self.max_fdp) | {
            "several statistics": "given" if len(self.statistic_names) > 1 else "none",
            "categorical_features": "given" if self.categorical else "none",
            "pvalue_method": self.pvalue_method,
            "null": self.null,
            "post_hoc": str(self.post_hoc),
            "multiclass": self.multiclass,
            "reference": "None" if self.reference is None else "given",
            "nan_policy": self.nan_policy,
            "alternative": self.alternative,
            "rho": rho,
        }


def read_options(
    params: dict[str, Any], statistics: Collection[str], nulls: Collection[str]
) -> Options:
    """Check every parameter of a selector, given as by ``get_params``."""
    check_alpha(params["alpha"])
    check_sizes(params["min_features"], params["max_features"])
    check_procedure(
        params["alternative"], params["step_down"], params["k_fwer"], params["max_fdp"]
    )
    check_flag("post_hoc", params["post_hoc"])
    check_rho(params["rho"], (*RHO_METHODS, "features", "effective"))
    check_choice("target", params["target"], _TARGETS)
    check_choice("multiclass", params["multiclass"], CASES["multiclass"])
    reference = params["reference"]
    if reference is not None and (is_list_like(reference) or isna(reference)):
        refuse("reference", "None or one label of y", reference)
    check_choice("nan_policy", params["nan_policy"], CASES["nan_policy"])
    check_choice("pvalue_method", params["pvalue_method"], CASES["pvalue_method"])
    check_choice("null", params["null"], nulls)
    statistic = _name_of_statistic(params["statistic"], statistics)
    n_permutations = check_count(
        "n_permutations", params["n_permutations"], 1, _MAX_PERMUTATIONS
    )
    _check_execution(params)

    rho = params["rho"]
    return Options(
        alternative=params["alternative"],
        rho=rho if isinstance(rho, str) else float(rho),
        statistic=statistic,
        pvalue_method=params["pvalue_method"],
        target=params["target"],
        multiclass=params["multiclass"],
        reference=reference,
        nan_policy=params["nan_policy"],
        null=params["null"],
        step_down=bool(params["step_down"]),
        k_fwer=int(params["k_fwer"]),
        max_fdp=float(params["max_fdp"]),
        post_hoc=bool(params["post_hoc"]),
        n_permutations=n_permutations,
        function=params["statistic"] if statistic == "callable" else None,
    )


def _name_of_statistic(
    statistic: Any, statistics: Collection[str]
) -> str | tuple[str, ...]:
    if callable(statistic):
        return "callable"
    names = [name for name in statistics if name != "callable"]
    given = statistic if isinstance(statistic, tuple | list) else [statistic]
    chosen = tuple(dict.fromkeys(map(str, given)))
    if not chosen or not set(chosen) <= set(names):
        listed = ", ".join(map(repr, names))
        allowed = f"{listed}, a tuple or list of those, or one callable (X, y) -> z"
        refuse("statistic", allowed, statistic)
    return chosen if len(chosen) > 1 else chosen[0]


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
