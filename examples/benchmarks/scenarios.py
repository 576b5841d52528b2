"""Simulated features and studies. A study is X, y and the arguments of fit."""

import numpy as np
import pandas as pd
from scipy import sparse, special, stats


def exchangeable(rng, n, p, rho, n_blocks=1):
    """Draw normal features, in independent blocks that each have correlation rho."""
    common = rng.standard_normal((n, n_blocks)).repeat(p // n_blocks, axis=1)
    return np.sqrt(rho) * common + np.sqrt(1 - rho) * rng.standard_normal((n, p))


def logged_counts(rng, shape, density):
    """Draw sparse counts, scaled by each row's depth and logged."""
    X = sparse.random_array(shape, density=density, format="csr", rng=rng)
    depth = np.repeat(rng.uniform(0.5, 2, shape[0]), np.diff(X.indptr))
    X.data = np.log1p(rng.geometric(0.5, X.nnz) * depth).astype(np.float32)
    return X


def mostly_zero(rng, shape, density):
    return rng.lognormal(size=shape) * (rng.random(shape) < density)


def gaussian(rng, n=100, p=1000, rho=0.0, n_classes=2):
    return exchangeable(rng, n, p, rho), np.arange(n) % n_classes, {}


def tight_block(rng):
    X = np.hstack([exchangeable(rng, 100, 9000, 0.9), exchangeable(rng, 100, 1000, 0)])
    return X, np.arange(100) % 2, {}


def counts(rng, mean):
    y = np.repeat(np.arange(8), [100, 50, 20, 10, 5, 5, 3, 2])
    return rng.poisson(mean, (len(y), 1000)), y, {}


def batches(rng, noise, n_others=0):
    """Tie every feature to y, but only through the batch, which is listed last."""
    batch = np.arange(60) % 3
    y = rng.random(60) < np.array([0.15, 0.5, 0.85])[batch]
    errors = (rng.exponential if noise == "skewed" else rng.normal)(size=(60, 500))
    if noise == "uneven":
        errors[batch == 1] *= 3
    others = {f"c{j}": rng.integers(2 + j % 2, size=60) for j in range(n_others)}
    covariates = pd.DataFrame(others | {"batch": batch}).astype("category")
    return errors + 2 * batch[:, None], y, {"covariates": covariates}


def numeric(rng, noise, n=60, q=1):
    """Tie every feature to y, but only through q numeric covariates."""
    covariates = rng.standard_normal((n, q))
    draw = {
        "normal": rng.standard_normal,
        "skewed": rng.exponential,
        "lognormal": rng.lognormal,
        "Cauchy": rng.standard_cauchy,
    }[noise]
    shared = 2 * covariates.sum(axis=1) / np.sqrt(q)
    X, y = shared[:, None] + draw(size=(n, 500)), shared + draw(size=n)
    return X, y, {"covariates": covariates}


def zeros_and_age(rng):
    """Let y follow age, beside mostly zero features that follow neither."""
    age = rng.standard_normal(200)
    X = mostly_zero(rng, (200, 300), 0.2)
    return X, 2 * age + rng.standard_normal(200) > 0, {"covariates": age}


def uneven_classes(rng, small, large, spread=3, skewed=False):
    """Give the small class the same mean but more spread."""
    y, shape = np.arange(small + large) < small, (small + large, 1000)
    noise = rng.exponential(size=shape) - 1 if skewed else rng.standard_normal(shape)
    return noise * np.where(y, spread, 1)[:, None], y, {}


def rare_variants(rng):
    """Let 1% of the rows carry each feature, beside 5% of cases."""
    return rng.random((1000, 500)) < 0.01, np.arange(1000) < 50, {}


def rare_by_age(rng, n_sites=1):
    """Let rare cases and rare features both grow more common with age."""
    age = rng.standard_normal(400)
    y = rng.random(400) < special.expit(1.5 * age - 3.5)
    X = rng.random((400, 200)) < 0.01 * np.exp(0.7 * age[:, None])
    sites = pd.Categorical(np.arange(400) % n_sites)
    return X, y, {"covariates": pd.DataFrame({"age": age, "site": sites})}


def sparse_and_skewed_y(rng):
    X = mostly_zero(rng, (200, 500), 0.03)
    return X, rng.lognormal(size=200), {}


def skewed_and_correlated(rng):
    return np.exp(exchangeable(rng, 100, 500, 0.8)), np.arange(100) < 10, {}


def paired_counts(rng):
    rows = np.arange(200)
    return rng.poisson(0.15, (200, 500)), rows % 2, {"groups": rows // 2}


# With `signals`, the first ten features of the studies below are real.


def _planted(X, y, signals, size=2):
    """Shift the first features by `size` standard deviations for each SD of y."""
    X = X.astype(float)
    if signals:
        X[:, :10] += size * np.outer(
            stats.zscore(1.0 * y), np.nanstd(X[:, :10], axis=0)
        )
    return X


def _gene_counts(rng, means, depths, y, signals, dispersion):
    """Draw negative binomial counts. A signal is a fivefold change."""
    means = np.outer(depths, means)
    if signals:
        means[y, :10] *= 5
    return rng.poisson(means * rng.gamma(1 / dispersion, dispersion, means.shape))


def bulk_counts(rng, signals, depth=1.3):
    y = np.arange(40) < 20
    depths = rng.lognormal(0, 0.1, 40) * np.where(y, depth, 1)
    means = rng.lognormal(5, 1.5, 200)
    return _gene_counts(rng, means, depths, y, signals, 0.05), y, {}


def sparse_cells(rng, signals, depth=0.5):
    """Normalise by the depth, which is known here, and take logs."""
    y = np.arange(400) < 200
    depths = rng.lognormal(0, 0.2, 400) * np.where(y, depth, 1)
    counts = _gene_counts(rng, rng.lognormal(-1, 1, 200), depths, y, signals, 0.3)
    return np.log1p(5 * counts / depths[:, None]), y, {}


def donors(rng, signals, few=15):
    donor = np.repeat(np.arange(16), np.repeat([few, 150], 8))
    y = donor < 8
    means = np.r_[np.ones(10), rng.lognormal(-3.5, 1, 190)]
    counts = _gene_counts(rng, means, np.ones(len(y)), y, signals, 0.3)
    return np.log1p(counts), y, {"groups": donor}


def eight_against_eight(rng, signals):
    y = np.arange(16) < 8
    return _planted(rng.standard_normal((16, 1000)), y, signals), y, {}


def sparse_beside_signals(rng, signals):
    y = np.arange(200) < 20
    X = mostly_zero(rng, (200, 200), 0.1)
    X[:, :10] = rng.standard_normal((200, 10))
    return _planted(X, y, signals), y, {}


def noise_by_age(rng, signals, survival=False):
    age = rng.standard_normal(200)
    X = rng.standard_normal((200, 200)) * np.exp(age[:, None] / 2)
    if survival:
        times = rng.exponential(np.exp(-age))
        y = np.rec.fromarrays([times < 0.3, np.minimum(times, 0.3)])
        return _planted(X, y["f0"], signals), y, {"covariates": age}
    y = rng.random(200) < special.expit(1.5 * (age - 1.5))
    return _planted(X, y, signals), y, {"covariates": age}


def noise_by_y(rng, signals, slope=0.3):
    y = rng.standard_normal(100)
    X = rng.standard_normal((100, 200)) * np.exp(slope * y[:, None])
    return _planted(X, y, signals), y, {}


def own_slopes(rng, signals, spread=0.3):
    subject, time = np.divmod(np.arange(48), 4)
    slopes = spread * rng.standard_normal((12, 200))
    X = rng.standard_normal((48, 200)) + slopes[subject] * time[:, None]
    return _planted(X, time, signals), time + 0.5, {"groups": subject}


def interaction(rng, signals, size=1):
    sex, age = np.arange(100) % 2, rng.standard_normal(100)
    shared = size * (2 * sex - 1) * age
    y = shared + rng.standard_normal(100)
    X = 0.5 * shared[:, None] + rng.standard_normal((100, 200))
    return _planted(X, y, signals), y, {"covariates": np.c_[sex, age]}


def detection_limit(rng, signals):
    y = np.arange(60) < 30
    X = _planted(rng.standard_normal((60, 200)), y, signals)
    return np.where(np.where(y, -0.5, -1.5)[:, None] > X, np.nan, X), y, {}


def three_baselines(rng, signals, skewed=True):
    subject, visit = np.divmod(np.arange(120), 4)
    draw = rng.lognormal if skewed else rng.normal
    X = draw(size=(120, 200)) + rng.standard_normal((30, 200))[subject]
    return _planted(X, visit == 3, signals), visit == 3, {"groups": subject}


def cut_at_medians(rng, signals):
    y = np.arange(40) < 20
    X = _planted(rng.standard_normal((40, 260)), y, signals)
    return 1.0 * (np.median(X, axis=0) < X), y, {}


def three_carriers(rng, signals):
    y = np.arange(1000) < 10
    X = np.zeros((1000, 300))
    for column in X.T:
        column[rng.choice(1000, 3, replace=False)] = 1
    return _planted(X, y, signals), y, {}


def varying_depth(rng, signals):
    y = np.arange(100) < 50
    X = rng.poisson(rng.lognormal(-1.5, 1.5, (100, 1)), (100, 300))
    return _planted(X, y, signals), y, {}


def bagged(rng, signals):
    y, rows = np.arange(200) % 2, rng.integers(200, size=200)
    return _planted(rng.standard_normal((200, 200)), y, signals)[rows], y[rows], {}


def oversampled(rng, signals):
    y, rows = np.arange(200) < 30, np.r_[np.arange(200), rng.integers(30, size=140)]
    return _planted(rng.standard_normal((200, 200)), y, signals)[rows], y[rows], {}


def groups_of_one(rng, signals):
    """Give each of 30 subjects' three replicates a group of its own."""
    subject = np.arange(90) // 3
    X = 3 * rng.standard_normal((30, 200))[subject] + rng.standard_normal((90, 200))
    y = subject % 2
    return _planted(X, y, signals), y, {"groups": np.arange(90)}


def few_patterns(rng, signals):
    """Draw so few and so sparse features that many rows repeat by chance."""
    y = np.arange(400) < 200
    X = rng.random((400, 30)) < 0.03
    X[:, :10] |= signals & y[:, None] & (rng.random((400, 10)) < 0.3)
    return 1.0 * X, y, {}
