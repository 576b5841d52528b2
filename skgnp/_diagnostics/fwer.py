"""Measuring any selector's error rate on the user's own data."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy import stats
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._checks import check_count, draw_seed, refuse
from .._typing import Array, Seed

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
        Share of the shuffles in which any feature was selected.
    confidence_interval : tuple of (low, high)
        Exact 95% interval for that share (Clopper-Pearson).
    n_selected : ndarray of shape (n_shuffles,)
        Features selected in each shuffle. ``(n_selected >= k).mean()`` is the rate
        that ``k_fwer=k`` bounds.
    """

    fwer: float
    confidence_interval: ConfidenceInterval
    n_selected: Array = field(repr=False)


def estimate_fwer(
    selector: Any,
    X: Any,
    y: Any,
    *,
    n_shuffles: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> FWERResult:
    """Shuffle y, refit, and report how often anything is selected.

    After a shuffle no feature is related to y, so every selection is false.

    Parameters
    ----------
    selector : estimator
        Any scikit-learn selector. It is cloned, and left as it is.
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
    n_shuffles : int, default=1000
        Number of refits, at most 10,000,000.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the shuffles, and the selector if it has no seed of its own.
    n_jobs : int or None, default=None
        Processes for the refits. The result does not depend on it.

    Returns
    -------
    result : FWERResult

    Notes
    -----
    The rows must be exchangeable. Warnings from the refits are not shown.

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

    batches = np.array_split(seeds, min(8 * effective_n_jobs(n_jobs), n_shuffles))
    # Refits in threads restore the filters out of turn, so restore them here as well.
    with warnings.catch_warnings(action="ignore"):
        counts = Parallel(n_jobs)(
            delayed(_count_selected)(selector, X, y, batch) for batch in batches
        )
    n_selected = np.concatenate(counts)
    errors = stats.binomtest(int(np.count_nonzero(n_selected)), n_shuffles)
    interval = ConfidenceInterval(*map(float, errors.proportion_ci()))
    return FWERResult(float(errors.statistic), interval, n_selected)


def _count_selected(selector: Any, X: Any, y: Any, seeds: Array) -> list[int]:
    counts = []
    for seed in seeds.tolist():
        # A stream of its own, since the selector is about to get the plain seed.
        rows = np.random.default_rng([1, 1, seed]).permutation(len(y))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted = _for_refit(selector, seed).fit(X, y.take(rows, axis=0))
        counts.append(int(np.count_nonzero(fitted.get_support())))
    return counts


def _for_refit(selector: Any, seed: int) -> Any:
    """Clone with every seed set, and without a cache that no refit could reuse."""
    fresh = clone(selector)
    for name, value in fresh.get_params().items():
        if name.endswith("random_state") and value is None:
            fresh.set_params(**{name: seed})
        elif name == "memory":
            fresh.set_params(memory=None)
    return fresh
