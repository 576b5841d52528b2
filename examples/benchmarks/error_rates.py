"""Error rates on simulated data, where the assumptions hold and where they fail."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from data_sets import BUNDLED, load
from fits import NULLS, RANKS, REFIT, fit_and_listen, fit_unchecked
from scenarios import (
    batches,
    counts,
    exchangeable,
    gaussian,
    numeric,
    tight_block,
    uneven_classes,
    zeros_and_age,
)
from scipy import special, stats
from sklearn.feature_selection import SelectFwe
from tables import header

from skgnp import GNPSelector, MaxT, global_pvalue

WELCH = {"statistic": "welch"}


def uneven_rows(name, options):
    return [
        (
            f"{name}{small} against {large} rows, spread x{spread}",
            partial(uneven_classes, small=small, large=large, spread=spread),
            options,
        )
        for small, large, spread in [(6, 24, 3), (20, 80, 3), (30, 70, 2)]
    ]


# A row's name, the study and the options.
ROWS = {
    "shapes": [
        *[
            (f"Normal, correlation {rho}", partial(gaussian, rho=rho), {})
            for rho in (0, 0.5, 0.9)
        ],
        ("Normal, 0.5, four classes", partial(gaussian, rho=0.5, n_classes=4), {}),
        *[
            (f"Normal, 0.5, {n} rows", partial(gaussian, n=n, rho=0.5), {})
            for n in (10, 20)
        ],
        ("9,000 at 0.9 beside 1,000 independent", tight_block, {}),
        *[
            (f"Poisson({mean}), classes of 100 to 2", partial(counts, mean=mean), {})
            for mean in (0.3, 5)
        ],
    ],
    "covariates": [
        *[
            (f"A batch, {noise} noise", partial(batches, noise=noise), {})
            for noise in ("normal", "skewed", "uneven")
        ],
        *[
            (
                f"An uneven batch after {n} other factors",
                partial(batches, noise="uneven", n_others=n),
                {},
            )
            for n in (2, 4)
        ],
        *[
            (f"Age, {noise} noise", partial(numeric, noise=noise), {})
            for noise in ("normal", "skewed")
        ],
        ("Ten numbers, lognormal noise", partial(numeric, noise="lognormal", q=10), {}),
        *[
            (f"Ranks: age, {noise} noise", partial(numeric, noise=noise), RANKS)
            for noise in ("normal", "lognormal", "Cauchy")
        ],
        ("Ranks: age, features mostly zero", zeros_and_age, RANKS),
        (
            "Ranks: ten numbers, lognormal noise",
            partial(numeric, noise="lognormal", q=10),
            RANKS,
        ),
    ],
    "ranks": [
        ("Ranks: 15 against 15, 2,000 features", partial(gaussian, n=30, p=2000), RANKS)
    ],
    "spread": uneven_rows("", {}),
    "welch": [
        *uneven_rows("Welch: ", WELCH),
        (
            "Welch: 20 against 80 rows, spread x3, skewed",
            partial(uneven_classes, small=20, large=80, skewed=True),
            WELCH,
        ),
    ],
}


REFERENCE_OPTIONS = {
    "Default": {},
    "Permutation": {**REFIT, "step_down": True},
    "k_fwer=3": {"k_fwer": 3},
    "with permutation": {**REFIT, "k_fwer": 3},
    "max_fdp=0.1, permutation": {**REFIT, "max_fdp": 0.1},
}


class Design(NamedTuple):
    sizes: tuple[int, ...]  # the reference's first
    rho: float = 0.0
    is_skewed: bool = False
    # Whether every feature of the last class has another mean and spread.
    has_wild_class: bool = False


REFERENCE_DESIGNS = {
    "Three classes of 20": Design((20, 20, 20)),
    "The same at correlation 0.8": Design((20, 20, 20), rho=0.8),
    "A third class far off, with ten times the spread": Design(
        (20, 12, 12, 8), has_wild_class=True
    ),
    "Lognormal, 40 against 8 and 8": Design((40, 8, 8), is_skewed=True),
    "A reference of 6 against eight classes of 20": Design((6, *[20] * 8)),
    "Nine classes of 10, correlation 0.3": Design((10,) * 9, rho=0.3),
}


def null_study(scenario, options, seed):
    rng, outcomes = np.random.default_rng(seed), []
    study = scenario(rng)
    for null in NULLS:
        kept, warned = fit_and_listen(*study, random_state=rng, **options, **null)
        outcomes += [kept.any(), kept.any() and not warned]
    return outcomes


def k_study(source, seed):
    rng = np.random.default_rng(seed)
    if isinstance(source, tuple):
        X, y, n_signals = source[0], rng.permutation(source[1]), 0
    else:
        (X, y, _), n_signals = gaussian(rng, rho=source), 50
        X[:, :n_signals] += 2 * y[:, None]
    fits = (fit_and_listen(X, y, k_fwer=k)[0] for k in (2, 5, 20))
    return [
        kept[n_signals:].sum() >= k for kept, k in zip(fits, (2, 5, 20), strict=True)
    ]


def power_study(seed):
    X, y, _ = gaussian(np.random.default_rng(seed), rho=0.9)
    X[:, :10] += 0.64 * y[:, None]
    return [s.fit(X, y).get_support()[:10].mean() for s in (GNPSelector(), SelectFwe())]


def coverage_study(rho, n_signals, seed):
    rng, outcomes = np.random.default_rng(seed), []
    X, y = exchangeable(rng, 60, 200, rho), np.arange(60) % 2
    truth = 3.0 * (np.arange(200) < n_signals)
    for null in NULLS:
        selector = GNPSelector(random_state=rng, **null).fit(X + np.outer(y, truth), y)
        table = selector.confidence_intervals()
        outcomes.append(((table["low"] < truth) & (truth < table["high"])).all())
    return outcomes


def t_study(df, n, seed):
    """Do as gnp_test(t, df=df), but for the largest t alone, which is quicker."""
    rng, outcomes = np.random.default_rng(seed), []
    inverse = np.sqrt(df / 2) / special.poch((df - 1) / 2, 0.5)
    for rho in (0, 0.5, 0.9):
        t = exchangeable(rng, 1, n, rho)[0] / np.sqrt(rng.chisquare(df, n) / df)
        products = (t.sum() ** 2 - t @ t) / (n * (n - 1))
        estimate = np.clip(
            1 - np.mean(t**2) * (df - 2) / df + products / inverse**2, 0, 1
        )
        outcomes.append(MaxT(n, estimate, df).sf(np.abs(t).max()) <= 0.05)
    z = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), df))
    return [*outcomes, global_pvalue(z) <= 0.05]


def reference_study(design, seed):
    """Count errors over the pairs of feature and class. Five features are shifted."""
    rng = np.random.default_rng(seed)
    y = np.repeat(np.arange(len(design.sizes)), design.sizes)
    X = exchangeable(rng, len(y), 100, design.rho)
    X = np.exp(X) if design.is_skewed else X
    X[y > 0, :5] += 2.5 * X.std()
    is_real = np.zeros((X.shape[1], len(design.sizes)), bool)
    is_real[:5] = True
    if design.has_wild_class:
        X[y == y.max()] = 20 + 10 * X[y == y.max()]
        is_real[:, -1] = True

    errs = []
    for options in REFERENCE_OPTIONS.values():
        selector = fit_unchecked(X, y, reference=0, random_state=rng, **options)
        table = selector.contrast_summary(np.arange(X.shape[1]))
        kept = table[table["selected"]]
        n_false = np.sum(~is_real[kept["feature"], kept["contrast"]])
        errs.append(n_false >= selector.k_fwer + int(selector.max_fdp * len(kept)))
    return errs


def null_table(rows, bench):
    silent = "and no warning"
    header("Data, with no signal", "Default errs", silent, "Permutation errs", silent)
    for name, scenario, options in rows:
        bench.report(name, null_study, scenario, options)


def k_fwer(bench):
    header("k or more false selections, default null", "k = 2", "k = 5", "k = 20")
    bench.report("golub, labels permuted", k_study, load(BUNDLED)["golub"])
    for rho in (0.3, 0.7):
        bench.report(f"Correlation {rho}, 50 strong signals", k_study, rho)


def power(bench):
    header("Proportion found", "Default", "SelectFwe")
    bench.report("Ten signals at correlation 0.9", power_study)


def intervals(bench):
    header("Intervals that all cover, of 200", "Default", "Permutation")
    for rho, n_signals in [(0, 10), (0.7, 10), (0, 180)]:
        name = f"Correlation {rho}, {n_signals} strong signals"
        bench.report(name, coverage_study, rho, n_signals)


def t_case(bench):
    header("Size with rho estimated", "rho = 0", "0.5", "0.9", "0.9, converted to z")
    for df, n in product((5, 30), (20, 1000)):
        bench.report(f"{n:,} t with {df} df", t_study, df, n)


def reference(bench):
    header("Against a reference", *REFERENCE_OPTIONS)
    for name, design in REFERENCE_DESIGNS.items():
        bench.report(name, reference_study, design)


SECTIONS = {name: partial(null_table, rows) for name, rows in ROWS.items()} | {
    "k": k_fwer,
    "power": power,
    "intervals": intervals,
    "t": t_case,
    "reference": reference,
}
