"""Stepwise selection: hidden signals, pure noise, short lists and their cost."""

import numpy as np
from bench import peak_bytes
from data_sets import dense, shuffle
from fits import REFIT, fitter, listen
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import RepeatedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from tables import comparison_header, header, rates, row

from skgnp import GNPSelector, StepwiseSelector

N_STUDIES = 1000


def hidden_study(rho, seed):
    """Zhu, Li, Li and Zhu (2011, Table 8): the common factor x4 hides from a screen."""
    rng = np.random.default_rng(seed)
    factor = rng.standard_normal((200, 1))
    X = np.sqrt(rho) * factor + np.sqrt(1 - rho) * rng.standard_normal((200, 1000))
    X[:, [3]] = factor
    y = 5 * X[:, :3].sum(axis=1) - 15 * np.sqrt(rho) * X[:, 3]
    y += rng.standard_normal(200)
    kept, warned = listen(lambda: StepwiseSelector().fit(X, y).get_support())
    return kept[:4].all(), kept[4:].any(), warned


def hidden(bench):
    header("Correlation", "All four found", "A false feature", "Warned")
    for rho in (0.5, 0.9):
        bench.report(str(rho), hidden_study, rho)


def noise_study(X, y, groups, options, seed):
    y = shuffle(np.random.default_rng([1, seed]), y, groups)
    selector = StepwiseSelector(GNPSelector(random_state=seed, **options))
    kept, warned = listen(lambda: selector.fit(X, y, groups=groups).get_support())
    return kept.any(), kept.any() and not warned


def noise(bench):
    header("Data", "Default", "Without a warning", "Permutation")
    # With 19 permutations the test still has the size 0.05.
    permuted = REFIT | {"n_permutations": 19, "check_assumptions": False}
    for name, (X, y, groups) in bench.real().items():
        own = {"nan_policy": "omit" if np.isnan(dense(X)).any() else "raise"}
        found = [
            bench.mean(noise_study, X, y, groups, own | each) for each in ({}, permuted)
        ]
        row(f"`{name}`", *rates(np.ravel(found)[:-1]))


def spectra(bench):
    X, y, _ = bench.real()["gasoline"]
    size = int(StepwiseSelector().fit(X, y).get_support().sum())
    folds = RepeatedKFold(n_splits=5, n_repeats=1 if bench.quick else 5, random_state=0)
    header("`gasoline`, with least squares", "R²", "Wavelengths", "Most")
    for name, selector in {
        "`StepwiseSelector()`": StepwiseSelector(),
        f"`GNPSelector(max_features={size})`": GNPSelector(max_features=size),
    }.items():
        pipeline = make_pipeline(selector, LinearRegression())
        found = cross_validate(pipeline, X, y, cv=folds, return_estimator=True)
        sizes = [each[-1].n_features_in_ for each in found["estimator"]]
        score = found["test_score"].mean()
        row(name, f"{score:.2f}", f"{np.mean(sizes):.1f}", str(max(sizes)))


def speed(bench):
    X, y, _ = bench.real()["gasoline"]
    X = X[:, :: bench.shrink]
    ours = StepwiseSelector(min_features=1)
    size = int(ours.fit(X, y).get_support().sum())
    theirs = SequentialFeatureSelector(LinearRegression(), n_features_to_select=size)
    comparison_header()
    fits = (lambda: ours.fit(X, y)), (lambda: theirs.fit(X, y))
    bench.compare(f"{size} of `gasoline`", "`SequentialFeatureSelector`", *fits)

    wide = bench.rng.standard_normal((1000, 50_000 // bench.shrink))
    total = wide[:, :20].sum(axis=1) + bench.rng.standard_normal(1000)
    fits = (lambda: ours.fit(wide, total)), fitter(wide, total, n_jobs=None)
    bench.compare("20 real among 1,000 x 50,000", "A default fit", *fits)
    share = peak_bytes(fits[0]) / wide.nbytes
    print(
        f"\nIt found {ours.get_support()[:20].sum()}, in {share:.2f} of X more memory."
    )


SECTIONS = {each.__name__: each for each in (hidden, noise, spectra, speed)}
