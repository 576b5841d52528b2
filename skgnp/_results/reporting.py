"""What a fitted selector tells its user: the results table and plain warnings."""

from typing import Any

import numpy as np
import pandas as pd

from .._warnings import warn
from . import decision


def results_table(selector: Any) -> pd.DataFrame:
    selected = decision.support(selector)
    table = pd.DataFrame(
        {
            "effect_size": selector.effect_sizes_,
            "z": selector.zscores_,
            "pvalue": selector.pvalues_,
            "adjusted_pvalue": selector.adjusted_pvalues_,
            "selected": selected,
        },
        index=feature_labels(selector, np.arange(len(selected))),
    )
    if selector.min_features:
        table["outside_guarantee"] = selected & ~decision.significant(selector)
    table.attrs["effect_type"] = selector.effect_type_
    return table.take(decision.strongest_first(selector))


def feature_labels(selector: Any, columns: Any) -> pd.Index:
    """Return X's own column labels, or scikit-learn's x0, x1, ... if it had none."""
    if selector._labels is None:
        labels = [f"x{column}" for column in columns.tolist()]
    else:
        labels = selector._labels[columns].tolist()
    return pd.Index(labels, name="feature", tupleize_cols=False)


def warn_if_hopeless(selector: Any) -> None:
    """Warn when no data of this kind could have led to a selection."""
    smallest = selector._law["smallest_pvalue"]
    if not selector.n_tests_:
        warn(
            "No feature varies: every column of X is constant, or fully explained by "
            "the covariates. Nothing is selected."
        )
    elif selector.alpha < smallest:
        n_shuffles = len(selector._law["null_scores"])
        remedy = "Raise alpha, or raise n_permutations to at least 1 / alpha."
        if n_shuffles < selector.n_permutations:
            remedy = (
                f"The rows have only {n_shuffles + 1} distinct arrangements: raise "
                "alpha or add samples."
            )
        warn(
            f"alpha={selector.alpha} is below {smallest:.3g}, the smallest p-value "
            f"that the permutations can reach, so nothing can pass. {remedy}"
        )


def warn_of_empty_selection(selector: Any) -> None:
    if not selector.n_tests_:
        return  # fit has said why
    ideas = ["a larger alpha"]
    if selector._law["null"] != "permutation":
        ideas.append("null='permutation', which has more power on correlated features")
    if selector.alpha < selector._law["smallest_pvalue"]:
        ideas.append("more permutations or samples, since no p-value can reach alpha")
    ideas.append("min_features to keep the best few without a guarantee")
    best = feature_labels(
        selector, np.argmin(selector.adjusted_pvalues_, keepdims=True)
    )
    warn(
        f"No features were selected: the smallest adjusted p-value is "
        f"{selector.adjusted_pvalues_.min():.3g} (feature {best.tolist()[0]!r}), above "
        f"alpha={selector.alpha}. Try {'; '.join(ideas[:-1])}; or {ideas[-1]}."
    )
