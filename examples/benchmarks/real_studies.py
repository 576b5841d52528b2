"""Findings and error rates on real studies, beside scikit-learn's selectors."""

import numpy as np
from data_sets import dense, plant, shuffle, side_by_side
from fits import (
    MARKERS,
    RANKS,
    REFIT,
    STEP_DOWN,
    f_test_for,
    fit_and_listen,
    fit_unchecked,
)
from sklearn.base import clone
from sklearn.feature_selection import SelectFdr, SelectFwe, f_classif, f_regression
from tables import header, rates, row

from skgnp import GNPSelector, estimate_fwer

N_STUDIES = 1000
N_PLANTED = 20
MORE_WIDE = ["pcmac_text_cut", "arcene", "riboflavin"]
OPTIONS = {
    "default": {},
    "step-down": {"step_down": True},
    'rho="features"': {"rho": "features"},
    'rho="effective"': {"rho": "effective"},
    "permutation": STEP_DOWN,
    "permutation, ranks": STEP_DOWN | RANKS,
}
DESIGNS = [
    ("Replicates, missing values", "mice_protein", {"nan_policy": "omit"}),
    ("Pairs", "notterman_colon_paired", {}),
    ("Pairs, missing values", "perou_breast_paired", {"nan_policy": "omit"}),
    ("Repeated measures", "vac18_repeated", {}),
    ("Survival", "sorlie_breast_survival", {}),
    ("Ten outputs, ranks", "liver_toxicity", RANKS),
    ("Markers of four classes, ranks", "khan_srbct", MARKERS),
]


def select(X, y, groups=None, **options):
    return fit_unchecked(X, y, {"groups": groups}, **options).get_support()


def shuffled_study(X, y, seed):
    rng = np.random.default_rng(seed)
    y = rng.permutation(y)
    default, warned = fit_and_listen(X, y)

    # The last features get a signal of about six standard errors.
    real = dense(X[:, -N_PLANTED:])
    signal = np.outer((y - y.mean()) / y.std(), real.std(axis=0)) * 6 / np.sqrt(len(y))
    X = side_by_side(X[:, :-N_PLANTED], real + signal)
    kept, _ = fit_and_listen(X, y, step_down=True, random_state=rng, **REFIT)
    silent = default.any() and not warned
    return silent, kept[:-N_PLANTED].any(), kept[-N_PLANTED:].mean()


def design_study(X, y, groups, options, seed):
    rng = np.random.default_rng(seed)
    y = shuffle(rng, y, groups)
    n_units = len(y) if groups is None else len(set(zip(groups, y, strict=True)))
    X = plant(rng, X, y, 5, 8, n_units)
    default = select(X, y, groups, **options)
    permuted = select(
        X, y, groups, step_down=True, random_state=rng, **REFIT, **options
    )
    return default[5:].any(), permuted[5:].any(), permuted[:5].mean()


def small_study(X, y, size, seed):
    rng, classes = np.random.default_rng(seed), np.argsort(np.bincount(y))[-2:]
    X = X[
        np.concatenate(
            [rng.choice(np.flatnonzero(y == c), size, False) for c in classes]
        )
    ]
    y, options = np.repeat([0, 1], size), REFIT | {"random_state": rng}
    found = [
        select(X, y, statistic=name, **options).sum()
        for name in ("linear", "moderated")
    ]
    y = rng.permutation(y)
    return (
        *found,
        select(X, y, statistic="moderated", **options).any(),
        select(X, y, statistic="moderated").any(),
    )


def proportion_study(X, y, seed):
    rng, n_planted = np.random.default_rng(seed), X.shape[1] // 20
    y = rng.permutation(y)
    X = plant(rng, X, y, n_planted, 5, len(y))
    peer = SelectFdr(f_test_for(y), alpha=0.1).fit(X, y).get_support()
    ours = select(X, y, max_fdp=0.1, random_state=rng, **REFIT)
    return [kept[n_planted:].sum() > 0.1 * kept.sum() for kept in (ours, peer)]


def flipped_study(X, y, seed):
    """Flip the sign of each row's residuals: no mean follows y, but the spread does."""
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(len(y)), y])
    residuals = X - design @ np.linalg.lstsq(design, X, rcond=None)[0]
    flipped = residuals * rng.choice([-1, 1], size=(len(y), 1))
    return select(flipped, y, target="continuous", random_state=rng, **REFIT).any()


def discoveries(bench):
    print("\nFeatures selected at alpha = 0.05 (FWER under permuted labels)")
    header("Data", "SelectFwe", *OPTIONS)
    shuffles = {"n_shuffles": bench.n_studies, "n_jobs": bench.n_jobs}
    for name, (X, y) in bench.wide(*MORE_WIDE).items():
        categorical = GNPSelector().fit(X, y).target_type_ == "categorical"
        selectors = [SelectFwe(f_classif if categorical else f_regression)]
        selectors += [GNPSelector(**options) for options in OPTIONS.values()]
        cells = []
        for selector in selectors:
            found = clone(selector).fit(X, y).get_support().sum()
            if isinstance(selector, GNPSelector):
                # Each refit draws its own permutations.
                selector.set_params(n_permutations=199, random_state=None)
            result = estimate_fwer(selector, X, y, random_state=0, **shuffles)
            cells.append(f"{found} ({result.fwer:.3f})")
        row(f"`{name}`", *cells)


def shuffled(bench):
    errs = ["Default errs with no warning", "Permutation errs beside signals"]
    header("Data", *errs, "Signals found")
    for name, (X, y) in bench.wide(*MORE_WIDE).items():
        bench.report(f"`{name}`", shuffled_study, X, y)


def designs(bench):
    finds = ["Default finds", "Permutation finds"]
    errs = ["Default errs", "Permutation errs"]
    header("Design", "Data", *finds, *errs, "Planted found")
    data = bench.real()
    for design, name, options in DESIGNS:
        if name in data:
            study = data[name]
            found = [select(*study, **options | null).sum() for null in ({}, STEP_DOWN)]
            errors = bench.mean(design_study, *study, options)
            row(design, f"`{name}`", *map(str, found), *rates(errors))


def moderated(bench):
    finds = ["Plain t finds", "Moderated t finds"]
    header("Rows per class", *finds, "Its permutation errs", "Its default null errs")
    data = bench.wide()
    for name in sorted({"golub", "khan_srbct"} & set(data)):
        for size in (5, 8):
            plain, ours, *errors = bench.mean(small_study, *data[name], size)
            row(f"{size} of `{name}`", f"{plain:.1f}", f"{ours:.1f}", *rates(errors))


def proportion(bench):
    finds, over = ["SelectFwe finds", "max_fdp=0.1 finds"], "over 10% false"
    header("Data", *finds, over, "SelectFdr(0.1) finds", over)
    for name, (X, y) in bench.wide().items():
        peers = SelectFwe(f_test_for(y)), SelectFdr(f_test_for(y), alpha=0.1)
        fwe, fdr = (peer.fit(X, y).get_support().sum() for peer in peers)
        ours = select(X, y, null="permutation", max_fdp=0.1, random_state=0).sum()
        our_rate, fdr_rate = rates(bench.mean(proportion_study, X, y))
        row(f"`{name}`", f"{fwe:,}", f"{ours:,}", our_rate, f"{fdr:,}", fdr_rate)


def spread(bench):
    """Liver rows with extreme outputs are noisier in most genes, and fit warns."""
    if liver := bench.real().get("liver_toxicity"):
        errors = [bench.mean(flipped_study, liver.X, y) for y in liver.y.T]
        header("Residuals' signs flipped", "Least of ten outputs", "Median", "Most")
        row("`liver_toxicity`", *rates(np.quantile(errors, [0, 0.5, 1])))


SECTIONS = {
    each.__name__: each
    for each in (discoveries, shuffled, designs, moderated, proportion, spread)
}
