"""Bringing a pickled selector's state up to date; see docs/contributing.md."""

from typing import Any

import numpy as np

FORMAT = 4

_PER_TEST = ("zscores_", "pvalues_", "adjusted_pvalues_", "_tested")
_PER_FIT = ("global_pvalue_", "target_type_", "classes_", "_labels")


def migrate(state: dict[str, Any]) -> dict[str, Any]:
    """Return a stored state in the present format, without its format number."""
    state = dict(state)
    stored = state.pop("_format", FORMAT)
    if stored > FORMAT:
        raise ValueError(
            f"This selector was stored in format {stored} by a later skgnp; this "
            f"version reads up to {FORMAT}. Upgrade skgnp."
        )
    if stored == 1 and "adjusted_pvalues_" in state:
        state["_screening"] = _from_format_1(state)
    if stored <= 2 and "_screening" in state:
        state["_screening"] = _from_format_2(state["_screening"], state["rho"])
    return state


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Take the result out of the selector's attributes, as one dict of format 2."""
    law = state.pop("_law")
    null = {"name": law["null"], "rho": state["rho_"], "k": law["k_fwer"]}
    if law["null"] == "permutation":
        null |= {name: law[name] for name in ("null_scores", "smallest_pvalue")}
        null["exhaustive"] = len(law["null_scores"]) < state["n_permutations"]
    else:
        null |= {name: law[name] for name in ("direction", "rho_method", "step_down")}

    screening = {name.strip("_"): state.pop(name)[:, None] for name in _PER_TEST}
    screening |= {name.strip("_"): state.pop(name) for name in _PER_FIT}
    kind = state.pop("effect_type_")
    if kind == "mean_difference":
        screening["contrasts"] = screening["classes"][1:]
    elif kind == "correlation":
        screening["contrasts"] = np.array(["y"], object)
    return screening | {
        "effects": {"kind": kind, "sizes": state.pop("effect_sizes_")[:, None]},
        "direction": law["direction"],
        "null": null,
    }


def _from_format_2(screening: dict[str, Any], rho: Any) -> dict[str, Any]:
    """Only the exchangeable null still has a rho, and its direction has a new name."""
    null = dict(screening["null"])
    if null["name"] == "exchangeable":
        null["alternative"] = null.pop("direction")
        if null["k"] == 1:  # it had no use for the flag, which the bounds now need
            null["rho_is_floor"] = isinstance(rho, str) or rho != null["rho"]
    else:
        del null["rho"]
    return screening | {"null": null}
