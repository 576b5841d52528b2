"""Measuring any selector's error rate on the user's own data."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy import stats
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from ._design.levels import Levels
from ._permutation.schemes import RandomPermutations
from ._permutation.strata import find_strata
from ._typing import Array, Seed
from ._validation.parameters import check_count, draw_seed, refuse
from ._validation.rows import Layout
from ._validation.study import read_study
from ._validation.y import Reading

MAX_SHUFFLES = 10_000_000


class ConfidenceInterval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class FWERResult:
    """Result of `estimate_fwer`.

    Attributes
    ----------
    fwer : float
        Share of the permutations in which any feature was selected.
    confidence_interval : tuple of (low, high)
        Exact 95% interval for that share (Clopper-Pearson).
    n_selected : ndarray of shape (n_shuffles,)
        Features selected in each permutation. ``(n_selected >= k).mean()`` is the rate
        that ``k_fwer=k`` bounds.
    """

    fwer: float
    confidence_interval: ConfidenceInterval
    n_selected: Array = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        # A pickle names no private class.
        return vars(self) | {"confidence_interval": tuple(self.confidence_interval)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        interval = ConfidenceInterval(*state["confidence_interval"])
        vars(self).update(state, confidence_interval=interval)


def estimate_fwer(
    selector: Any,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    groups: Any = None,
    n_shuffles: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> FWERResult:
    """Shuffle y, refit, and report how often anything is selected.

    After a permutation no feature is related to y, so every selection is false.

    Parameters
    ----------
    selector : estimator
        Any scikit-learn selector. It is cloned, and left as it is.
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
    covariates, groups : array-like, default=None
        As in `GNPSelector.fit`, and passed to a selector whose `fit` takes them. y is
        then permuted as the study allows: within the levels of categorical covariates,
        and between whole groups or within them.
    n_shuffles : int, default=1000
        Number of refits, at most 10,000,000.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the permutations, and the selector if it has no seed of its own.
    n_jobs : int or None, default=None
        Processes for the refits. The result does not depend on it.

    Returns
    -------
    result : FWERResult

    Notes
    -----
    A permutation also cuts y's ties to numeric covariates, so faults in adjusting for
    those go unseen. Warnings from the refits are not shown.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.feature_selection import SelectFwe
    >>> from skgnp import estimate_fwer
    >>> X, y = load_wine(return_X_y=True)
    >>> result = estimate_fwer(SelectFwe(), X, y, n_shuffles=200, random_state=0)
    >>> result.confidence_interval.low < 0.05
    True
    """
    if isinstance(selector, type) or not hasattr(selector, "get_support"):
        refuse("selector", "a scikit-learn selector, with get_support", selector)
    n_shuffles = check_count("n_shuffles", n_shuffles, 1, MAX_SHUFFLES)
    seeds = np.random.default_rng(draw_seed(random_state)).integers(
        2**32, size=n_shuffles
    )
    if not isinstance(y, pd.Series | pd.DataFrame | pd.Categorical):
        y = np.asarray(y)
    if not y.ndim:
        refuse("y", "an array with one row per sample", y.item())

    given = {"covariates": covariates, "groups": groups}
    arguments = {
        n: v
        for n, v in given.items()
        if v is not None and has_fit_parameter(selector, n)
    }
    refit = _Refit(
        selector, X, y, arguments, _allowed_permutation(selector, y, covariates, groups)
    )
    batches = np.array_split(seeds, min(8 * effective_n_jobs(n_jobs), n_shuffles))
    # Refits in threads restore the filters out of turn, so restore them here as well.
    with warnings.catch_warnings(action="ignore"):
        counts = Parallel(n_jobs)(
            delayed(refit.count_selected)(batch) for batch in batches
        )
    n_selected = np.concatenate(counts)
    errors = stats.binomtest(int(np.count_nonzero(n_selected)), n_shuffles)
    interval = ConfidenceInterval(*map(float, errors.proportion_ci()))
    return FWERResult(float(errors.statistic), interval, n_selected)


@dataclass(frozen=True)
class _Refit:
    selector: Any
    X: Any
    y: Any
    arguments: dict[str, Any]
    permute: Callable[[int], Array]

    def count_selected(self, seeds: Array) -> list[int]:
        counts = []
        for seed in seeds.tolist():
            y = self.y.take(self.permute(seed), axis=0)
            with warnings.catch_warnings(action="ignore"):
                fitted = _for_refit(self.selector, seed).fit(
                    self.X, y, **self.arguments
                )
            counts.append(int(np.count_nonzero(fitted.get_support())))
        return counts


def _allowed_permutation(
    selector: Any, y: Any, covariates: Any, groups: Any
) -> Callable[[int], Array]:
    """Return a function from a seed to the rows that y takes its values from."""
    # A stream of its own, since the selector is about to get the plain seed.
    if covariates is None and groups is None:
        return lambda seed: np.random.default_rng([1, 1, seed]).permutation(len(y))

    asked = getattr(selector, "target", "auto")
    study = read_study(y, covariates, groups, Reading(asked), Layout(len(y), 0, None))
    strata = find_strata(study.design(), study.covariates, study.groups.within)
    replicates = study.groups.replicates or Levels(np.arange(len(y)))

    def permute(seed: int) -> Array:
        moved = RandomPermutations(strata, 1, 2**32 + seed).rows(slice(0, 1))[0]
        sources = replicates.first_rows[moved][replicates.codes]
        return np.where(replicates.codes < 0, np.arange(len(y)), sources)

    return permute


def _for_refit(selector: Any, seed: int) -> Any:
    """Clone with every seed set, and without a cache that no refit could reuse."""
    fresh = clone(selector)
    for name, value in fresh.get_params().items():
        if name.endswith("random_state") and value is None:
            fresh.set_params(**{name: seed})
        elif name == "memory":
            fresh.set_params(memory=None)
    return fresh
