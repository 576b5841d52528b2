"""Sections of speed.py for the settings that the manual recommends."""

import contextlib
import io
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn.feature_selection import SelectFwe
from tables import header, row
from threadpoolctl import threadpool_limits
from timing import fitter, optional, peak_bytes, size_of

from skgnp import GNPSelector, gnp_test

MARKERS = {"multiclass": "one-vs-rest", "statistic": "rank", "alternative": "greater"}


def stepping(bench, count=9999):
    return {
        "null": "permutation",
        "step_down": True,
        "n_permutations": count // bench.shrink,
    }


def compare(bench, name, against, ours, theirs, scale=1, repeats=3):
    """Print our time as a proportion of `scale` times theirs."""
    with contextlib.redirect_stderr(io.StringIO()):  # the peers' progress bars
        times = bench.seconds(ours, theirs, repeats=min(bench.repeats, repeats))
    row(name, against, f"{times[0]:.3f}", f"{times[0] / times[1] / scale:.2f}")


def comparison_header():
    header("Work", "Against", "Seconds", "Time / theirs")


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
                compare(
                    bench,
                    f"{size_of(X)}, {name}",
                    "Bare float32 product",
                    fit,
                    product,
                    scale,
                )

    small, large = (bench.data(n, 100) for n in (100_000, 1_000_000))
    fit = fitter(*large, **options)
    name = f"{size_of(large[0])}, in {peak_bytes(fit) / 1e6:.0f} MB"
    compare(bench, name, "A tenth of the rows", fit, fitter(*small, **options))

    X, _ = bench.data(9000, 200)
    y = np.arange(len(X)) == 0
    sampled = fitter(X, y, **options | {"n_permutations": len(X) - 1})
    name = f"All arrangements of one row in {len(X):,}"
    compare(bench, name, "Sampling as many", fitter(X, y, **options), sampled)


def cells(X, y):
    clusters = pd.DataFrame({"y": pd.Categorical(y.astype(str))})
    return optional("anndata", "AnnData")(X, clusters)


def clustered_counts(bench):
    """Draw counts, scaled by each cell's depth and logged, and 12 clusters."""
    X = sparse.random_array(
        (20_000 // bench.shrink, 8000 // bench.shrink),
        density=0.06,
        format="csr",
        rng=bench.rng,
    )
    depth = np.repeat(bench.rng.uniform(0.5, 2, X.shape[0]), np.diff(X.indptr))
    X.data = np.log1p(bench.rng.geometric(0.5, X.nnz) * depth).astype(np.float32)
    y = bench.rng.integers(12, size=X.shape[0])
    return X, y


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
    compare(
        bench,
        name,
        "SciPy's mannwhitneyu",
        fitter(X, y, statistic="rank"),
        peer,
        repeats=2,
    )
    if wilcoxon := optional("illico", "asymptotic_wilcoxon"):
        peer = partial(wilcoxon, cells(X, y), False, "y", n_threads=1)
        compare(
            bench,
            f"{name}, one thread",
            "illico",
            fitter(X, y, 1, statistic="rank"),
            peer,
        )

    X, y = clustered_counts(bench)
    if peer := scanpy_markers(X, y):
        for name, options in [
            (f"Markers of 12 clusters, sparse {size_of(X)}", {}),
            ("The same with 999 permutations", stepping(bench, 999)),
        ]:
            compare(
                bench,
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
        times = bench.seconds(*works, repeats=min(bench.repeats, 4))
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


def frames(bench):
    comparison_header()
    X, y = bench.data(100, 20_000)
    table = pd.read_csv(
        io.StringIO(pd.DataFrame(X).add_prefix("g").to_csv(index=False))
    )
    for method in ("fit", "fit_transform"):
        ours, theirs = (
            partial(getattr(each, method), table, y)
            for each in (GNPSelector(), SelectFwe())
        )
        name = f"`{method}`, {size_of(X)} from read_csv, pandas {pd.__version__[0]}"
        compare(bench, name, "SelectFwe", ours, theirs)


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
        compare(
            bench,
            name,
            "8 levels",
            *(fitter(X, y, covariates=c, **options) for c in (many, few)),
        )

    X, _ = bench.data(200_000, 200)
    y, pairs = np.arange(len(X)) % 2, np.arange(len(X)) // 2
    compare(
        bench,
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
        compare(
            bench,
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
        compare(
            bench,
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
        compare(bench, name, "max_fdp=0", ours, fitter(X, y, **options), repeats=2)

    if from_array := optional("dask.array", "from_array"):
        X, y = bench.data(200, 50_000)
        lazy = from_array(X, (100, 5000), name=False)
        name = f"Step-down on Dask, {size_of(X)}"
        compare(
            bench,
            name,
            "Single-step",
            fitter(lazy, y, **stepping(bench)),
            fitter(lazy, y, **permutation),
            repeats=2,
        )


def dunnett(bench):
    comparison_header()
    for k in (3, 20)[: 1 + (bench.shrink == 1)]:
        control, *groups = bench.rng.standard_normal((k + 1, 8))
        peer = partial(stats.dunnett, *groups, control=control)
        # A new rho each time, so that no table is reused.
        t, rhos = peer().statistic, iter(0.5 + 1e-9 * np.arange(9))

        def ours(t=t, rhos=rhos):
            return gnp_test(t, df=7 * len(t) + 7, denominator="shared", rho=next(rhos))

        compare(bench, f"Dunnett's test of {k} groups", "SciPy's dunnett", ours, peer)


SECTIONS = {
    "rows": many_rows,
    "ranks": ranks,
    "saddlepoint": saddlepoint,
    "frames": frames,
    "studies": studies,
    "dunnett": dunnett,
}
