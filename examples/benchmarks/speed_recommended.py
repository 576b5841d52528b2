"""Sections of speed.py for the settings that the manual recommends."""

from functools import partial

import numpy as np
import pandas as pd
from bench import optional, peak_bytes
from fits import MARKERS, fitter
from scenarios import logged_counts
from scipy import sparse, stats
from tables import comparison_header, header, row, size_of
from threadpoolctl import threadpool_limits

from skgnp import gnp_test


def stepping(bench, count=9999):
    return {
        "null": "permutation",
        "step_down": True,
        "n_permutations": count // bench.shrink,
    }


def many_rows(bench):
    comparison_header()
    options = stepping(bench)
    for shape in [(15_000, 1000), (100_003, 200)]:
        X, y = bench.data(*shape)
        ten = bench.rng.integers(10, size=len(y))
        # The whole product would not fit in memory, so a part of it is timed.
        part = bench.rng.standard_normal(
            (1000 // bench.shrink, len(X)), dtype=np.float32
        )
        product = partial(np.matmul, part, X.astype(np.float32))
        for name, fit, directions in [
            ("two classes", fitter(X, y, **options), 1),
            ("with age", fitter(X, y, covariates=X[:, -1], **options), 1),
            ("ten classes", fitter(X, ten, **options), 9),
            (
                "ten against the rest",
                fitter(X, ten, multiclass="one-vs-rest", **options),
                10,
            ),
        ]:
            scale = directions * options["n_permutations"] / len(part)
            with threadpool_limits(2):
                bench.compare(
                    f"{size_of(X)}, {name}", "Bare float32 product", fit, product, scale
                )

    small, large = (bench.data(n, 100) for n in (100_000, 1_000_000))
    fit = fitter(*large, **options)
    name = f"{size_of(large[0])}, in {peak_bytes(fit) / 1e6:.0f} MB"
    bench.compare(name, "A tenth of the rows", fit, fitter(*small, **options))

    X, _ = bench.data(9000, 200)
    y = np.arange(len(X)) == 0
    sampled = fitter(X, y, **options | {"n_permutations": len(X) - 1})
    name = f"All arrangements of one row in {len(X):,}"
    bench.compare(name, "Sampling as many", fitter(X, y, **options), sampled)


def cells(X, y):
    clusters = pd.DataFrame({"y": pd.Categorical(y.astype(str))})
    return optional("anndata", "AnnData")(X, clusters)


def clustered_counts(bench):
    shape = (20_000 // bench.shrink, 8000 // bench.shrink)
    return logged_counts(bench.rng, shape, 0.06), bench.rng.integers(12, size=shape[0])


def scanpy_markers(X, y):
    """Return scanpy's Wilcoxon test of each cluster, or None if it is not installed."""
    if tools := optional("scanpy", "tl"):
        adata = cells(sparse.csr_matrix(X), y)
        return partial(tools.rank_genes_groups, adata, "y", method="wilcoxon")
    return None


def ranks(bench):
    comparison_header()
    X, y = bench.data(1200, 20_000)
    name = f"Ranks, {size_of(X)}"
    peer = partial(stats.mannwhitneyu, X[y == 1], X[y == 0])
    bench.compare(
        name, "SciPy's mannwhitneyu", fitter(X, y, statistic="rank"), peer, repeats=2
    )
    if wilcoxon := optional("illico", "asymptotic_wilcoxon"):
        peer = partial(wilcoxon, cells(X, y), False, "y", n_threads=1)
        bench.compare(
            f"{name}, one thread", "illico", fitter(X, y, 1, statistic="rank"), peer
        )

    X, y = clustered_counts(bench)
    if peer := scanpy_markers(X, y):
        for name, options in [
            (f"Markers of 12 clusters, sparse {size_of(X)}", {}),
            ("The same with 999 permutations", stepping(bench, 999)),
        ]:
            bench.compare(
                name,
                "scanpy's rank_genes_groups",
                fitter(X, y, **MARKERS, **options),
                peer,
                repeats=2,
            )


def saddlepoint(bench):
    header("Saddlepoint", "Against", "Seconds", "Time / theirs", "On one thread", "MB")

    def report(name, against, ours, theirs):
        """`ours` and `theirs` take a number of threads and return the work."""
        works = [ours(2), theirs(2), ours(1), theirs(1)]
        times = bench.seconds(*works, repeats=4)
        ratios = [f"{ratio:.2f}" for ratio in times[::2] / times[1::2]]
        row(
            name,
            against,
            f"{times[0]:.2f}",
            *ratios,
            f"{peak_bytes(ours(2)) / 1e6:.0f}",
        )

    def fits(X, y, **options):
        return partial(fitter, X, y, **options)

    method = {"pvalue_method": "saddlepoint"}
    X, y = bench.data(1000, 20_000)
    for name, target, options in [
        ("Two classes", y, {}),
        ("Two classes, ranks", y, {"statistic": "rank"}),
        ("Continuous y", X[:, 0], {}),
    ]:
        ours = fits(X, target, **method, **options)
        report(
            f"{name}, {size_of(X)}",
            "A rank fit",
            ours,
            fits(X, target, statistic="rank"),
        )

    X, y = clustered_counts(bench)
    if peer := scanpy_markers(X, y):
        name = f"Markers of 12 clusters, sparse {size_of(X)}"
        ours = fits(X, y, **method, **MARKERS)
        report(name, "scanpy's rank_genes_groups", ours, lambda n_jobs: peer)

    options = stepping(bench)
    for shape in [(80, 12_000), (15_000, 1000)]:
        X, y = bench.data(*shape)
        name = f"{options['n_permutations']:,} permutations, {size_of(X)}"
        report(name, '"t"', fits(X, y, **method, **options), fits(X, y, **options))


def studies(bench):
    comparison_header()
    X, y = bench.data(20_000, 200)
    few, many = (
        pd.Categorical(np.arange(len(y)) % k) for k in (8, 800 // bench.shrink)
    )
    for name, options in [
        ("A covariate of 800 levels", {}),
        ("The same under permutation", stepping(bench)),
    ]:
        bench.compare(
            name,
            "8 levels",
            *(fitter(X, y, covariates=c, **options) for c in (many, few)),
        )

    X, _ = bench.data(200_000, 200)
    y, pairs = np.arange(len(X)) % 2, np.arange(len(X)) // 2
    bench.compare(
        f"{len(X) // 2:,} pairs x 200",
        "No groups",
        fitter(X, y, groups=pairs),
        fitter(X, y),
    )

    permutation = stepping(bench) | {"step_down": False}
    for shape, name, options in [
        ((1000, 50_000), "", {}),
        ((80, 12_000), ", permutation", permutation),
    ]:
        X, y = bench.data(*shape)
        gapped = np.where(bench.rng.random(X.shape) < 0.1, np.nan, X)
        ours = fitter(gapped, y, nan_policy="omit", **options)
        bench.compare(
            f"10% missing, {size_of(X)}{name}",
            "None missing",
            ours,
            fitter(X, y, **options),
        )

    if flips := optional("mne.stats", "permutation_t_test"):
        y, pairs = np.arange(80) % 2, np.arange(80) // 2
        peer = partial(
            flips,
            X[1::2] - X[::2],
            permutation["n_permutations"],
            n_jobs=2,
            verbose=False,
        )
        name = f"40 pairs x {X.shape[1]:,}, permutation"
        bench.compare(
            name,
            "MNE's permutation_t_test",
            fitter(X, y, groups=pairs, **permutation),
            peer,
        )

    for shape, count in [((80, 12_000), 9999), ((40, 1_000_000), 999)]:
        X, y = bench.data(*shape)
        X[:, : X.shape[1] // 20] += y[:, None] * 4.5 / np.sqrt(len(y) / 4)
        options = permutation | {"n_permutations": count // bench.shrink}
        ours = fitter(X, y, max_fdp=0.1, **options)
        name = f"max_fdp=0.1, {size_of(X)}, in {peak_bytes(ours) / 1e6:.0f} MB"
        bench.compare(name, "max_fdp=0", ours, fitter(X, y, **options), repeats=2)

    if from_array := optional("dask.array", "from_array"):
        X, y = bench.data(200, 50_000)
        lazy = from_array(X, (100, 5000), name=False)
        name = f"Step-down on Dask, {size_of(X)}"
        bench.compare(
            name,
            "Single-step",
            fitter(lazy, y, **stepping(bench)),
            fitter(lazy, y, **permutation),
            repeats=2,
        )


def dunnett(bench):
    comparison_header()
    for k in (3,) if bench.quick else (3, 20):
        control, *groups = bench.rng.standard_normal((k + 1, 8))
        peer = partial(stats.dunnett, *groups, control=control)
        # A new rho each time, so that no table is reused.
        t, rhos = peer().statistic, iter(0.5 + 1e-9 * np.arange(9))

        def ours(t=t, rhos=rhos):
            return gnp_test(t, df=7 * len(t) + 7, denominator="shared", rho=next(rhos))

        bench.compare(f"Dunnett's test of {k} groups", "SciPy's dunnett", ours, peer)


def sparse_statistics(bench):
    """Time the statistics that could fill in a sparse X."""
    comparison_header()
    n = 30_000 // bench.shrink
    X = logged_counts(bench.rng, (n, 10_000 // bench.shrink), 0.05)
    y, age = bench.rng.integers(2, size=n), bench.rng.standard_normal(n)
    name = f"Ranks with a numeric covariate, CSR {size_of(X)} at 5%, one thread"
    ranked = partial(fitter, X, y, 1, statistic="rank")
    bench.compare(name, "No covariate", ranked(covariates=age), ranked())
    for name, stored in [("the same X", X), ("it as CSC", X.tocsc())]:
        ours, theirs = fitter(stored, y, 1, statistic="welch"), fitter(stored, y, 1)
        bench.compare(f"Welch's t on {name}", "The default fit", ours, theirs)


def one_nan(bench):
    header("One NaN, 40 classes", "MB", "Memory / that without it")
    n = 50_000 // bench.shrink
    codes = bench.rng.integers(40, size=n)
    X = bench.rng.standard_normal((n, 100))
    # Related features, so that the checks have a selection, and the NaN is in it.
    X[:, :4] += codes[:, None] * (2 / np.sqrt(n))
    gapped = X.copy()
    gapped[0, 0] = np.nan
    y = pd.Categorical(codes)
    for name, options in [
        (f"F test, {size_of(X)}", {}),
        ("Each against the rest", {"multiclass": "one-vs-rest"}),
    ]:
        ours, theirs = (
            peak_bytes(fitter(each, y, 1, nan_policy="omit", **options))
            for each in (gapped, X)
        )
        row(name, f"{ours / 1e6:.0f}", f"{ours / theirs:.2f}")


SECTIONS = {
    "rows": many_rows,
    "ranks": ranks,
    "saddlepoint": saddlepoint,
    "studies": studies,
    "dunnett": dunnett,
    "sparse_statistics": sparse_statistics,
    "one_nan": one_nan,
}
