"""Every pair of options either fits or is refused, as `CONFLICTS` says."""

import re
from itertools import combinations, product

import dask.array as da
import numpy as np
import pytest
from helpers import ROOT, make_data

from skgnp import GNPSelector
from skgnp._options import CONFLICTS
from skgnp._screening.parameters import CASES

VALUES = {
    "callable": lambda X, y: (y - y.mean()) @ X / y.std() / X.std(0) / len(y) ** 0.5,
    "a number": 0.2,
    "False": False,
    "True": True,
    "1": 1,
    "above 1": 2,
}
TARGETS = {"two classes": "two", "many classes": "many", "continuous": "continuous"}
DEFAULTS = {option: cases[0] for option, cases in CASES.items()}


def all_pairs():
    pairs = [
        dict(zip(options, cases, strict=True))
        for options in combinations(CASES, 2)
        for cases in product(*(CASES[option] for option in options))
    ]
    # A conflict of three options is in no pair.
    pairs += [{o: cases[0] for o, cases in each.when.items()} for each in CONFLICTS]
    return sorted({tuple((DEFAULTS | pair).values()) for pair in pairs})


def fit_case(cases):
    params = dict(cases)
    X, y = make_data(TARGETS[params.pop("y")], p=8)
    X = da.from_array(X) if params.pop("X") == "distributed" else X
    covariates = np.sin(np.arange(60)) if params.pop("covariates") == "given" else None
    params = {name: VALUES.get(case, case) for name, case in params.items()}
    return GNPSelector(n_permutations=99, random_state=0, **params).fit(
        X, y, covariates
    )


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


def test_conflicts_name_real_cases():
    for conflict in CONFLICTS:
        for option, cases in conflict.when.items():
            assert set(cases) <= set(CASES[option])


def test_manual_lists_the_conflicts():
    rows = ["| Refused together | Why |", "|---|---|"]
    for conflict in CONFLICTS:
        parts = [f"`{o}`: {' or '.join(cases)}" for o, cases in conflict.when.items()]
        reason = conflict.reason.format(n_classes="three or more")
        rows.append(f"| {'; '.join(parts)} | {reason} |")
    table = "\n".join(rows) + "\n\n"
    page = (ROOT / "docs" / "reference.md").read_text()
    assert table in page, f"Put this table in docs/reference.md:\n\n{table}"
