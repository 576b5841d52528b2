"""Print discoveries and measured error rates on real data, beside SelectFwe.

    python examples/benchmarks/discoveries.py examples/data [--shuffles 1000]

Rows whose .npz file is not in the folder are left out; docs/error-rates.md says where
the data come from.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from data_sets import load, wide
from joblib import Parallel, delayed
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_selection import SelectFwe, f_classif, f_regression
from tables import header, row
from tqdm import tqdm

from skgnp import AssumptionWarning, GNPSelector, estimate_fwer

PERMUTATION = {"null": "permutation", "step_down": True, "random_state": 0}
OPTIONS = {
    "default": {},
    "step-down": {"step_down": True},
    'rho="features"': {"rho": "features"},
    'rho="effective"': {"rho": "effective"},
    "permutation": PERMUTATION,
    "permutation, ranks": PERMUTATION | {"statistic": "rank"},
}
# A permutation test has the same size with few permutations. Each refit draws its own.
REFIT = {"n_permutations": 199, "random_state": None}
N_PLANTED = 20


def shuffled_trial(X, y, seed):
    """Shuffle y, and return one trial's entries for the second table."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(y)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        selects = GNPSelector().fit(X, y).get_support().any()
    warned = any(each.category is AssumptionWarning for each in caught)

    # The last features get a signal of about six standard errors.
    real = X[:, -N_PLANTED:].toarray() if sparse.issparse(X) else X[:, -N_PLANTED:]
    signal = np.outer((y - y.mean()) / y.std(), real.std(axis=0)) * 6 / np.sqrt(len(y))
    stack = sparse.hstack if sparse.issparse(X) else np.hstack
    selector = GNPSelector(**PERMUTATION | REFIT | {"random_state": rng})
    kept = selector.fit(stack([X[:, :-N_PLANTED], real + signal]), y).get_support()
    return selects and not warned, kept[:-N_PLANTED].any(), kept[-N_PLANTED:].mean()


def measure(X, y, n_shuffles):
    """Return one row of each of the two tables."""
    categorical = GNPSelector().fit(X, y).target_type_ == "categorical"
    selectors = [SelectFwe(f_classif if categorical else f_regression)]
    selectors += [GNPSelector(**options) for options in OPTIONS.values()]
    cells = []
    for selector in selectors:
        found = clone(selector).fit(X, y).get_support().sum()
        if isinstance(selector, GNPSelector):
            selector.set_params(**REFIT)
        result = estimate_fwer(
            selector, X, y, n_shuffles=n_shuffles, random_state=0, n_jobs=-1
        )
        cells.append(f"{found} ({result.fwer:.3f})")
    trials = Parallel(-1)(delayed(shuffled_trial)(X, y, s) for s in range(n_shuffles))
    return cells, [f"{share:.3f}" for share in np.mean(trials, axis=0)]


def print_table(title, columns, rows):
    print(f"\n{title}")
    header("Data", *columns)
    for cells in rows:
        row(*cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shuffles", type=int, default=1000)
    arguments = parser.parse_args()
    data = wide(load(arguments.folder), "pcmac_text_cut", "arcene", "riboflavin")

    warnings.simplefilter("ignore")
    findings, checks = [], []
    for name, (X, y) in tqdm(data.items(), "Data sets"):
        found, checked = measure(X, y, arguments.shuffles)
        findings.append([f"`{name}`", *found])
        checks.append([f"`{name}`", *checked])

    title = "Features selected at alpha = 0.05 (FWER under permuted labels)"
    print_table(title, ["SelectFwe", *OPTIONS], findings)
    columns = [
        "Default errs with no warning",
        "Permutation errs beside signals",
        "Signals found",
    ]
    print_table("Proportions of the permutations", columns, checks)


if __name__ == "__main__":
    main()
