"""The scikit-learn estimator of stepwise selection."""

import re
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._base_selector import BaseSelector, Outcome
from .._containers import Container
from .._containers.categories import open_table
from .._screening.flow import refuse_options
from .._screening.formats import FORMAT, labels_from_plain, labels_to_plain, migrate
from .._screening.result import feature_names
from .._selector import GNPSelector, options_of
from .._utils.messages import AssumptionWarning, HeldWarning, holding_warnings, warn
from .._utils.parameters import check_sizes, refuse
from .._utils.subset import read_subset
from .._utils.typing import Array
from .screens import Screens
from .search import Search, Step

_ONE_AT_A_TIME = "Each step tests only the strongest feature."
_OF_THE_WHOLE = "Pass it to StepwiseSelector itself."
# The inner selector's parameters that must keep their defaults, and why.
_WITHOUT_MEANING = {
    "step_down": _ONE_AT_A_TIME,
    "k_fwer": _ONE_AT_A_TIME,
    "max_fdp": _ONE_AT_A_TIME,
    "post_hoc": "A stepwise list has no bound on its true features.",
    "min_features": _OF_THE_WHOLE,
    "max_features": _OF_THE_WHOLE,
}


class StepwiseSelector(BaseSelector):
    """Keep a short list of features, each of which adds to the others.

    Each step screens X with the features chosen so far as covariates, and adds the
    strongest if it passes. Any chosen feature that no longer passes that threshold,
    given the others, is then dropped. The search ends when nothing passes, when a set
    comes up again, or when nothing of y is left.

    Once the chosen features explain y, the chance of adding another is at most the
    inner selector's ``alpha``. That is no error rate for each feature: a chosen one
    may stand in for a correlated cause. Nor need a short list predict best.

    Parameters
    ----------
    selector : GNPSelector, default=None
        Makes each test, with its target, statistic, null and `alpha`; None stands for
        ``GNPSelector()``. Its ``verbose`` prints the steps. It is cloned. Its statistic
        must adjust for covariates, and its ``step_down``, ``k_fwer``, ``max_fdp``,
        ``post_hoc``, ``min_features`` and ``max_features`` must keep their defaults.
    keep : array-like, default=None
        Names, positions or a mask of features that are always kept and adjusted for.
    min_features : int, default=0
        Take further steps, outside the guarantee, until so many features are kept or
        no other can be tested.
    max_features : int or None, default=None
        Stop at this many features. Both sizes count those of `keep`.

    Attributes
    ----------
    support_ : ndarray of shape (n_features,)
        The mask of the selected features.
    keep_ : ndarray of shape (n_features,)
        The mask of those that `keep` named.
    is_categorical_ : ndarray of shape (n_features,)
        Whether each column was read as categories.
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Defined only if the column names of X are all strings.

    See Also
    --------
    GNPSelector : Keeps every related feature, redundant or not.
    sklearn.feature_selection.SequentialFeatureSelector : Steps by cross-validation.

    Notes
    -----
    Every parameter, ``alpha`` too, takes effect at the next `fit`.

    A chosen numeric feature is adjusted for as a straight line, or as a curve by the
    nonlinear statistic, and a chosen category by its levels. Rows that lack a chosen
    feature get a level of their own. It does not explain y there, so a copy that fills
    its gaps is not redundant, and may be added. To prevent that, impute X first.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skgnp import StepwiseSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> StepwiseSelector(keep=["age"], max_features=3).fit(X, y).get_feature_names_out()
    array(['age', 'bmi', 's5'], dtype=object)
    """

    support_: Array
    keep_: Array
    # Plain values, which are pickled as they are: the labels of X, the fields of each
    # `Step`, why the search stopped, and the guarantee in words.
    _record: dict[str, Any]
    _private_results = ("_record",)

    def __init__(
        self,
        selector: GNPSelector | None = None,
        *,
        keep: Any = None,
        min_features: int = 0,
        max_features: int | None = None,
    ) -> None:
        self.selector = selector
        self.keep = keep
        self.min_features = min_features
        self.max_features = max_features

    def fit(self, X: Any, y: Any, covariates: Any = None, groups: Any = None) -> Self:
        """Take steps until no feature can be added or dropped.

        Parameters
        ----------
        X, y, covariates, groups
            As in `GNPSelector.fit`.

        Returns
        -------
        self : StepwiseSelector
        """
        return self._fit_or_forget(X, y, covariates, groups)

    def summary(self) -> pd.DataFrame:
        """Return the steps as a table, in the order in which they were taken.

        Returns
        -------
        table : DataFrame
            The ``feature`` and the ``action``: "add", "drop", or "top up" for
            `min_features`. ``z``, ``pvalue`` and ``adjusted_pvalue`` are those given
            the features chosen at that step, and ``threshold`` is the ``pvalue`` that
            just passes. A drop has no ``adjusted_pvalue``. ``selected`` tells whether
            the feature was kept in the end. ``attrs`` names the ``"guarantee"``, and
            the reason for the ``"stop"``.
        """
        check_is_fitted(self)
        table = pd.DataFrame(self._record["steps"], columns=Step._fields)
        columns = table["feature"].to_numpy(dtype=int)
        table["feature"] = feature_names(self._labels, columns)
        table["selected"] = self.support_[columns]
        table.index = pd.RangeIndex(1, len(table) + 1, name="step")
        table.attrs = {name: self._record[name] for name in ("guarantee", "stop")}
        return table

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``selector__alpha`` and the like work without a `selector`.

        Parameters
        ----------
        **params : dict
            As for any estimator.

        Returns
        -------
        self : StepwiseSelector
        """
        is_nested = any(name.startswith("selector__") for name in params)
        if is_nested and params.get("selector", self.selector) is None:
            params["selector"] = GNPSelector()
        return super().set_params(**params)

    def _fit(self, X: Any, y: Any, covariates: Any, groups: Any) -> None:
        selector = _checked(self.selector)
        with holding_warnings():  # the first screen gives them again
            container = open_table(
                X, self._allows_missing, selector.categorical_features
            )
        self._match_columns(container, y=y, reset=True)
        n_features = container.n_features
        fewest, most = check_sizes(self.min_features, self.max_features, n_features)
        keep = []
        if self.keep is not None:
            keep = read_subset("keep", self.keep, n_features, container.labels).tolist()
        if most is not None and most < len(keep):
            refuse("max_features", f"at least the {len(keep)} features of keep", most)

        screens = Screens(selector, container, X, y, covariates, groups)
        report = partial(_print_step, container) if selector.verbose else None
        search = Search(screens, keep, report)
        search.run(selector.alpha, fewest, most or np.inf)

        self.support_ = np.isin(np.arange(n_features), search.selected)
        self.keep_ = np.isin(np.arange(n_features), keep)
        self.is_categorical_ = np.isin(np.arange(n_features), container.categorical)
        guarantee = (
            "once the chosen features explain y, no other is added, with probability "
            f"{1 - selector.alpha:.10g}"
        )
        if selector.verbose:
            print(f"Stopped, because {search.stop}.", flush=True)
        if _give_warnings(search.warnings()):
            guarantee += ", but the fit warned of its assumptions"
        self._record = {
            "labels": labels_to_plain(container.labels),
            "steps": list(map(tuple, search.steps)),
            "stop": search.stop,
            "guarantee": guarantee,
        }

    @property
    def _allows_missing(self) -> bool:
        return getattr(self.selector, "nan_policy", None) == "omit"

    @property
    def _labels(self) -> Array | None:
        return labels_from_plain(self._record["labels"])

    def _outcome(self) -> Outcome:
        check_is_fitted(self)
        actions = [Step(*each).action for each in self._record["steps"]]
        why_empty = (
            f"No features were selected: {self._record['stop']}. Try a larger "
            "selector__alpha, or min_features to keep a few without a guarantee."
        )
        is_noise = "add" not in actions and not self.keep_.any()
        return Outcome(self._labels, is_noise, "" if self.support_.any() else why_empty)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_.copy()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate(state))


def _checked(selector: Any) -> GNPSelector:
    """Return the inner selector, unless it has a setting that steps cannot honour."""
    default = GNPSelector()
    if selector is None:
        return default
    if not isinstance(selector, GNPSelector):
        refuse("selector", "None or a GNPSelector", selector)
    options = options_of(selector)
    for name, reason in _WITHOUT_MEANING.items():
        if getattr(selector, name) != getattr(default, name):
            raise ValueError(
                f"StepwiseSelector has no use for its selector's {name}. {reason} "
                f"Leave selector__{name} at its default."
            )
    try:
        refuse_options(options, {"covariates": "given"})
    except ValueError as error:
        raise ValueError(
            f"StepwiseSelector passes the chosen features as covariates, and {error}"
        ) from None
    return selector


def _give_warnings(warnings: list[HeldWarning]) -> bool:
    """Join the steps' doubts in one warning, and tell whether there were any."""
    sentences: dict[str, str] = {}
    for message, category, _ in warnings:
        if category is not AssumptionWarning:
            warn(message, category)
            continue
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", message):
            # The same cause at another step differs only in names and numbers.
            sentences.setdefault(re.sub(r"such as '.*?'|[\d.]", "", sentence), sentence)
    if sentences:
        note = "Each step has the features chosen before it among its covariates."
        warn(" ".join([*sentences.values(), note]), AssumptionWarning)
    return bool(sentences)


def _print_step(X: Container, number: int, step: Step) -> None:
    (name,) = feature_names(X.labels, np.array([step.feature])).tolist()
    print(
        f"Step {number}: {step.action} {name!r}, with p = {step.pvalue:.3g} against "
        f"{step.threshold:.3g}",
        flush=True,
    )
