"""The accuracy, error rates and cost of rho="effective"."""

from functools import partial

import numpy as np
from bench import peak_bytes
from fits import fit_unchecked, fitter
from scenarios import exchangeable
from tables import header, row, size_of

from skgnp import MaxNormal

ALPHAS = np.array([0.001, 0.05, 0.5])
fit = partial(fit_unchecked, rho="effective")


def blocks(rng, n, rho=0.9):
    """Return 25 blocks of 20 features, with correlations of both signs."""
    X = np.hstack([exchangeable(rng, n, 20, rho) for _ in range(25)])
    return X * rng.choice([-1, 1], X.shape[1])


def majority(rng, n):
    return np.c_[exchangeable(rng, n, 450, 0.9), rng.standard_normal((n, 50))]


def null_study(rng, features, n=60, n_classes=2, n_covariates=0):
    X, y = features(rng, n), np.arange(n) % n_classes
    if not n_covariates:
        return X, y, {}
    covariates = rng.standard_normal((n, n_covariates)) + y[:, None]
    X += covariates @ rng.standard_normal((n_covariates, X.shape[1]))
    return X, y, {"covariates": covariates}


def errors(study, options, seed):
    """Tell at each of the ALPHAS whether anything is selected."""
    X, y, arguments = study(np.random.default_rng(seed))
    selector = fit(X, y, arguments, **options)
    return selector.adjusted_pvalues_.min() <= ALPHAS


def print_errors(bench, name, study, **options):
    rates = bench.mean(errors, study, options)
    row(name, f"{rates[0]:.4f}", f"{rates[1]:.3f}", f"{rates[2]:.3f}")


def real(bench):
    header("Real X, random normal y", *(f"Errs at {alpha}" for alpha in ALPHAS))
    for name, (X, _, _) in bench.real().items():

        def study(rng, X=X):
            return X, rng.standard_normal(X.shape[0]), {}

        print_errors(bench, f"`{name}`", study, nan_policy="omit")


def simulated(bench):
    header("Normal X", *(f"Errs at {alpha}" for alpha in ALPHAS))
    designs = {
        "30 against 30": {},
        "4 against 4": {"n": 8},
        "four classes": {"n_classes": 4},
        "three covariates": {"n_covariates": 3},
    }
    for name, features in {"Blocks": blocks, "A correlated majority": majority}.items():
        for label, design in designs.items():
            study = partial(null_study, features=features, **design)
            print_errors(bench, f"{name}, {label}", study)


def beside_real_block(seed):
    rng, y = np.random.default_rng(seed), np.arange(60) % 2
    X = majority(rng, 60)
    X[:, :450] += 2 * y[:, None]
    kept = fit(X, y, step_down=True).get_support()
    return kept[450:].any(), kept[:450].mean()


def step_down(bench):
    header("Step-down", "Errs", "Proportion found")
    bench.report("450 real at correlation 0.9, 50 independent", beside_real_block)


def accuracy(bench):
    header("Largest error in 20 studies", "Of the critical value", "Of rho_")
    rng, y = bench.rng, np.arange(300) % 2
    n_studies = min(bench.n_studies, 20)

    def copies(m):
        X = rng.standard_normal((300, m)).repeat(1000 // m, axis=1)
        return X * rng.choice([-1, 1], 1000)

    for m in (1, 5, 50, 250):
        values = [fit(copies(m), y).critical_value_ for _ in range(n_studies)]
        error = np.abs(np.array(values) - MaxNormal(m, 0).isf(0.05)).max()
        row(f"1,000 copies of {m} features", f"{error:.3f}", "")
    for rho in (0, 0.2, 0.5, 0.9):
        studies = (exchangeable(rng, 300, 1000, rho) for _ in range(n_studies))
        found = [fit(X, y).rho_ for X in studies]
        row(f"Correlation {rho}", "", f"{np.abs(np.array(found) - rho).max():.3f}")


def speed(bench):
    header("Effective rho", "Seconds", "Over 9,999 permutations", "Extra MB")
    for shape in [(100, 12_000), (100, 120_000), (15_000, 1000), (150_000, 1000)]:
        X, y = bench.data(*shape)
        ours = fitter(X, y, rho="effective")
        seconds, theirs = bench.seconds(ours, fitter(X, y, null="permutation"))
        megabytes = peak_bytes(ours) / 1e6
        row(size_of(X), f"{seconds:.3f}", f"{seconds / theirs:.2f}", f"{megabytes:.0f}")


SECTIONS = {
    each.__name__: each for each in (accuracy, simulated, step_down, real, speed)
}
