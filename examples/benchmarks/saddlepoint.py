"""pvalue_method="saddlepoint" beside the default "t".

The row of marker genes in blood cells needs scanpy.
"""

from functools import partial

import numpy as np
import scenarios
from bench import optional
from data_sets import shuffle
from fits import MARKERS, RANKS, REFIT, STEP_DOWN, fit_unchecked
from scipy import sparse
from tables import header, row

METHODS = [{"pvalue_method": "t"}, {"pvalue_method": "saddlepoint"}]
# A row's note, the data set and the options.
REAL = [
    ("", "alon_colon", {}),
    ("", "gasoline", {}),
    ("", "golub", {}),
    (", markers by ranks", "khan_srbct", MARKERS),
    ("", "liver_4v4", {}),
    (", ten outputs by ranks", "liver_toxicity", RANKS),
    (", complete proteins", "mice_protein", {}),
    ("", "notterman_colon_paired", {}),
    (", markers by ranks", "pbmc68k", MARKERS),
    ("", "pcmac_text", {}),
    ("", "pcmac_text_cut", {}),
    (", complete genes", "perou_breast_paired", {}),
    ("", "singh_prostate", {}),
    ("", "sorlie_breast_survival", {}),
    (", complete proteins", "ubilength_3v3", {}),
    (", against the rest", "vac18_repeated", {"multiclass": "one-vs-rest"}),
]
SIMULATED = [
    ("Features in 1% of 1,000 rows, 5% cases", scenarios.rare_variants, {}),
    ("Ranks of 8 against 8", partial(scenarios.gaussian, n=16), RANKS),
    ("Sparse features, lognormal y", scenarios.sparse_and_skewed_y, {}),
    (
        "Lognormal at correlation 0.8, 10 against 90",
        scenarios.skewed_and_correlated,
        {},
    ),
    ("100 pairs of sparse counts", scenarios.paired_counts, {}),
    ("Rare features and cases that follow age", scenarios.rare_by_age, {}),
    ("Rare by age, at ten sites", partial(scenarios.rare_by_age, n_sites=10), {}),
    ("A batch, skewed noise", partial(scenarios.batches, noise="skewed"), {}),
    ("Age, skewed noise", partial(scenarios.numeric, noise="skewed"), {}),
    (
        "Ten numbers, lognormal noise",
        partial(scenarios.numeric, noise="lognormal", q=10),
        {},
    ),
    (
        "Ranks: age, lognormal noise",
        partial(scenarios.numeric, noise="lognormal"),
        RANKS,
    ),
    (
        "Ranks: ten numbers, lognormal noise",
        partial(scenarios.numeric, noise="lognormal", q=10),
        RANKS,
    ),
]


def complete_studies(bench):
    """Return X, y and the arguments of fit by name, without incomplete features."""
    studies = {}
    for name, (X, y, groups) in bench.real().items():
        if not sparse.issparse(X):
            X = X[:, ~np.isnan(X).any(axis=0)]
        studies[name] = X, y, {"groups": groups}
    if bench.wants("pbmc68k") and (datasets := optional("scanpy", "datasets")):
        cells = datasets.pbmc68k_reduced()
        y = cells.obs["bulk_labels"].cat.codes.to_numpy()
        studies["pbmc68k"] = cells.raw.X, y, {"groups": None}
    return studies


def count_found(X, y, arguments, **options):
    """Count the selected pairs of feature and contrast."""
    selector = fit_unchecked(X, y, arguments, **options)
    if not selector.get_support().any():
        return 0
    return selector.contrast_summary()["selected"].sum()


def permuted(X, y, arguments, rng):
    return X, shuffle(rng, y, arguments["groups"]), arguments


def errs(scenario, settings, seed):
    rng = np.random.default_rng(seed)
    study = scenario(rng)
    return [count_found(*study, random_state=rng, **each) > 0 for each in settings]


def real(bench):
    header("Data", "t", "Saddlepoint", "Permutation, t", "Permutation, saddlepoint")
    studies = complete_studies(bench)
    for note, name, options in REAL:
        if name not in studies:
            continue
        settings = [options | method for method in METHODS]
        scenario = partial(permuted, *studies[name])
        rates = bench.mean(errs, scenario, settings)
        cells = [
            f"{count_found(*studies[name], **each):,} ({rate:.3f})"
            for each, rate in zip(settings, rates, strict=True)
        ]
        cells += [
            f"{count_found(*studies[name], **each | STEP_DOWN):,}" for each in settings
        ]
        row(f"`{name}`{note}", *cells)


def simulated(bench):
    header("Data, with no signal", "t errs", "Saddlepoint errs")
    for name, scenario, options in SIMULATED:
        settings = [options | method for method in METHODS]
        bench.report(name, errs, scenario, settings)


def covariates(bench):
    """Permutation is exact unless a covariate is numeric, so measure only those."""
    header(
        "Data, with no signal", "Permutation errs, t", "Permutation errs, saddlepoint"
    )
    for name, scenario, options in SIMULATED:
        if not options and name.startswith(("Rare", "Age", "Ten")):
            settings = [REFIT | method for method in METHODS]
            bench.report(name, errs, scenario, settings)


SECTIONS = {"real": real, "simulated": simulated, "covariates": covariates}
