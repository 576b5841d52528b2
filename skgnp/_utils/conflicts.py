"""Options that do not go together, and the checks that every procedure shares."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .parameters import (
    ALTERNATIVES,
    check_choice,
    check_count,
    check_flag,
    is_number,
    refuse,
)


@dataclass(frozen=True)
class Conflict:
    """A combination that is refused: each option in `when` has one of those cases."""

    when: Mapping[str, tuple[str, ...]]
    reason: str
    remedy: str

    def applies(self, cases: Mapping[str, str]) -> bool:
        for option, refused in self.when.items():
            if cases.get(option) not in refused:
                return False
        return True

    def only_for(self, option: str, case: str) -> "Conflict":
        return replace(self, when={**self.when, option: (case,)})


PROCEDURE_CONFLICTS = (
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


def check_procedure(
    alternative: Any, step_down: Any, k_fwer: Any, max_fdp: Any = 0
) -> None:
    """Check the options that `gnp_test` and the selector share."""
    check_choice("alternative", alternative, ALTERNATIVES)
    check_flag("step_down", step_down)
    k_fwer = check_count("k_fwer", k_fwer, 1)
    if not (is_number(max_fdp) and 0 <= max_fdp < 1):
        refuse("max_fdp", "a number in [0, 1)", max_fdp)
    refuse_conflicts(PROCEDURE_CONFLICTS, procedure_cases(step_down, k_fwer, max_fdp))


def check_k_fits(k_fwer: int, n_tests: int) -> None:
    if k_fwer > n_tests:
        raise ValueError(
            f"k_fwer must be at most the number of tests, {n_tests}; got {k_fwer}."
        )


def procedure_cases(step_down: bool, k_fwer: int, max_fdp: float) -> dict[str, str]:
    return {
        "step_down": str(step_down),
        "k_fwer": "above 1" if k_fwer > 1 else "1",
        "max_fdp": "above 0" if max_fdp else "0",
    }
