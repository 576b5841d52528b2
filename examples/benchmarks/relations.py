"""Curves, categories and several statistics, beside mutual information and Boruta.

The rows of Boruta need ``pip install boruta``.
"""

import time
from functools import partial

import numpy as np
import pandas as pd
from bench import optional, peak_bytes
from data_sets import BUNDLED, dense
from fits import REFIT, STEP_DOWN, fit_and_listen, fit_unchecked, fitter
from scipy import signal, stats
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectFwe, SelectKBest, mutual_info_classif
from tables import comparison_header, header, rates, row

from skgnp import GNPSelector

ALL = ("linear", "rank", "nonlinear")
# Each takes x, another feature w, and noise.
SHAPES = {
    "0.4 x + e": lambda x, w, e: 0.4 * x + e,
    "0.45 x² + e": lambda x, w, e: 0.45 * x**2 + e,
    "sin(3 x) + e": lambda x, w, e: np.sin(3 * x) + e,
    "exp(0.6 x) e": lambda x, w, e: np.exp(0.6 * x) * e,
    "x w + 0.3 e": lambda x, w, e: x * w + 0.3 * e,
}
POWER_OF = ["linear", "nonlinear", ("linear", "nonlinear"), ALL]
# Li, Zhong and Zhu (2012) keep the n / log(n) strongest, and these features are real.
TOP = 37
ACTIVE = [0, 1, 11, 21]


def loans():
    X = pd.read_csv(BUNDLED / "lending_club.csv.gz")
    y = X.pop("Class").to_numpy() == "bad"
    return X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category")), y


def shuffled_study(X, y, options, seed):
    y = np.random.default_rng([1, seed]).permutation(y)
    kept, warned = fit_and_listen(X, y, random_state=seed, **options)
    return kept.any(), kept.any() and not warned


def errors(bench):
    """Permute y, so that any selection is false."""
    sets = {name: each[:2] for name, each in bench.real().items()}
    sets = {
        name: sets[name] for name in ("golub", "madelon", "pcmac_text") if name in sets
    }
    if bench.wants("lending_club"):
        sets["lending_club"] = loans()
    # With 19 permutations the test still has the size 0.05.
    permuted = REFIT | {"n_permutations": 19, "check_assumptions": False}
    header(
        "Data",
        "Nonlinear",
        "Without a warning",
        "All three",
        "Without a warning",
        "All three, permuted",
    )
    for name, (X, y) in sets.items():
        found = [
            bench.mean(shuffled_study, X, y, {"statistic": statistic} | options)
            for statistic, options in [("nonlinear", {}), (ALL, {}), (ALL, permuted)]
        ]
        row(f"`{name}`", *rates(np.ravel(found)[:-1]))


def shape_study(shape, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, 2000))
    y = SHAPES[shape](X[:, 0], X[:, 1], rng.standard_normal(200))
    return [fit_unchecked(X, y, statistic=each).get_support()[0] for each in POWER_OF]


def power(bench):
    header("y", "Linear", "Nonlinear", "Both", "All three")
    for shape in SHAPES:
        row(shape, *(f"{each:.2f}" for each in bench.mean(shape_study, shape)))


def li_zhong_zhu_study(has_interaction, seed):
    rng = np.random.default_rng(seed)
    n = 200
    innovations = rng.standard_normal((n, 2000))
    innovations[:, 1:] *= np.sqrt(1 - 0.5**2)
    X = signal.lfilter([1], [1, -0.5], innovations)  # correlation 0.5**|i - j|
    signs = np.where(rng.random(3) < 0.4, -1, 1)
    beta = signs * (4 * np.log(n) / np.sqrt(n) + np.abs(rng.standard_normal(3)))
    x1, x2, x12, x22 = X[:, ACTIVE].T
    y = 2 * beta[0] * x1 * x2 + rng.standard_normal(n)
    if has_interaction:
        y += 3 * beta[1] * (x12 < 0) * x22
    else:
        y += 3 * beta[1] * (x12 < 0) + 2 * beta[2] * x22
    scores = [fit_unchecked(X, y, statistic=each).scores_ for each in POWER_OF]
    return [np.isin(ACTIVE, np.argsort(-each)[:TOP]).all() for each in scores]


def li_zhong_zhu(bench):
    header(f"All four among the top {TOP}", "Linear", "Nonlinear", "Both", "All three")
    for name, has_interaction in {
        "2β₁x₁x₂ + 3β₂I + 2β₃x₂₂ + e": False,
        "2β₁x₁x₂ + 3β₂I x₂₂ + e": True,
    }.items():
        found = bench.mean(li_zhong_zhu_study, has_interaction)
        row(name, *(f"{each:.2f}" for each in found))


def both(bench):
    header("Step-down permutation finds", "t", "Ranks", "Both", "All three")
    options = STEP_DOWN | {"n_permutations": 9999 // bench.shrink, "n_jobs": 2}
    for name, (X, y, groups) in bench.real().items():
        own = options | {"nan_policy": "omit" if np.isnan(dense(X)).any() else "raise"}
        statistics = ["linear", "rank", ("linear", "rank"), ALL]
        fits = [
            fit_unchecked(X, y, {"groups": groups}, statistic=each, **own)
            for each in statistics[: 3 if y.ndim > 1 else 4]
        ]
        counts = [f"{each.get_support().sum():,}" for each in fits]
        row(f"`{name}`", *[*counts, ""][:4])


def mixed_shapes(rng, n, p):
    """Return two classes that follow five features, each in another way."""
    X = rng.standard_normal((n, p))
    terms = [X[:, 0], X[:, 1] ** 2, np.sin(3 * X[:, 2]), np.abs(X[:, 3]), X[:, 4] > 1]
    score = stats.zscore(np.array(terms, float), axis=1).sum(axis=0)
    return X, (score + rng.logistic(size=n) > 0).astype(int)


def peer_study(n, p, seed):
    X, y = mixed_shapes(np.random.default_rng(seed), n, p)
    information = partial(mutual_info_classif, random_state=seed)
    selectors = [
        SelectFwe(),
        SelectKBest(information, k=5),
        GNPSelector(),
        GNPSelector(statistic=("linear", "nonlinear")),
        GNPSelector(statistic=ALL, **STEP_DOWN),
    ]
    if boruta := optional("boruta", "BorutaPy"):
        forest = RandomForestClassifier(max_depth=5)
        selectors.append(boruta(forest, n_estimators="auto", random_state=seed))
    outcomes = []
    for selector in selectors:
        start = time.process_time()
        selector.fit(X, y)
        kept = (
            selector.support_
            if hasattr(selector, "support_")
            else selector.get_support()
        )
        outcomes.append([kept[:5].sum(), kept[5:].sum(), time.process_time() - start])
    return outcomes


def peers(bench):
    names = [
        "`SelectFwe`",
        "`mutual_info_classif`, told to keep five",
        "`GNPSelector()`",
        '`statistic=("linear", "nonlinear")`',
        "All three, step-down permutation",
        "Boruta",
    ]
    header("Selector", "Found of 5", "False", "Seconds")
    outcomes = bench.mean(peer_study, *((100, 10) if bench.quick else (600, 300)))
    for name, (found, false, seconds) in zip(names, outcomes, strict=False):
        row(name, f"{found:.1f}", f"{false:.2f}", f"{seconds:.3f}")


def speed(bench):
    X, y = bench.data(2600, 500)
    theirs = partial(mutual_info_classif, X, y)
    ours = partial(fitter, X, y, n_jobs=None, statistic="nonlinear")
    comparison_header()
    bench.compare("Nonlinear, 2,600 x 500", "`mutual_info_classif`", ours(), theirs)
    permuted = ours(null="permutation")
    bench.compare("With 9,999 permutations", "`mutual_info_classif`", permuted, theirs)
    print(f"\nExtra memory of the first: {peak_bytes(ours()) / X.nbytes:.2f} of X")


SECTIONS = {
    each.__name__: each for each in (errors, power, li_zhong_zhu, both, peers, speed)
}
