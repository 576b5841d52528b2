"""The result of a fit. It holds nothing of X's values, and no alpha."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._nulls import FITTED_NULLS
from .._nulls.base import Null
from .._statistics.base import Effects, Sources, by_test
from .._statistics.zscores import TIE
from .._utils.parameters import as_scores
from .._utils.subset import read_subset
from .._utils.typing import Array
from .formats import labels_from_plain, labels_to_plain

# The fields that hold a user's labels, which may be objects of pandas.
_LABEL_FIELDS = ("classes", "contrasts", "labels")


@dataclass(frozen=True, eq=False)
class Screening:
    """The arrays are (features, contrasts); `GNPSelector` describes their content."""

    zscores: Array
    pvalues: Array
    adjusted_pvalues: Array
    effects: Effects
    tested: Array
    direction: str  # the alternative as it applies to z
    global_pvalue: float
    null: Null
    target_type: str
    pvalue_method: str = "t"
    has_sign: bool = True  # whether the effects have one, and the z but for `sources`
    highest_score: float = np.inf  # that any order of y could have given
    classes: Array | None = None
    contrasts: Array | None = None  # their names; None for an F test of classes
    labels: Array | None = None  # of X's columns
    # Older releases did not store the rest.
    output_comparisons: Array | None = None
    class_sizes: Array | None = None  # in rows of X, if the fit has counted them all
    is_adjusted: bool | None = None  # for covariates or groups
    description: str = ""  # of the test and the adjustment, for a methods section
    doubt: str = ""  # what the fit's AssumptionWarning said is at stake
    # Why `true_discoveries` may be too high, if the checks found a reason.
    bound_warning: str = ""
    sources: Sources | None = None  # if the z come from more than one kind of test
    n_statistics: int = 1
    categorical: Array | None = None  # the columns that were read as categories

    @cached_property
    def scores(self) -> Array:
        return as_scores(self.zscores, self.direction)

    @property
    def n_tests(self) -> int:
        return int(self.counts.sum())

    @property
    def counts(self) -> Array:
        """How many tests each z is the strongest of; 0 if it was not tested."""
        return self.tested if self.sources is None else self.sources.counts

    def by_test(self, values: Array) -> Array:
        """Return the values that were tested, each once for every test behind it."""
        return by_test(values, self.tested, self.sources)

    @property
    def z_has_sign(self) -> Array:
        """Whether each z has a direction."""
        is_signed = self.has_sign if self.sources is None else self.sources.is_signed
        return np.broadcast_to(is_signed, self.tested.shape)

    @property
    def is_categorical(self) -> Array:
        mask = np.zeros(len(self.tested), dtype=bool)
        if self.categorical is not None:
            mask[self.categorical] = True
        return mask

    @property
    def two_sided(self) -> bool:
        return self.direction == "two-sided"

    @property
    def baseline(self) -> Any:
        """The class that every contrast is compared with, or None."""
        if self.classes is None or self.contrasts is None:
            return None
        has_baseline = len(self.contrasts) < len(self.classes)
        return self.classes.tolist()[0] if has_baseline else None

    @cached_property
    def comparisons(self) -> Array | None:
        """Name each of `contrasts` as in "KO vs WT", or "sex: m vs f" for an output."""
        if self.contrasts is None:
            return None
        names = self.contrasts.tolist()
        if self.classes is None:
            return self.output_comparisons
        if self.baseline is not None:
            others = [self.baseline] * len(names)
        else:
            others = names[::-1] if len(names) == 2 else ["rest"] * len(names)
        pairs = zip(names, others, strict=True)
        return np.array([f"{name} vs {other}" for name, other in pairs], object)

    def strongest(self, values: Array) -> Array:
        """Return for each feature the value at its strongest contrast."""
        if values.shape != self.tested.shape:
            values = np.broadcast_to(values, self.tested.shape)
        if values.shape[1] == 1:
            return values[:, 0]
        return values[np.arange(len(values)), self._best_contrasts]

    @cached_property
    def _best_contrasts(self) -> Array:
        """Take the first of those that tie, so that rounding has no say."""
        scores = self.ranking_scores
        return (scores >= scores.max(axis=1, keepdims=True) - TIE).argmax(axis=1)

    def by_named_contrast(self, values: Array, signed: Array | bool = False) -> Array:
        """Return (features, len(contrasts)), given one column per test.

        Two classes that are each compared with the rest share one test. Both get its
        value, and the first the opposite one where it is `signed`.
        """
        if self.contrasts is None or len(self.contrasts) == values.shape[1]:
            return values
        return np.c_[
            np.where(signed, -values, values) if np.any(signed) else values, values
        ]

    def tested_strongest_first(self) -> Array:
        """Return `strongest_first` without the features that had no test."""
        return self.strongest_first()[: np.count_nonzero(self.tested.any(axis=1))]

    def strongest_first(self) -> Array:
        """Order the features by score, with ties as in X and untested ones last."""
        return np.argsort(-self.ranking_scores.max(axis=1), kind="stable")

    @property
    def ranking_scores(self) -> Array:
        """The scores to sort by: what was not tested comes last."""
        return np.where(self.tested, self.scores, -np.inf)

    def names(self, columns: Array) -> pd.Index:
        return feature_names(self.labels, columns)

    def find_features(self, argument: str, chosen: Any) -> Array:
        """Return the columns of X that a user's names, positions or mask choose."""
        return read_subset(argument, chosen, len(self.tested), self.labels)

    def to_plain(self) -> dict[str, Any]:
        """Return arrays, numbers, strings and dicts, which name no private class."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in _LABEL_FIELDS:
            plain[name] = labels_to_plain(plain[name])
        null = {"name": self.null.name, **vars(self.null)}
        sources = self.sources and dict(vars(self.sources))
        effects = dict(vars(self.effects))
        return plain | {"null": null, "effects": effects, "sources": sources}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Screening":
        null_fields = dict(plain["null"])
        null = FITTED_NULLS[null_fields.pop("name")](**null_fields)
        plain = plain | {"null": null, "effects": Effects(**plain["effects"])}
        if plain.get("sources"):
            plain["sources"] = Sources(**plain["sources"])
        for name in _LABEL_FIELDS:
            plain[name] = labels_from_plain(plain.get(name))
        return cls(**plain)


def feature_names(labels: Array | None, columns: Array) -> pd.Index:
    """Return X's own labels, or scikit-learn's x0, x1, ... if it had none."""
    if labels is None:
        names = [f"x{column}" for column in columns.tolist()]
    else:
        names = labels[columns].tolist()
    return pd.Index(names, name="feature", tupleize_cols=False)
