"""The options of a fit, and the one statement of which go together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Options:
    """The checked parameters that decide the adjusted p-values, apart from the seed."""

    alternative: str
    rho: str | float
    statistic: str
    function: Callable[..., Any] | None  # the user's, if `statistic` is "callable"
    target: str
    multiclass: str
    nan_policy: str
    null: str
    step_down: bool
    k_fwer: int
    max_fdp: float
    n_permutations: int


@dataclass(frozen=True)
class Conflict:
    """A combination that is refused: each option in `when` has one of its cases."""

    when: Mapping[str, tuple[str, ...]]
    reason: str
    remedy: str

    def applies(self, cases: Mapping[str, str]) -> bool:
        return all(cases.get(option) in self.when[option] for option in self.when)


_OUTPUTS = ("two-valued outputs", "numeric outputs")
_NO_COMMON_RHO = "The z of different contrasts do not correlate as the features do."

CONFLICTS = (
    Conflict(
        {"step_down": ("True",), "k_fwer": ("above 1",)},
        "Removing statistics one by one does not bound the chance of k false "
        "selections.",
        "Set step_down=False or k_fwer=1.",
    ),
    Conflict(
        {"max_fdp": ("above 0",), "null": ("exchangeable",)},
        "The bound on the false share comes from shuffles.",
        "Set null='permutation'.",
    ),
    Conflict(
        {"max_fdp": ("above 0",), "k_fwer": ("above 1",)},
        "They are two different guarantees.",
        "Set k_fwer=1 or max_fdp=0.",
    ),
    Conflict(
        {"max_fdp": ("above 0",), "step_down": ("True",)},
        "max_fdp takes steps of its own.",
        "Set step_down=False.",
    ),
    Conflict(
        {"rho": ("mle", "features", "a number"), "null": ("permutation",)},
        "rho has no effect with null='permutation', which takes the correlations "
        "from the data.",
        "Leave rho at its default.",
    ),
    Conflict(
        {
            "alternative": ("greater", "less"),
            "y": ("many classes",),
            "multiclass": ("anova",),
            "statistic": ("linear", "rank", "moderated"),
        },
        "y has {n_classes} classes and their F test has no direction.",
        "Use multiclass='one-vs-rest' or alternative='two-sided', or "
        "target='continuous' if the classes are ordered.",
    ),
    Conflict(
        {"multiclass": ("one-vs-rest",), "y": ("continuous", "survival", *_OUTPUTS)},
        "Only one column of classes has a rest to compare with.",
        "Leave multiclass at its default, or pass target='categorical'.",
    ),
    Conflict(
        {"rho": ("features",), "multiclass": ("one-vs-rest",)},
        _NO_COMMON_RHO,
        "Use rho='mom' or null='permutation'.",
    ),
    Conflict(
        {"rho": ("features",), "y": _OUTPUTS},
        _NO_COMMON_RHO,
        "Use rho='mom' or null='permutation'.",
    ),
    Conflict(
        {"statistic": ("welch",), "y": ("continuous", "survival", "numeric outputs")},
        "Welch's t compares two classes.",
        "Use statistic='linear' or 'rank'.",
    ),
    Conflict(
        {"statistic": ("welch",), "y": ("many classes",), "multiclass": ("anova",)},
        "Welch's t compares two classes.",
        "Use multiclass='one-vs-rest', or statistic='linear' or 'rank'.",
    ),
    Conflict(
        {"statistic": ("welch",), "groups": ("repeated measures",)},
        "Welch's t needs independent rows, and the paired t allows unequal spread.",
        "Use statistic='linear' or 'rank'.",
    ),
    Conflict(
        {"statistic": ("welch",), "covariates": ("given",)},
        "Welch's t has no adjustment for covariates.",
        "Use statistic='linear' or 'rank'.",
    ),
    Conflict(
        {"statistic": ("callable",), "covariates": ("given",)},
        "Covariates cannot be used with a callable statistic, which sees only X and y.",
        "Use a built-in statistic.",
    ),
    Conflict(
        {"statistic": ("callable",), "groups": ("replicates", "repeated measures")},
        "Groups cannot be used with a callable statistic, which sees only X and y.",
        "Use a built-in statistic.",
    ),
    Conflict(
        {"statistic": ("callable",), "multiclass": ("one-vs-rest",)},
        "A callable gives one z per feature, not one per class.",
        "Use a built-in statistic.",
    ),
    Conflict(
        {"statistic": ("callable",), "y": _OUTPUTS},
        "A callable gives one z per feature, not one per output.",
        "Use a built-in statistic.",
    ),
    Conflict(
        {"statistic": ("callable",), "rho": ("features",)},
        "rho='features' cannot be used with a callable statistic, whose z need not "
        "correlate as the features do.",
        "Use 'mom', 'mle' or a number.",
    ),
    Conflict(
        {"statistic": ("callable",), "X": ("distributed",)},
        "A callable needs all of X in one place, so it cannot run on a Dask array.",
        "Use a built-in statistic, or pass X.compute().",
    ),
)


def refuse_conflicts(cases: Mapping[str, str], **facts: object) -> None:
    """Raise for the first conflict among `cases`; `facts` fill in its reason."""
    for conflict in CONFLICTS:
        if conflict.applies(cases):
            first, *others = (_spell(option, cases[option]) for option in conflict.when)
            raise ValueError(
                f"{first} cannot be combined with {' and '.join(others)}. "
                f"{conflict.reason.format(**facts)} {conflict.remedy}"
            )


def _spell(option: str, case: str) -> str:
    return f"{option} ({case})" if " " in case else f"{option}={case}"
