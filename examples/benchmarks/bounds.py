"""`true_discoveries`, and `max_fdp` under the default null."""

import time
from functools import partial

import numpy as np
from bench import peak_bytes
from data_sets import plant
from fits import REFIT, fit_unchecked, fitter, listen
from scenarios import exchangeable
from tables import header, rates, row

from skgnp import GNPSelector, MaxNormal, gnp_test, true_discoveries
from skgnp.simulation import draw_statistics

NULLS = ({}, REFIT | {"post_hoc": True})


def simes_bound(pvalues, chosen):
    """The same bound from Simes' thresholds, k * alpha / n."""
    ranks = np.arange(1, len(pvalues) + 1)
    counts = np.searchsorted(np.sort(pvalues[chosen]), 0.05 * ranks / len(pvalues))
    return max(np.max(counts - ranks + 1), 0)


def exceeds_fdp(z, n_real, alternative="two-sided"):
    """Tell whether over a tenth of gnp_test(z, max_fdp=0.1)'s rejections are false."""
    two_sided = alternative == "two-sided"
    scores = np.abs(z) if two_sided else z
    order = np.argsort(-scores)
    n_false = np.cumsum(order >= n_real)
    sizes = np.arange(1, len(z) + 1)
    first = np.argmax(10 * n_false > sizes)
    # To save time: a step cannot pass if its rank alone is too likely at some rho.
    rho = max(1 - z.var(ddof=1), 0)
    for each in np.linspace(rho, 1, 6):
        null = MaxNormal(len(z), each, two_sided=two_sided, k=sizes[first] // 10 + 1)
        if null.sf(scores[order[first]]) > 0.055:
            return False
    reject = gnp_test(z, max_fdp=0.1, alternative=alternative).reject
    return 10 * reject[n_real:].sum() > reject.sum()


def model_study(rho, n_real, seed):
    z = draw_statistics(1000, rho, [3.0] * n_real, n_draws=1, random_state=seed)[0]
    # No set has too high a bound unless that of all null statistics is above 0.
    return true_discoveries(z, np.arange(n_real, 1000)) > 0, exceeds_fdp(z, n_real)


def blocks_study(n_blocks, rho, n_real, seed):
    rng = np.random.default_rng(seed)
    y = np.arange(60) % 2
    X = exchangeable(rng, 60, 500, rho, n_blocks)
    X[:, :n_real] += 0.8 * y[:, None]
    return bounds_too_high(X, y, n_real, rng)


def bounds_too_high(X, y, n_real, rng):
    nulls = np.arange(n_real, X.shape[1])
    selectors = [fit_unchecked(X, y, random_state=rng, **null) for null in NULLS]
    return [each.true_discoveries(nulls) > 0 for each in selectors]


def real_study(X, y, seed):
    rng, n_planted = np.random.default_rng(seed), X.shape[1] // 20
    y = rng.permutation(y)
    planted = fit_unchecked(plant(rng, X, y, n_planted, 5, len(y)), y)
    z = planted.zscores_[planted.pvalues_ < 1]
    n_real = np.sum(planted.pvalues_[:n_planted] < 1)
    alternative = "two-sided" if planted.two_sided_ else "greater"
    return *bounds_too_high(X, y, 0, rng), exceeds_fdp(z, n_real, alternative)


def faulty_study(fault, options, seed):
    """Fit at an alpha that selects nothing, or at one that selects far too much."""
    rng = np.random.default_rng(seed)
    y = np.arange(200) < 20
    X = rng.standard_normal((200, 500))
    if fault == "Rare words, 20 against 180":
        X = rng.poisson(0.03, X.shape)
    elif fault == "Lognormal, 20 against 180":
        X = np.exp(0.8 * X)
    elif fault == "The class of 20 has twice the spread":
        X[y] *= 2
    elif fault == "Counts, one class 1.3 times as deep":
        X = rng.poisson(np.outer(np.where(y, 1.3, 1), rng.lognormal(1, 1, 500)))
    X = X + np.outer(y, np.arange(500) < 30) * X.std(axis=0)

    def work():
        alpha = (1e-30, 0.99)[seed % 2]
        selector = GNPSelector(alpha=alpha, random_state=seed, **options).fit(X, y)
        selector.true_discoveries(np.arange(500))
        return selector.true_discoveries(np.arange(30, 500))

    bound, warns = listen(work)
    return bound > 0, bound > 0 and not warns, warns


def found(bench):
    columns = ["Simes", "Default", "Permutation"]
    header("True among the top 500 (among all)", *columns, "Selected at max_fdp=0.1")
    for name, (X, y) in bench.wide().items():
        default = GNPSelector().fit(X, y)
        permuted = GNPSelector(null="permutation", post_hoc=True, random_state=0).fit(
            X, y
        )
        top, every = np.argsort(-default.scores_)[:500], np.arange(X.shape[1])
        simes = partial(simes_bound, default.pvalues_)
        bounds = [simes, default.true_discoveries, permuted.true_discoveries]
        selected = GNPSelector(max_fdp=0.1).fit(X, y).get_support().sum()
        cells = [f"{bound(top):,} ({bound(every):,})" for bound in bounds]
        row(f"`{name}`", *cells, f"{selected:,}")


def model(bench):
    header("1,000 exchangeable z", "Bound too high", "Over 10% false")
    for n_real in (0, 100, 500):
        for rho in (0, 0.3, 0.8):
            bench.report(f"{n_real} means of 3, rho = {rho}", model_study, rho, n_real)


def blocks(bench):
    header("Bound too high, 60 x 500", "Default", "Permutation")
    for name, study in {
        "Correlation 0.5": (1, 0.5, 0),
        "Correlation 0.5, 100 signals": (1, 0.5, 100),
        "Independent, 100 signals": (1, 0, 100),
        "25 blocks at correlation 0.95": (25, 0.95, 0),
        "25 blocks of near copies": (25, 0.999, 0),
    }.items():
        bench.report(name, blocks_study, *study)


def real(bench):
    header("Data", "Bound too high, default", "by permutation", "Over 10% false")
    for name, (X, y) in bench.wide().items():
        bench.report(f"`{name}`", real_study, X, y)


def faults(bench):
    outcomes = ["and no warning", "Warns"]
    columns = ["Default too high", *outcomes, "Permutation too high", *outcomes]
    header("30 real of 500", *columns)
    for fault in (
        "Clean normal data",
        "Rare words, 20 against 180",
        "Lognormal, 20 against 180",
        "The class of 20 has twice the spread",
        "Counts, one class 1.3 times as deep",
    ):
        by_null = [bench.mean(faulty_study, fault, null) for null in NULLS]
        row(fault, *rates(np.concatenate(by_null)))


def figure_3_study(seed):
    z = draw_statistics(1000, 0.5, [3.0] * 500, n_draws=1, random_state=seed)[0]
    counts = [gnp_test(z, max_fdp=each).reject[:500].sum() for each in (0, 0.1)]
    return *counts, true_discoveries(z)


def figure_3(bench):
    header("Mean of 500 signals", "The paper's rule", "max_fdp=0.1", "Bound for all")
    counts = bench.mean(figure_3_study)
    row("Figure 3, alpha = 0.05", *(f"{each:.0f}" for each in counts))


def speed(bench):
    header("Statistics, a tenth real", "First bound, s", "Next", "max_fdp, s", "MB")
    for n in (2000,) if bench.quick else (20_000, 1_000_000):
        z = draw_statistics(n, 0, [3.5] * (n // 10), n_draws=1, random_state=0)[0]
        works = [partial(true_discoveries, z)] * 2 + [partial(gnp_test, z, max_fdp=0.1)]
        seconds = []
        for work in works:
            start = time.perf_counter()
            work()
            seconds.append(time.perf_counter() - start)
        anew = partial(true_discoveries, z, confidence=0.9)
        peak = max(peak_bytes(anew), peak_bytes(works[2]))
        row(f"{n:,}", *rates(seconds), f"{peak / 1e6:.0f}")


def cost(bench):
    header("Time / a plain permutation fit", "max_fdp=0.1", "post_hoc=True")
    permutation = {"null": "permutation", "n_permutations": 9999 // bench.shrink}
    for name, (X, y) in bench.wide().items():
        options = [{}, {"max_fdp": 0.1}, {"post_hoc": True}]
        fits = [fitter(X, y, None, **permutation, **each) for each in options]
        plain, *others = bench.seconds(*fits)
        row(f"`{name}`", *(f"{each / plain:.1f}" for each in others))


SECTIONS = {
    each.__name__: each
    for each in (found, model, blocks, real, faults, figure_3, speed, cost)
}
