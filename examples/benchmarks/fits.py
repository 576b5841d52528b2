"""The options that the benchmarks share, and their ways to fit."""

import warnings

from sklearn.feature_selection import f_classif, f_regression

from skgnp import AssumptionWarning, GNPSelector

# A permutation test has the same size with few permutations.
REFIT = {"null": "permutation", "n_permutations": 199}
NULLS = ({}, REFIT)
STEP_DOWN = {"null": "permutation", "step_down": True, "random_state": 0}
RANKS = {"statistic": "rank"}
MARKERS = {"multiclass": "one-vs-rest", "statistic": "rank", "alternative": "greater"}


def fit_unchecked(X, y, arguments=None, **options):
    selector = GNPSelector(check_assumptions=False, **options)
    return selector.fit(X, y, **arguments or {})


def listen(work):
    """Return the result of `work`, and whether it doubted the assumptions."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, any(each.category is AssumptionWarning for each in caught)


def fit_and_listen(X, y, arguments=None, **options):
    """Return the selection, and whether the fit doubted it."""
    selector = GNPSelector(**options)
    return listen(lambda: selector.fit(X, y, **arguments or {}).get_support())


def fitter(X, y, n_jobs=2, covariates=None, groups=None, **options):
    """Return a fit as a function without arguments, for timing."""
    selector = GNPSelector(n_jobs=n_jobs, random_state=0, **options)
    return lambda: selector.fit(X, y, covariates, groups)


def is_continuous(y):
    return y.dtype.kind == "f"


def f_test_for(y):
    """Return the score function of scikit-learn's selectors."""
    return f_regression if is_continuous(y) else f_classif
