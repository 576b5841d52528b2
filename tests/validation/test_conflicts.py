"""Every pair of options either fits or is refused, as `CONFLICTS` says."""

import re
from itertools import combinations, product

import dask.array as da
import numpy as np
import pytest
from scipy import stats

from skgnp import GNPSelector
from skgnp._nulls import NULLS
from skgnp._screening.flow import conflicts_of
from skgnp._statistics import STATISTICS
from skgnp._statistics.block import BlockStatistic
from skgnp._validation import options

CASES = {"statistic": tuple(STATISTICS), "null": tuple(NULLS), **options.CASES}
CONFLICTS = []
for methods in product(STATISTICS, NULLS):
    CONFLICTS += [each for each in conflicts_of(*methods) if each not in CONFLICTS]
CONFLICTS.sort(key=lambda each: ["statistic" in each.when, "null" in each.when])


def standardised(y):
    return stats.zscore(-np.log(y["time"]) if y.dtype.names else 1.0 * y)


VALUES = {
    "callable": lambda X, y: (
        np.nansum(standardised(y)[:, None] * X, 0) / np.nanstd(X, 0) / 9
    ),
    "a number": 0.2,
    "None": None,
    "given": 0,
    "False": False,
    "True": True,
    "1": 1,
    "above 1": 2,
    "0": 0,
    "above 0": 0.2,
}
DEFAULTS = {option: cases[0] for option, cases in CASES.items()}


def all_pairs():
    pairs = [
        dict(zip(options, cases, strict=True))
        for options in combinations(CASES, 2)
        for cases in product(*(CASES[option] for option in options))
    ]
    pairs += [
        pair | {"null": "permutation"} for pair in pairs if "above 0" in pair.values()
    ]
    # A conflict of three options is in no pair.
    pairs += [{o: cases[0] for o, cases in each.when.items()} for each in CONFLICTS]
    full = [DEFAULTS | pair for pair in pairs]
    alone = [
        {"statistic": name, "several statistics": "given"}
        for name in ("callable", "rank")
    ]
    kept = [each for each in full if not any(a.items() <= each.items() for a in alone)]
    return sorted({tuple(each.values()) for each in kept})


def make_study(target, design):
    rng = np.random.default_rng(0)
    amount = rng.standard_normal(80)
    X = rng.standard_normal((80, 8)) + np.outer(amount, [2, -2, 0, 0, 0, 0, 0, 0])
    y = {
        "two classes": amount > 0,
        "many classes": np.digitize(amount, [-0.5, 0.5]),
        "continuous": amount,
        "survival": np.rec.fromarrays([np.arange(80) % 5 > 0, np.exp(-amount)]),
        "two-valued outputs": np.c_[amount > 0, X[:, 7] > 0],
        "numeric outputs": np.c_[amount, X[:, 7] > 0],
    }[target]
    if design == "replicates":
        return X.repeat(2, axis=0), y.repeat(2, axis=0), np.arange(160) // 2
    return X, y, None if design == "none" else np.arange(80) // 4


def fit_case(cases):
    params = dict(cases)
    X, y, groups = make_study(params.pop("y"), params.pop("groups"))
    if params["nan_policy"] == "omit":
        X[3, 5] = np.nan
    X = da.from_array(X) if params.pop("X") == "distributed" else X
    given = params.pop("covariates") == "given"
    covariates = np.sin(np.arange(len(X))) if given else None
    if params.pop("several statistics") == "given":
        params["statistic"] = (params["statistic"], "rank")
    categorical = None
    if params.pop("categorical_features") == "given":
        X, categorical = np.hstack([X, X[:, 7:] > 0]), [8]
    params = {name: VALUES.get(case, case) for name, case in params.items()}
    return GNPSelector(
        n_permutations=99, random_state=0, categorical_features=categorical, **params
    ).fit(X, y, covariates, groups)


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
@pytest.mark.parametrize("values", all_pairs(), ids=", ".join)
def test_pair(values):
    cases = dict(zip(CASES, values, strict=True))
    remedies = [re.escape(each.remedy) for each in CONFLICTS if each.applies(cases)]
    if remedies:
        with pytest.raises(ValueError, match="|".join(remedies)):
            fit_case(cases)
    else:
        # Feature 0 rises with y, and feature 1 falls.
        assert fit_case(cases).get_support()[int(cases["alternative"] == "less")]


def test_conflicts_name_only_known_cases():
    for conflict in [*CONFLICTS, *BlockStatistic.conflicts]:
        for option, cases in conflict.when.items():
            assert set(cases) <= set(CASES[option]), conflict
