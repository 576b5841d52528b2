"""Measuring any selector's error rate on the user's own data."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy import stats
from sklearn import get_config
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from ._design.levels import Levels
from ._permutation.schemes import RandomPermutations
from ._permutation.strata import find_strata
from ._stepwise.selector import StepwiseSelector
from ._utils.parameters import check_count, draw_seed, refuse
from ._utils.typing import Array, Seed
from ._validation.rows import XLayout, as_table
from ._validation.study import build_study, read_rows
from ._validation.y import TargetOptions

# The seeds and the result take 80 MB each at this limit.
_MAX_REFITS = 10_000_000
# scikit-learn takes an integer random_state only if it is below this.
_SEED_LIMIT = 2**32
# More batches even out the workers' loads, but each one is sent X again.
_BATCHES_PER_WORKER = 8


class ConfidenceInterval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class FWERResult:
    """Result of `estimate_fwer`.

    Attributes
    ----------
    fwer : float
        Proportion of the permutations in which any feature was selected.
    confidence_interval : tuple of (low, high)
        Exact 95% interval for that proportion (Clopper-Pearson).
    n_selected : ndarray of shape (n_shuffles,)
        Number of features selected after each permutation.
        ``(n_selected >= k).mean()`` is the rate that ``k_fwer=k`` bounds.

    See Also
    --------
    estimate_fwer : Returns this result.
    """

    fwer: float
    confidence_interval: ConfidenceInterval
    n_selected: Array = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        # A plain tuple, so that the pickle names no private class.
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
    """Estimate a selector's family-wise error rate by refitting it to permuted y.

    Once y is permuted no feature is related to it, so every selection is false. The
    estimate is the proportion of the refits that select anything. The features that a
    `StepwiseSelector` is told to `keep` do not count, but those of `min_features` do.

    Parameters
    ----------
    selector : estimator
        Any scikit-learn selector, or a Pipeline that ends in one. All its steps are
        then refitted, which shows the harm of an earlier one that uses y. It is cloned,
        and left as it is.
    X : array-like of shape (n_samples, n_features)
        The features, passed to every refit as they are.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The target. Its rows are permuted whole.
    covariates, groups : array-like, default=None
        As in `GNPSelector.fit`, and passed to a selector, or a Pipeline's last step,
        whose `fit` takes them. y is then permuted as the study allows: within the
        levels of categorical covariates, and between whole groups or within them.
    n_shuffles : int, default=1000
        How many times y is permuted and the selector refitted; at most 10,000,000.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the permutations, and each step that has no seed of its own.
    n_jobs : int or None, default=None
        Processes for the refits. The result does not depend on it.

    Returns
    -------
    result : FWERResult
        The estimated rate, its confidence interval, and the size of each selection.

    See Also
    --------
    GNPSelector : A selector that bounds this rate.
    skgnp.simulation.estimate_selection : The same rate for simulated statistics.

    Notes
    -----
    Permuting y also removes its association with numeric covariates, so a faulty
    adjustment for those goes unnoticed. Warnings from the refits are not shown.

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
    last = _final_selector(selector)
    n_shuffles = check_count("n_shuffles", n_shuffles, 1, _MAX_REFITS)
    rng = np.random.default_rng(draw_seed(random_state))
    seeds = rng.integers(_SEED_LIMIT, size=n_shuffles)
    y = _permutable(y)

    fit_params = {
        name: value
        for name, value in {"covariates": covariates, "groups": groups}.items()
        if value is not None and has_fit_parameter(last, name)
    }
    permute = _permutation_scheme(last, y, covariates, groups)
    refits = _Refits(selector, X, y, fit_params, permute)
    n_batches = min(_BATCHES_PER_WORKER * effective_n_jobs(n_jobs), n_shuffles)
    batches = np.array_split(seeds, n_batches)
    # Refits in threads restore the warning filters out of turn, so restore them here.
    with warnings.catch_warnings(action="ignore"):
        counts = Parallel(n_jobs)(
            delayed(refits.count_selected)(batch) for batch in batches
        )

    n_selected = np.concatenate(counts)
    n_errors = int(np.count_nonzero(n_selected))
    low, high = stats.binomtest(n_errors, n_shuffles).proportion_ci()
    interval = ConfidenceInterval(float(low), float(high))
    return FWERResult(n_errors / n_shuffles, interval, n_selected)


@dataclass(frozen=True)
class _Refits:
    """All that a worker needs to refit the selector to permutations of y."""

    selector: Any
    X: Any
    y: Any
    fit_params: dict[str, Any]
    permute: Callable[[int], Array]

    def count_selected(self, seeds: Array) -> list[int]:
        """Refit once per seed, and return the number of features selected each time."""
        counts = []
        for seed in seeds.tolist():
            permuted_y = self.y.take(self.permute(seed), axis=0)
            with warnings.catch_warnings(action="ignore"):
                counts.append(
                    self._refit(_seeded_clone(self.selector, seed), permuted_y)
                )
        return counts

    def _refit(self, selector: Any, y: Any) -> int:
        *earlier, (prefix, last) = _steps(selector)
        if prefix and get_config()["enable_metadata_routing"]:
            prefix = ""
            if self.fit_params and hasattr(last, "set_fit_request"):
                last.set_fit_request(**dict.fromkeys(self.fit_params, True))
        params = {prefix + name: value for name, value in self.fit_params.items()}
        try:
            selector.fit(self.X, y, **params)
        except ValueError:
            # Most steps refuse an X without columns.
            if any(_kept_nothing(step) for _, step in earlier):
                return 0
            raise
        _, last = _steps(selector)[-1]
        found = last.get_support()
        if isinstance(last, StepwiseSelector):
            found &= ~last.keep_
        return int(np.count_nonzero(found))


def _steps(estimator: Any, prefix: str = "") -> list[tuple[str, Any]]:
    """Flatten any Pipelines. Each step comes with the prefix of its parameters."""
    if not (isinstance(estimator, Pipeline) and estimator.steps):
        return [(prefix, estimator)]
    return [
        inner
        for name, step in estimator.steps
        for inner in _steps(step, f"{prefix}{name}__")
    ]


def _ends_in_selector(estimator: Any) -> bool:
    _, last = _steps(estimator)[-1]
    return hasattr(last, "get_support") and not isinstance(last, type)


def _final_selector(estimator: Any) -> Any:
    """Return the step whose selection is counted, or say how to end in one."""
    if _ends_in_selector(estimator):
        return _steps(estimator)[-1][1]
    path = "pipeline"
    inner = estimator
    while isinstance(inner, Pipeline) and inner.steps:
        for k in range(len(inner), 0, -1):
            if _ends_in_selector(inner[k - 1]):
                way = f"Pass pipeline[:{k}]"
                if inner is not estimator:
                    way = f"Put {path}[:{k}] in place of {path}"
                raise ValueError(
                    "selector must be a Pipeline that ends in a selector, but this one "
                    f"ends in {_steps(estimator)[-1][1]!r}. {way}, which stops at the "
                    "selector."
                )
        inner = inner[-1]
        path += "[-1]"
    wanted = "a scikit-learn selector, with get_support, or a Pipeline that ends in one"
    refuse("selector", wanted, estimator)


def _kept_nothing(step: Any) -> bool:
    try:
        return _ends_in_selector(step) and not np.any(step.get_support())
    except NotFittedError:
        return False


def _permutable(y: Any) -> Any:
    """Return y as an array or a pandas object, which `fit` reads as it would y."""
    if y is None or np.isscalar(y) or getattr(y, "ndim", None) == 0:
        refuse("y", "an array with one row per sample", np.asarray(y).item())
    if isinstance(y, np.ndarray | pd.Series | pd.DataFrame | pd.Categorical):
        return y
    # Other selectors expect a single column as a vector.
    return as_table(y, "y").infer_objects().squeeze(axis=1)


def _permutation_scheme(
    selector: Any, y: Any, covariates: Any, groups: Any
) -> Callable[[int], Array]:
    """Return a function from a seed to the rows of y that make up a permuted y.

    The selector gets the same seed, so it is altered here. Otherwise the selector's
    first permutation could repeat this one.
    """
    n_rows = len(y)
    if covariates is None and groups is None:
        return lambda seed: np.random.default_rng([1, 1, seed]).permutation(n_rows)

    if isinstance(selector, StepwiseSelector):
        selector = selector.selector
    target = getattr(selector, "target", "auto")
    layout = XLayout(n_samples=n_rows, n_features=0, index=None)
    rows = read_rows(y, covariates, groups, target, layout)
    study = build_study(rows, TargetOptions())
    strata = find_strata(study.design(), study.covariates, study.groups.within)
    replicates = study.groups.replicates or Levels(np.arange(n_rows))

    def permute(seed: int) -> Array:
        permutations = RandomPermutations(strata, 1, _SEED_LIMIT + seed)
        sample_order = permutations.rows(slice(0, 1))[0]
        # Replicates move together, and rows that the study leaves out stay in place.
        sources = replicates.first_rows[sample_order][replicates.codes]
        return np.where(replicates.codes < 0, np.arange(n_rows), sources)

    return permute


def _seeded_clone(selector: Any, seed: int) -> Any:
    """Clone with every seed set, and without a cache, which no refit could reuse."""
    cloned = clone(selector)
    for name, value in cloned.get_params().items():
        # TargetEncoder's default of "deprecated" shuffles as None does.
        if name.endswith("random_state") and value in (None, "deprecated"):
            cloned.set_params(**{name: seed})
        elif name.rpartition("__")[2] == "memory":
            cloned.set_params(**{name: None})
        elif hasattr(value, "get_n_splits") and not hasattr(value, "get_params"):
            # A splitter has no parameters to set, so it is copied.
            splitter = copy.copy(value)
            if getattr(splitter, "random_state", seed) is None:
                splitter.random_state = seed
            cloned.set_params(**{name: splitter})
    return cloned
