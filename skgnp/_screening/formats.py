"""Bringing a pickled selector's state up to date; see docs/contributing.md."""

from typing import Any

import numpy as np

FORMAT = 2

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
        state["_screening"] = _gather_screening(state)
    return state


def _gather_screening(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 spread the result over the selector's attributes."""
    law = state.pop("_law")
    if law["null"] == "permutation":
        null = {name: law[name] for name in ("null_scores", "smallest_pvalue")}
        null["exhaustive"] = len(law["null_scores"]) < state["n_permutations"]
    else:
        null = {name: law[name] for name in ("direction", "rho_method", "step_down")}
    null["k"] = law["k_fwer"]
    screening = {name.strip("_"): state.pop(name)[:, None] for name in _PER_TEST}
    screening |= {name.strip("_"): state.pop(name) for name in _PER_FIT}
    kind, classes = state.pop("effect_type_"), screening["classes"]
    if kind != "variance_share":
        screening["contrasts"] = (
            np.array(["y"], object) if classes is None else classes[1:]
        )
    return screening | {
        "effects": {"kind": kind, "sizes": state.pop("effect_sizes_")[:, None]},
        "direction": law["direction"],
        "null": {"name": law["null"], "rho": state["rho_"], **null},
    }
