"""Selectors in a pipeline, compared by nested cross-validation on real data.

An inner search of five folds tunes the selector, and five outer folds score the result
on rows that the search never saw. Every selector gets the same folds, the same model
and five candidates. For classes, the lasso is a linear SVM with an L1 penalty.
Times are those of the processor, on one thread. A study is one
repeat of the outer folds.
"""

import tempfile
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from fits import STEP_DOWN, f_test_for, is_continuous
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_selection import (
    RFECV,
    SelectFdr,
    SelectFromModel,
    SelectFwe,
    SelectKBest,
)
from sklearn.linear_model import Lasso, LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import (
    GridSearchCV,
    RepeatedKFold,
    RepeatedStratifiedKFold,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from tables import header, row
from threadpoolctl import threadpool_limits

from skgnp import GNPSelector, StepwiseSelector

N_STUDIES = 3
ALPHAS = {"select__alpha": [0.001, 0.01, 0.05, 0.2, 0.5]}
SIZES = {"select__k": [10, 30, 100, 300, 1000]}


class Outcome(NamedTuple):
    score: float
    n_kept: int
    seconds: float


def best_always_passes(score_func, X, y):
    """Give a peer the floor that min_features=1 gives skgnp."""
    scores, pvalues = score_func(X, y)
    pvalues[np.nanargmin(pvalues)] = 0
    return scores, pvalues


def by_model(y):
    """Return the lasso and RFECV, each with its grid. They get standardised X."""
    if is_continuous(y):
        sparse_model, model = Lasso(), Ridge()
        grid = {"alpha": np.std(y) * np.geomspace(0.003, 0.3, 5)}
    else:
        model = LogisticRegression()
        sparse_model = LinearSVC(penalty="l1")
        grid = {"C": np.geomspace(0.03, 3, 5)}
    grid = {f"select__estimator__{name}": values for name, values in grid.items()}
    # RFECV tunes itself, in ten rounds.
    return {
        "Lasso": (SelectFromModel(sparse_model, threshold=1e-10), grid),
        "RFECV": (RFECV(model, step=0.1, cv=splitter(y, 5)), {}),
    }


def contenders(y, n_permutations=9999, cache=None):
    """Return each selector and its grid, by name."""
    score_func = partial(best_always_passes, f_test_for(y))
    quiet = partial(GNPSelector, min_features=1, check_assumptions=False)
    permutation = quiet(**STEP_DOWN, n_permutations=n_permutations, memory=cache)
    stepwise = StepwiseSelector(GNPSelector(check_assumptions=False), min_features=1)
    return {
        "All features": ("passthrough", {}),
        "SelectKBest": (SelectKBest(score_func), SIZES),
        "SelectFwe": (SelectFwe(score_func), ALPHAS),
        "SelectFdr": (SelectFdr(score_func), ALPHAS),
        "Default": (quiet(), ALPHAS),
        "Permutation": (permutation, ALPHAS),
        "Stepwise": (stepwise, {"select__selector__alpha": ALPHAS["select__alpha"]}),
        **by_model(y),
    }


def splitter(y, n_folds, n_repeats=1):
    kind = RepeatedKFold if is_continuous(y) else RepeatedStratifiedKFold
    return kind(n_splits=n_folds, n_repeats=n_repeats, random_state=0)


def tune_and_score(selector, grid, X, y, train, test, inner):
    scaler = StandardScaler(with_mean=not sparse.issparse(X))
    needs_scale = isinstance(selector, SelectFromModel | RFECV)
    steps = [
        ("prepare", scaler if needs_scale else "passthrough"),
        ("select", selector),
        ("scale", clone(scaler)),
        ("model", RidgeCV() if is_continuous(y) else LogisticRegression()),
    ]
    search = Pipeline(steps)
    if grid:
        search = GridSearchCV(search, grid, cv=inner, error_score="raise")
    start = time.process_time()
    search.fit(X[train], y[train])
    seconds = time.process_time() - start
    n_kept = getattr(search, "best_estimator_", search)["model"].n_features_in_
    return Outcome(search.score(X[test], y[test]), n_kept, seconds)


def outer_fold(X, y, train, test, inner, n_permutations):
    with tempfile.TemporaryDirectory() as cache, threadpool_limits(1):
        return [
            tune_and_score(selector, grid, X, y, train, test, inner)
            for selector, grid in contenders(y, n_permutations, cache).values()
        ]


def mean_and_error(n_folds, scores):
    # Repeats reuse the rows, so they do not count towards the standard error.
    return f"{np.mean(scores):.3f} ± {np.std(scores, ddof=1) / np.sqrt(n_folds):.3f}"


def nested(bench):
    n_folds, n_permutations = 2 if bench.quick else 5, 9999 // bench.shrink
    outcomes = {}
    for name, (X, y) in bench.wide().items():
        outer, inner = splitter(y, n_folds, bench.n_studies), splitter(y, n_folds)
        tasks = ((X, y, *fold, inner, n_permutations) for fold in outer.split(X, y))
        by_fold = bench.map(outer_fold, tasks)
        outcomes[name] = Outcome(*np.transpose(by_fold))  # each (selectors, folds)

    for title, field, summarise in [
        ("Accuracy", "score", partial(mean_and_error, n_folds)),
        ("Features kept", "n_kept", lambda counts: f"{np.median(counts):,.0f}"),
        ("Seconds per search", "seconds", lambda times: f"{np.median(times):.2f}"),
    ]:
        header(title, *contenders(np.zeros(1)))
        for name, outcome in outcomes.items():
            row(f"`{name}`", *map(summarise, getattr(outcome, field)))


SECTIONS = {"nested": nested}
