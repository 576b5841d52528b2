"""Simulated studies for the benchmarks. Each returns X, y and the arguments of fit."""

import numpy as np
import pandas as pd
from scipy import special


def exchangeable(rng, n, p, rho):
    common = np.sqrt(rho) * rng.standard_normal((n, 1))
    return common + np.sqrt(1 - rho) * rng.standard_normal((n, p))


def gaussian(rng, n=100, rho=0.0, n_classes=2):
    return exchangeable(rng, n, 1000, rho), np.arange(n) % n_classes, {}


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
    X = rng.lognormal(size=(200, 300)) * (rng.random((200, 300)) < 0.2)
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
    X = rng.lognormal(size=(200, 500)) * (rng.random((200, 500)) < 0.03)
    return X, rng.lognormal(size=200), {}


def skewed_and_correlated(rng):
    return np.exp(exchangeable(rng, 100, 500, 0.8)), np.arange(100) < 10, {}


def paired_counts(rng):
    rows = np.arange(200)
    return rng.poisson(0.15, (200, 500)), rows % 2, {"groups": rows // 2}
