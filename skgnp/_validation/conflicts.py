"""Options that do not go together.

`CONFLICTS` holds the combinations that no fit allows. A statistic or a null lists what
it cannot do in its own `conflicts`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

# The cases of each option or argument that a `Conflict` can name, the default first.
CASES = {
    "alternative": ("two-sided", "greater", "less"),
    "rho": ("mom", "mle", "features", "effective", "a number"),
    "pvalue_method": ("t", "saddlepoint"),
    "step_down": ("False", "True"),
    "k_fwer": ("1", "above 1"),
    "max_fdp": ("0", "above 0"),
    "post_hoc": ("False", "True"),
    "multiclass": ("anova", "one-vs-rest"),
    "reference": ("None", "given"),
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


@dataclass(frozen=True)
class Conflict:
    """A combination that is refused: each option in `when` has one of its `CASES`."""

    when: Mapping[str, tuple[str, ...]]
    reason: str
    remedy: str

    def __post_init__(self) -> None:
        for option in self.when.keys() - {"statistic", "null"}:
            if not set(self.when[option]) <= set(CASES.get(option, ())):
                raise ValueError(
                    f"{option}={self.when[option]} is not among the CASES."
                )

    def applies(self, cases: Mapping[str, str]) -> bool:
        for option, refused in self.when.items():
            if cases.get(option) not in refused:
                return False
        return True

    def only_for(self, option: str, case: str) -> "Conflict":
        return replace(self, when={**self.when, option: (case,)})


OUTPUTS = ("two-valued outputs", "numeric outputs")
# When y is tested by one F test.
F_TEST = {"y": ("many classes",), "multiclass": ("anova",), "reference": ("None",)}
_NO_COMMON_RHO = "The z of different contrasts do not correlate as the features do."

CONFLICTS = (
    Conflict(
        {"step_down": ("True",), "k_fwer": ("above 1",)},
        "Removing statistics one by one does not bound the chance of k false "
        "selections.",
        "Set step_down=False or k_fwer=1.",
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
        {"multiclass": ("one-vs-rest",), "y": ("continuous", "survival", *OUTPUTS)},
        "Only one column of classes has a rest to compare with.",
        "Leave multiclass at its default, or pass target='categorical'.",
    ),
    Conflict(
        {"rho": ("features",), "multiclass": ("one-vs-rest",)},
        _NO_COMMON_RHO,
        "Use rho='mom'.",
    ),
    Conflict(
        {"rho": ("features",), "y": OUTPUTS},
        _NO_COMMON_RHO,
        "Use rho='mom'.",
    ),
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
    Conflict(
        {"rho": ("features",), "reference": ("given",), "y": ("many classes",)},
        _NO_COMMON_RHO,
        "Use rho='mom'.",
    ),
)


def refuse_conflicts(
    conflicts: Iterable[Conflict], cases: Mapping[str, str], **facts: object
) -> None:
    """Raise for the first conflict among `cases`; `facts` fill in its reason."""
    for conflict in conflicts:
        if conflict.applies(cases):
            first, *others = (_spell(option, cases[option]) for option in conflict.when)
            raise ValueError(
                f"{first} cannot be combined with {' and '.join(others)}. "
                f"{conflict.reason.format(**facts)} {conflict.remedy}"
            )


def _spell(option: str, case: str) -> str:
    is_value = " " not in case and case != "given"
    return f"{option}={case}" if is_value else f"{option} ({case})"
