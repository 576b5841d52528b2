"""The last step of the flow: from adjusted p-values and alpha to a selection.

The functions read a fitted selector and its present `alpha` and `min_features`.
"""

from typing import Any

import numpy as np

from .._checks import check_alpha, check_count
from .._inference.distribution import MaxNormal
from .._inference.exchangeable import ExchangeableTest, align_threshold
from .._inference.resampled import permutation_threshold
from .._typing import Array


def significant(selector: Any) -> Array:
    """Return the mask of the features that the guarantee covers."""
    alpha = check_alpha(selector.alpha)
    return (selector.adjusted_pvalues_ <= alpha) & selector._tested


def support(selector: Any) -> Array:
    """Return the significant features, topped up to `min_features`."""
    mask = significant(selector)
    wanted = check_count("min_features", selector.min_features, 0, len(mask))
    if mask.sum() < wanted:
        mask[strongest_first(selector)[: min(wanted, selector.n_tests_)]] = True
    return mask


def strongest_first(selector: Any) -> Array:
    """Order the features by score, with ties as in X and untested ones last."""
    scores = np.where(selector._tested, selector.scores_, -np.inf)
    return np.argsort(-scores, kind="stable")


def last_law(selector: Any) -> MaxNormal:
    """Return the exchangeable null law at the step where selection stopped."""
    law, tested = selector._law, selector._tested
    test = ExchangeableTest(
        selector.zscores_[tested],
        law["direction"],
        selector.rho_,
        law["rho_method"],
        law["step_down"],
        law["k_fwer"],
    )
    return test.last_law(significant(selector)[tested])


def critical_value(selector: Any) -> float:
    reject, tested = significant(selector), selector._tested
    if not tested.any():
        return np.inf
    if selector._law["null"] == "permutation":
        threshold = permutation_threshold(selector._law["null_scores"], selector.alpha)
    else:
        threshold = last_law(selector).isf(selector.alpha)
    return align_threshold(threshold, selector.scores_[tested], reject[tested])
