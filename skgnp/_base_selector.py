"""What both selectors do as transformers of scikit-learn."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from ._containers import transform
from ._containers.base import Container
from ._containers.categories import open_as_fitted
from ._containers.errors import TextError
from ._utils.messages import first_few, warn
from ._utils.typing import Array
from ._validation.rows import compare_columns


class Outcome(NamedTuple):
    """What `transform` needs of a fit, beside the support."""

    labels: Array | None  # of X's columns
    is_noise: bool  # whether nothing is related to y, as far as the fit can tell
    why_empty: str  # a warning, or ""


class BaseSelector(SelectorMixin, BaseEstimator):
    """Takes columns from any container, and forgets a fit that fails."""

    # Covariates given to a Pipeline or a search can only be meant for this step.
    # Groups may be meant for a splitter alone, so they must be asked for.
    __metadata_request__fit = {"covariates": True, "groups": False}  # noqa: RUF012

    # The attributes that a fit sets, beside those that end in an underscore.
    _private_results: ClassVar[tuple[str, ...]]
    is_categorical_: Array

    @abstractmethod
    def _fit(self, X: Any, y: Any, covariates: Any, groups: Any) -> None: ...

    @abstractmethod
    def _outcome(self) -> Outcome:
        """Raise NotFittedError if there is none."""

    @property
    @abstractmethod
    def _allows_missing(self) -> bool: ...

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected features. Sparse, Dask and AnnData stay so.

        If any feature was categorical, a frame stays one too, and keeps its dtypes. But
        if all those have categories of numbers, that takes ``set_output``.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)

        Returns
        -------
        X_selected : array-like of shape (n_samples, n_selected)
        """
        outcome = self._outcome()
        categorical = np.flatnonzero(self.is_categorical_)
        try:
            container = open_as_fitted(X, self._allows_missing, categorical)
        except TextError:
            # Categories are found by position, so the cause may be other columns.
            validate_data(self, X, skip_check_array=True, reset=False)
            raise
        self._match_columns(container, reset=False)
        if not hasattr(self, "feature_names_in_"):
            compare_columns(container.labels, outcome.labels)
        columns = self.get_support(indices=True)
        # scikit-learn's checks fit to noise, and then expect any NaN to be refused.
        checked = np.arange(container.n_features) if outcome.is_noise else columns
        selected = transform.select(container, columns, checked, _chosen_output(self))
        if outcome.why_empty:
            warn(outcome.why_empty)
        return selected

    def inverse_transform(self, X: Any) -> Any:
        """Put columns of zeros where features were dropped.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_selected)

        Returns
        -------
        X_original : array-like of shape (n_samples, n_features)
        """
        return transform.restore(
            X,
            self.get_support(),
            super().inverse_transform,
            self._allows_missing,
            bool(self.is_categorical_.any()),
        )

    def _fit_or_forget(self, X: Any, y: Any, covariates: Any, groups: Any) -> Self:
        try:
            self._fit(X, y, covariates, groups)
        except BaseException:
            # Nothing of this fit or of the last one may pass for a result.
            for name in list(vars(self)):
                is_public = name.endswith("_") and name[0] != "_"
                if is_public or name in self._private_results:
                    delattr(self, name)
            raise
        return self

    def _match_columns(self, X: Container, **checks: Any) -> None:
        """Record the number and names of the columns, or check them."""
        named = X.data
        if X.columns is not None:
            # pandas 2 can hand a stale has_duplicates on to a slice of a frame.
            if X.columns.has_duplicates and X.columns.duplicated().any():
                raise ValueError(
                    "X has repeated column names: "
                    f"{first_few(X.columns[X.columns.duplicated()].unique())}. Make "
                    "them unique, or pass X.to_numpy()."
                )
            # scikit-learn takes names from frames alone, and is quickest with this one.
            names = pd.Index(X.labels, dtype=object, tupleize_cols=False)
            named = pd.DataFrame(np.empty((0, X.n_features)), columns=names)
        validate_data(self, named, skip_check_array=True, **checks)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._allows_missing
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _chosen_output(selector: BaseSelector) -> str:
    """Return what `set_output` chose, which scikit-learn has no public way to ask."""
    chosen = getattr(selector, "_sklearn_output_config", {})
    return chosen.get("transform", get_config()["transform_output"])
