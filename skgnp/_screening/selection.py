"""The last step: the features kept at one alpha, and how many of any set are real."""

from collections.abc import Mapping, Set
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._gnp.procedure import align_threshold
from .._nulls.base import Null
from .._utils.messages import AssumptionWarning, warn
from .._utils.parameters import check_alpha, check_confidence, check_sizes
from .._utils.typing import Array
from .result import Screening


class Selection:
    """A screening at one `alpha`, and between two sizes."""

    def __init__(
        self,
        screening: Screening,
        alpha: float,
        min_features: int = 0,
        max_features: int | None = None,
    ) -> None:
        self.screening = screening
        self.alpha = check_alpha(alpha)
        self.min_features, self.max_features = check_sizes(
            min_features, max_features, len(screening.tested)
        )

    def named(self, feature_names: Any) -> "Selection":
        """Return the selection under other names, unless they are None."""
        if feature_names is None:
            return self
        if isinstance(feature_names, Mapping | Set):
            raise TypeError(
                "feature_names must be in the order of X's columns, and a "
                f"{type(feature_names).__name__} is not. For a vectorizer, pass its "
                "get_feature_names_out()."
            )
        count = len(self.screening.tested)
        is_list = hasattr(feature_names, "__len__") and not isinstance(
            feature_names, str
        )
        if not is_list or len(feature_names) != count:
            got = len(feature_names) if is_list else feature_names
            raise ValueError(
                f"feature_names must have one name for each of the {count:,} columns "
                f"that the selector was given, selected or not; got {got!r}."
            )
        labels = pd.Index(feature_names, tupleize_cols=False).to_numpy(dtype=object)
        renamed = replace(self.screening, labels=labels)
        return Selection(renamed, self.alpha, self.min_features, self.max_features)

    @cached_property
    def rejected(self) -> Array:
        """The mask of the pairs of feature and contrast that reach `alpha`."""
        return (self.screening.adjusted_pvalues <= self.alpha) & self.screening.tested

    @cached_property
    def has_room(self) -> Array:
        """The mask of the features that `max_features` leaves room for."""
        mask = np.ones(len(self.screening.tested), dtype=bool)
        if self.max_features is not None:
            mask[self.screening.strongest_first()[self.max_features :]] = False
        return mask

    @cached_property
    def passing(self) -> Array:
        """The mask of the pairs that are kept, and that the guarantee covers."""
        return self.rejected & self.has_room[:, None]

    @cached_property
    def significant(self) -> Array:
        return np.logical_or.reduce(self.passing, axis=1)

    def support(self) -> Array:
        """Return the significant features, topped up to `min_features`."""
        mask = self.significant.copy()
        if mask.sum() < self.min_features:
            mask[self.screening.tested_strongest_first()[: self.min_features]] = True
        return mask

    def critical_value(self) -> float:
        screening = self.screening
        if not screening.n_tests:
            return np.inf
        z = screening.by_test(screening.zscores)
        reject = screening.by_test(self.rejected)
        threshold = screening.null.critical_value(self.alpha, z, reject)
        return align_threshold(threshold, screening.by_test(screening.scores), reject)

    def single_step_value(self, null: Null) -> float:
        """Return a null's critical value at the first step."""
        z = self.screening.by_test(self.screening.zscores)
        if not len(z):
            return np.inf
        none_rejected = np.zeros(len(z), dtype=bool)
        return null.critical_value(self.alpha, z, none_rejected)

    @property
    def guarantee(self) -> str:
        tolerated = self.screening.null.tolerated_errors or "none false"
        promise = f"{tolerated}, with probability {1 - self.alpha:.10g}"
        doubt = self.screening.doubt
        return f"{promise}, but the fit warned: {doubt}" if doubt else promise

    def warn_if_hopeless(self) -> None:
        """Warn when no data of this kind could have led to a selection."""
        if not self.screening.n_tests:
            warn(
                "No feature varies: every column of X is constant, fully explained "
                "by the covariates or groups, or has too few values. Nothing is "
                "selected.",
                columns=np.arange(len(self.screening.tested)),
            )
        elif reason := self.screening.null.out_of_reach(self.alpha):
            warn(reason)
        elif self._is_out_of_reach():
            warn(
                f"No feature could pass at alpha={self.alpha}, however well it "
                "followed y. With so few rows or nonzero values, even the smallest "
                "exact p-value is too large for so many tests. Raise alpha, add "
                "samples, or try pvalue_method='t' with null='permutation', which also "
                "weighs the size of a difference but needs 2 / alpha arrangements of y."
            )

    def _is_out_of_reach(self) -> bool:
        highest = self.screening.highest_score
        if np.isinf(highest) or self.significant.any():
            return False
        return highest < self.single_step_value(self.screening.null)

    def why_empty(self) -> str:
        """Say why nothing is selected and what may help, if that is so."""
        screening = self.screening
        if self.min_features or self.significant.any() or not screening.n_tests:
            return ""  # without a test, fit has said why
        ideas = ["a larger alpha", *screening.null.ways_to_find_more(self.alpha)]
        adjusted = screening.adjusted_pvalues.min(axis=1)
        (best,) = screening.names(adjusted.argmin(keepdims=True)).tolist()
        return (
            f"No features were selected: the smallest adjusted p-value is "
            f"{adjusted.min():.3g} (feature {best!r}), above alpha={self.alpha} (the "
            f"guarantee: {self.guarantee}). Try {'; '.join(ideas)}; or min_features "
            "to keep the best few without a guarantee."
        )


def true_in_set(screening: Screening, columns: Array, confidence: float) -> int:
    alpha = check_confidence(confidence)
    if not screening.n_tests:
        return 0
    envelope, scores = screening.null.post_hoc(
        screening.ranking_scores, screening.n_tests, alpha
    )
    bound = envelope.bound(scores[columns])
    _warn_if_doubtful(screening, bound)
    return bound


def true_along_ranking(screening: Screening, confidence: float) -> Array:
    """Return the bound for the strongest feature, the strongest two, and so on."""
    alpha = check_confidence(confidence)
    envelope, scores = screening.null.post_hoc(
        screening.ranking_scores, screening.n_tests, alpha
    )
    bounds = envelope.bounds_along(scores[screening.tested_strongest_first()])
    _warn_if_doubtful(screening, bounds[-1])
    return bounds


def _warn_if_doubtful(screening: Screening, bound: int) -> None:
    if bound and screening.bound_warning:
        warn(screening.bound_warning, AssumptionWarning)
