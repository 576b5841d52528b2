"""Simulate the error rate where the assumptions hold, and where they fail.

python examples/benchmarks/error_rates.py [--studies 2000]
"""

import argparse
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from sklearn.feature_selection import SelectFwe

from skgnp import AssumptionWarning, GNPSelector, gnp_test

PERMUTATION = {"null": "permutation", "n_permutations": 199}


def exchangeable(rng, n, p, rho):
    common = np.sqrt(rho) * rng.standard_normal((n, 1))
    return common + np.sqrt(1 - rho) * rng.standard_normal((n, p))


def gaussian(rng, n=100, rho=0.0, n_classes=2):
    return exchangeable(rng, n, 1000, rho), np.arange(n) % n_classes, None


def tight_block(rng):
    X = np.hstack([exchangeable(rng, 100, 9000, 0.9), exchangeable(rng, 100, 1000, 0)])
    return X, np.arange(100) % 2, None


def counts(rng, mean):
    y = np.repeat(np.arange(8), [100, 50, 20, 10, 5, 5, 3, 2])
    return rng.poisson(mean, (len(y), 1000)), y, None


def batches(rng, noise):
    """Tie every feature to y, but only through the batch."""
    batch = np.arange(60) % 3
    y = rng.random(60) < np.array([0.15, 0.5, 0.85])[batch]
    errors = {
        "normal": rng.standard_normal((60, 500)),
        "skewed": rng.exponential(size=(60, 500)),
        "uneven": rng.standard_normal((60, 500)) * np.where(batch == 1, 3, 1)[:, None],
    }
    return errors[noise] + 2 * batch[:, None], y, batch.astype(str)


def age(rng, noise):
    """Tie every feature to y, but only through a numeric covariate."""
    age = rng.standard_normal(60)
    draw = rng.exponential if noise == "skewed" else rng.standard_normal
    return 2 * age[:, None] + draw(size=(60, 500)), 2 * age + draw(size=60), age


def uneven_classes(rng):
    """Give the small class the same mean but three times the spread."""
    y = np.arange(100) < 20
    return rng.standard_normal((100, 1000)) * np.where(y, 3, 1)[:, None], y, None


SCENARIOS = {
    **{
        f"Normal, correlation {rho}": partial(gaussian, rho=rho)
        for rho in (0, 0.5, 0.9)
    },
    "Normal, 0.5, four classes": partial(gaussian, rho=0.5, n_classes=4),
    **{
        f"Normal, 0.5, {n} samples": partial(gaussian, n=n, rho=0.5)
        for n in (10, 20, 50)
    },
    "9,000 at 0.9 beside 1,000 independent": tight_block,
    **{f"Poisson({m}), classes of 100 to 2": partial(counts, mean=m) for m in (0.3, 5)},
    **{
        f"Batch as covariate, {noise} noise": partial(batches, noise=noise)
        for noise in ("normal", "skewed", "uneven")
    },
    **{
        f"Age as covariate, {noise} noise": partial(age, noise=noise)
        for noise in ("normal", "skewed")
    },
    "Equal means, small class 3 times as spread": uneven_classes,
}


def null_study(scenario, statistic, seed):
    rng = np.random.default_rng(seed)
    X, y, covariates = scenario(rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fits = [
            GNPSelector(statistic=statistic, random_state=rng, **options).fit(
                X, y, covariates
            )
            for options in ({}, PERMUTATION)
        ]
    warned = any(each.category is AssumptionWarning for each in caught)
    default, permuted = (fit.get_support().any() for fit in fits)
    return default, default and not warned, permuted


def power_study(seed):
    X, y, _ = gaussian(np.random.default_rng(seed), rho=0.9)
    X[:, :10] += 0.64 * y[:, None]
    return [s.fit(X, y).get_support()[:10].mean() for s in (GNPSelector(), SelectFwe())]


def independent_denominators_study(seed, df=5):
    rng = np.random.default_rng(seed)
    t = exchangeable(rng, 1, 1000, 0.9)[0] / np.sqrt(rng.chisquare(df, 1000) / df)
    return gnp_test(stats.norm.isf(stats.t.sf(t, df))).reject.any()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=2000)
    seeds = range(parser.parse_args().studies)

    def mean_of(study):
        return np.mean(Parallel(-1)(map(delayed(study), seeds)), axis=0)

    print("| Data, with no signal | Default | Default, unwarned | Permutation |")
    print("| --- | --- | --- | --- |")
    runs = [(name, scenario, "linear") for name, scenario in SCENARIOS.items()]
    runs.append(("Age as covariate, with ranks", partial(age, noise="normal"), "rank"))
    for name, *settings in runs:
        rates = " | ".join(f"{r:.3f}" for r in mean_of(partial(null_study, *settings)))
        print(f"| {name} | {rates} |", flush=True)
    ours, theirs = mean_of(power_study)
    print(f"\nTen signals at correlation 0.9: {ours:.1%} found; SelectFwe {theirs:.1%}")
    rate = mean_of(independent_denominators_study)
    print(
        f"gnp_test on converted t with 5 degrees of freedom, rho 0.9: FWER {rate:.3f}"
    )


if __name__ == "__main__":
    main()
