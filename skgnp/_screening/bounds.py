"""How many features of any set are real, at least. It does not depend on alpha."""

import numpy as np

from .._messages import AssumptionWarning, warn
from .._typing import Array
from .._validation.parameters import check_confidence
from .result import Screening


def true_in_set(screening: Screening, columns: Array, confidence: float) -> int:
    alpha = check_confidence(confidence)
    if not screening.n_tests:
        return 0
    envelope, scores = screening.null.post_hoc(screening.ranking_scores, alpha)
    bound = envelope.bound(scores[columns])
    _warn_if_doubtful(screening, bound)
    return bound


def true_along_ranking(screening: Screening, confidence: float) -> Array:
    """Return the bound for the strongest feature, the strongest two, and so on."""
    alpha = check_confidence(confidence)
    envelope, scores = screening.null.post_hoc(screening.ranking_scores, alpha)
    n_tested = np.count_nonzero(screening.tested.any(axis=1))
    bounds = envelope.bounds_along(scores[screening.strongest_first()[:n_tested]])
    _warn_if_doubtful(screening, bounds[-1])
    return bounds


def _warn_if_doubtful(screening: Screening, bound: int) -> None:
    if bound and screening.bound_warning:
        warn(screening.bound_warning, AssumptionWarning)
