"""Tests of features given others, which a `GNPSelector` takes as covariates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone

from .._assumptions.run import DOUBT_OF_MEANS
from .._containers import Container
from .._design.design import FittedError, NothingLeftError
from .._selector import GNPSelector, options_of, selection_of
from .._statistics import STATISTICS
from .._statistics.bases.levels import level_codes
from .._utils.blocks import Block, float_rows, to_dense
from .._utils.messages import AssumptionWarning, HeldWarning, as_text, holding_warnings
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.rows import XLayout, read_table

# All that a feature's own z can do without.
_Z_ALONE = {
    "null": "exchangeable",
    "rho": 0,
    "check_assumptions": False,
    "memory": None,
}


class Screen(NamedTuple):
    """The tests of all features, given some."""

    given: frozenset[int]
    ranking: Array  # the others that could be tested, strongest first
    zscores: Array
    pvalues: Array
    adjusted_pvalues: Array
    threshold: float  # the largest unadjusted p-value that passes
    warnings: list[HeldWarning]


class Test(NamedTuple):
    z: float
    pvalue: float


class Screens:
    """The arguments of one `fit`. Features are given by their columns in X."""

    def __init__(
        self,
        selector: GNPSelector,
        container: Container,
        X: Any,
        y: Any,
        covariates: Any,
        groups: Any,
    ) -> None:
        # Only the strongest feature can be added, so the checks look at that alone.
        self._selector = clone(selector).set_params(max_features=1, verbose=0)
        self._container = container
        self._X = X
        self._y = y
        self._groups = groups
        self._table = pd.DataFrame(index=range(container.n_samples))
        if covariates is not None:
            layout = XLayout(container.n_samples, container.n_features, container.index)
            self._table = read_table(covariates, "covariates", layout)
        self._values: dict[int, Array] = {}
        # A prior on the variances needs all features.
        self._needs_all = any(
            STATISTICS[name].variance == "moderated"
            for name in options_of(selector).statistic_names
        )

    def screen(self, given: Sequence[int]) -> Screen:
        """Raise NothingLeftError if the `given` features leave nothing to test."""
        covariates = self._covariates(given)
        with holding_warnings() as warnings:
            fitted = clone(self._selector).fit(
                self._X, self._y, covariates, self._groups
            )
        screening = selection_of(fitted).screening
        if screening.doubt == DOUBT_OF_MEANS:  # a step claims only that it is related
            warnings = [w for w in warnings if w.category is not AssumptionWarning]
        ranking = screening.tested_strongest_first()
        return Screen(
            frozenset(given),
            ranking[~np.isin(ranking, given)],
            fitted.zscores_,
            fitted.pvalues_,
            fitted.adjusted_pvalues_,
            (1 + fitted.two_sided_) * special.ndtr(-fitted.critical_value_),
            warnings,
        )

    def test(self, feature: int, given: Sequence[int]) -> Test:
        """Test one feature, mostly without reading the rest of X."""
        selector = clone(self._selector).set_params(**_Z_ALONE)
        X, place = self._X, feature
        if not self._needs_all:
            X, place = self._column(feature)[:, None], 0
            is_categorical = feature in self._container.categorical
            selector.set_params(categorical_features=[is_categorical])
        try:
            with holding_warnings():  # a screen has given them
                selector.fit(X, self._y, self._covariates(given), self._groups)
        except FittedError:
            return Test(z=0.0, pvalue=1.0)
        except NothingLeftError:  # untestable, so it must not be dropped
            return Test(z=np.nan, pvalue=0.0)
        return Test(float(selector.zscores_[place]), float(selector.pvalues_[place]))

    def _column(self, feature: int) -> Array:
        if feature not in self._values:
            columns = np.array([feature])
            with Runner() as runner:
                (values,) = self._container.collect(_as_floats, columns, runner)
            if np.isinf(values).any() and feature not in self._container.categorical:
                self._container.refuse_non_finite(columns)
            self._values[feature] = values
        return self._values[feature]

    def _covariates(self, given: Sequence[int]) -> pd.DataFrame | None:
        added: dict[str, Any] = {}
        names = self._container.names(np.array(given, dtype=int))
        for feature, label in zip(given, names.tolist(), strict=True):
            name = f"chosen feature {as_text(label)}"
            name += f" (column {feature})" if name in added else ""
            values = self._column(feature)
            is_missing = np.isnan(values)
            if feature in self._container.categorical:
                added[name] = pd.Categorical(level_codes(values))
            elif is_missing.any():
                # Beside the indicator, the filling has no say in a linear adjustment.
                filling = 0 if is_missing.all() else np.median(values[~is_missing])
                added[name] = np.where(is_missing, filling, values)
                added[f"{name} is missing"] = is_missing
            else:
                added[name] = values
        if not (added or self._table.shape[1]):
            return None
        parts = [self._table.reset_index(drop=True), pd.DataFrame(added)]
        table = pd.concat(parts, axis=1)
        # Labels that differ from X's have had their warning.
        index = self._container.index
        return table if index is None else table.set_axis(index)


def _as_floats(block: Block) -> Array:
    return float_rows(to_dense(block))
