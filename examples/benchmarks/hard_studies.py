"""Silent errors on studies that break the test, and false alarms on clean ones."""

from functools import partial

import numpy as np
import scenarios
from fits import NULLS, RANKS, REFIT, fit_and_listen
from tables import header, rates, row

N_STUDIES = 1000
SADDLEPOINT = {"pvalue_method": "saddlepoint"}
# A row's name, the study and the options.
HARD = [
    ("Raw counts, one class 1.3 times as deep", scenarios.bulk_counts, {}),
    ("Logged sparse counts, one class half as deep", scenarios.sparse_cells, {}),
    ("8 donors of 15 cells against 8 of 150", scenarios.donors, {}),
    ("Ranks of 8 against 8", scenarios.eight_against_eight, RANKS),
    ("Sparse, 20 against 180", scenarios.sparse_beside_signals, {}),
    ("Cases and noise that rise with age", scenarios.noise_by_age, {}),
    ("The same for survival", partial(scenarios.noise_by_age, survival=True), {}),
    ("Noise that rises with a continuous y", scenarios.noise_by_y, {}),
    ("12 subjects with slopes of their own", scenarios.own_slopes, {}),
    ("y and features follow sex times age", scenarios.interaction, {}),
    (
        "A higher detection limit in one class",
        scenarios.detection_limit,
        {"nan_policy": "omit"},
    ),
    ("Three baselines and one follow-up, lognormal", scenarios.three_baselines, {}),
    ("Rows drawn with replacement, as in bagging", scenarios.bagged, {}),
    ("A rare class, oversampled", scenarios.oversampled, {}),
    ("Replicates, each with a group of its own", scenarios.groups_of_one, {}),
    (
        "Saddlepoint: features cut at their medians",
        scenarios.cut_at_medians,
        SADDLEPOINT,
    ),
    (
        "Saddlepoint: three carriers, one-sided",
        scenarios.three_carriers,
        SADDLEPOINT | {"alternative": "greater"},
    ),
    ("Saddlepoint: counts of varying depth", scenarios.varying_depth, SADDLEPOINT),
]
CLEAN = [
    ("Raw counts of equal depth", partial(scenarios.bulk_counts, depth=1), {}),
    (
        "Logged sparse counts of equal depth",
        partial(scenarios.sparse_cells, depth=1),
        {},
    ),
    ("Even noise, continuous y", partial(scenarios.noise_by_y, slope=0), {}),
    ("12 subjects with one slope", partial(scenarios.own_slopes, spread=0), {}),
    ("Sex and age without interaction", partial(scenarios.interaction, size=0), {}),
    (
        "Three baselines and one follow-up, normal",
        partial(scenarios.three_baselines, skewed=False),
        {},
    ),
    ("Sparse rows that repeat by chance", scenarios.few_patterns, {}),
]


def outcomes(scenario, options, signals, seed):
    """Return for each null whether it errs, does so silently, and warns."""
    rng = np.random.default_rng(seed)
    study = scenario(rng, signals)
    found = []
    for null in NULLS:
        kept, warned = fit_and_listen(*study, random_state=rng, **options, **null)
        errs = kept[10 * signals :].any()
        found.append([errs, errs and not warned, warned])
    return found


def normal_study(n, small, seed):
    """Draw normal data with weak and strong signals, which deserves no warning."""
    rng = np.random.default_rng(seed)
    X = scenarios.exchangeable(rng, n, 500, rng.choice([0, 0.5, 0.9]))
    y = np.arange(n) < small
    X[:, :5] += np.outer(y, rng.uniform(2, 7, 5) * np.sqrt(1 / small + 1 / (n - small)))
    return [fit_and_listen(X, y, random_state=rng, **null)[1] for null in NULLS]


def hard(bench):
    columns = ["Default", "beside signals", "Permutation", "beside signals"]
    header("Errs without a warning (errs)", *columns)
    for name, scenario, options in HARD:
        by_signals = [bench.mean(outcomes, scenario, options, s) for s in (False, True)]
        cells = np.stack(by_signals, axis=1).reshape(4, 3)
        row(name, *(f"{silent:.3f} ({errs:.2f})" for errs, silent, _ in cells))


def alarms(bench):
    header("Clean normal data with signals", "Default warns", "Permutation warns")
    for n, small in [(30, 15), (30, 8), (100, 20)]:
        bench.report(f"{small} against {n - small} rows", normal_study, n, small)


def clean(bench):
    header("Clean data with signals", "Default warns", "Permutation warns")
    for name, scenario, options in CLEAN:
        _, _, warns = bench.mean(outcomes, scenario, options, True).T
        row(name, *rates(warns))


def pseudobulk_study(n_cells, thins, seed):
    """Sum the counts of eight ill and eight healthy donors; ten genes are tripled."""
    rng = np.random.default_rng(seed)
    ill = np.arange(16) < 8
    means = rng.lognormal(-2, 1.5, 500) * rng.gamma(20, 1 / 20, (16, 500))
    means[ill, :10] *= 3
    sums = rng.poisson(means * np.array(n_cells)[:, None])
    if thins:
        totals = sums.sum(axis=1, keepdims=True)
        sums = rng.binomial(sums, totals.min() / totals)
    genes = np.flatnonzero((sums >= 10).sum(axis=0) >= 8)
    sums = sums[:, genes]
    depths = np.median(sums / sums.mean(axis=0), axis=1, keepdims=True)
    options = {"statistic": "moderated", "step_down": True, "random_state": seed}
    kept, warned = fit_and_listen(np.log2(sums / depths + 1), ill, **REFIT, **options)
    errs = (genes[kept] >= 10).any()
    return errs, errs and not warned, np.sum(genes[kept] < 10) / 10


def pseudobulk(bench):
    header("Cells per donor", "Errs", "and no warning", "Proportion found")
    unequal = [15] * 8 + [150] * 8
    for name, n_cells, thins in [
        ("150, but one donor has 20", [20] + [150] * 15, False),
        ("15 in one class, 150 in the other", unequal, False),
        ("The same, thinned", unequal, True),
    ]:
        bench.report(name, pseudobulk_study, n_cells, thins)


SECTIONS = {"pseudobulk": pseudobulk, "hard": hard, "alarms": alarms, "clean": clean}
