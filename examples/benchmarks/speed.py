"""Time and memory beside the peers.

Some rows need a peer (``pip install nilearn mne illico scanpy``), and are left out
without it. This file has the plain fits, and the two that it imports have the rest.
"""

import io
import tempfile
from functools import partial

import numpy as np
import pandas as pd
import speed_recommended
import speed_stored
from bench import optional, peak_bytes
from fits import f_test_for, fitter
from scipy import sparse
from sklearn.feature_selection import SelectFwe
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from tables import comparison_header, header, row, size_of
from threadpoolctl import threadpool_limits

from skgnp import GNPSelector, gnp_test

N_JOBS = (2, None)


def compare_default_fit(bench, name, X, y):
    stored = X.data if sparse.issparse(X) else X
    n_bytes = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    ours = [fitter(X, y, n_jobs) for n_jobs in N_JOBS]

    def peer():
        return SelectFwe(f_test_for(y)).fit(X, y)

    two, one, theirs, read = bench.seconds(*ours, peer, stored.max)
    row(
        f"{name}, {size_of(X)}",
        f"{1000 * two:.0f}",
        f"{theirs / two:.1f} ({theirs / one:.1f})",
        f"{two / read:.1f} ({one / read:.1f})",
        f"{peak_bytes(ours[0]) / n_bytes:.3f}",
        f"{peak_bytes(peer) / n_bytes:.2f}",
    )


def default_fit_header():
    print("\nFigures are for n_jobs=2, and in brackets for n_jobs=None.")
    header(
        "Default fit",
        "ms",
        "Times faster than SelectFwe",
        "Time / one read of X",
        "Extra memory / X",
        "The same for SelectFwe",
    )


def dense(bench):
    default_fit_header()
    for name, dtype, continuous in [
        ("Classes, float64", np.float64, False),
        ("Classes, float32", np.float32, False),
        ("Classes, int16", np.int16, False),
        ("Continuous, float64", np.float64, True),
        ("Continuous, float32", np.float32, True),
    ]:
        for shape in [(1000, 50_000), (100_000, 500)]:
            X, y = bench.data(*shape, dtype, continuous)
            compare_default_fit(bench, name, X, y)
    for p in (20_000, 1_000_000):
        X, y = bench.data(100, p)
        compare_default_fit(bench, "Classes, float64", X, y)
        # With rho above 0, the adjusted p-values need quadrature.
        X += 3 * bench.rng.standard_normal((100, 1))
        compare_default_fit(bench, "The same at correlation 0.9", X, y)


def sparse_matrices(bench):
    default_fit_header()
    shape = (100_000 // bench.shrink, 1_000_000 // bench.shrink)
    X = sparse.random_array(shape, density=2e-4 * bench.shrink, rng=bench.rng)
    y = bench.rng.integers(2, size=shape[0])
    for layout in ("csr", "csc"):
        name = f"{layout.upper()}, {X.nnz:,} entries"
        compare_default_fit(bench, name, X.asformat(layout), y)


def permutation(bench):
    X, y = bench.data(80, 12_000)
    count = 9999 // bench.shrink
    shuffled = bench.rng.standard_normal((count, 80), dtype=np.float32)
    X32, product = X.astype(np.float32), np.empty((count, X.shape[1]), np.float32)
    permuted_ols = optional("nilearn.mass_univariate", "permuted_ols")

    def measure(n_jobs):
        options = {"null": "permutation", "n_permutations": count}
        with threadpool_limits(n_jobs or 1):
            single, stepped, bare = bench.seconds(
                fitter(X, y, n_jobs, **options),
                fitter(X, y, n_jobs, step_down=True, **options),
                lambda: np.matmul(shuffled, X32, out=product),
            )
            figures = {
                "Single-step, ms": 1000 * single,
                "Time / bare float32 product": single / bare,
                "Step-down time / single-step": stepped / single,
            }
            if permuted_ols:
                target = y[:, None].astype(float)
                (theirs,) = bench.seconds(
                    lambda: permuted_ols(target, X, n_perm=count, n_jobs=n_jobs or 1),
                    repeats=2,
                )
                figures["Times faster than nilearn's permuted_ols"] = theirs / single
        return figures

    two, one = map(measure, N_JOBS)
    header(f"{count:,} permutations, {size_of(X)}", "n_jobs=2", "n_jobs=None")
    for name in two:
        row(name, f"{two[name]:.2f}", f"{one[name]:.2f}")


def scaling(bench):
    header("Ten times the", "Time ratio", "Extra memory, MB")

    def permuting(X, y, count):
        return fitter(X, y, null="permutation", n_permutations=count // bench.shrink)

    def report(name, small, large):
        times = bench.seconds(small, large, repeats=3)
        memory = " to ".join(f"{peak_bytes(each) / 1e6:.1f}" for each in (small, large))
        row(name, f"{times[1] / times[0]:.1f}", memory)

    base, wide = bench.data(1000, 20_000), bench.data(80, 12_000)
    report("Rows, default fit", fitter(*base), fitter(*bench.data(10_000, 20_000)))
    report("Features, default fit", fitter(*base), fitter(*bench.data(1000, 200_000)))
    small = permuting(*wide, 10_000)
    report("Rows, permutation", small, permuting(*bench.data(800, 12_000), 10_000))
    report("Features, permutation", small, permuting(*bench.data(80, 120_000), 10_000))
    report("Permutations", small, permuting(*wide, 100_000))

    def stepping_down(n):
        z = 0.4 * bench.rng.standard_normal(n // bench.shrink)
        z[::100] += 5
        return lambda: gnp_test(z, step_down=True)

    report("Statistics, step-down gnp_test", stepping_down(10**5), stepping_down(10**6))


def search(bench):
    X, y = bench.data(80, 12_000)

    def searching(alphas):
        def work():
            with tempfile.TemporaryDirectory() as cache:
                select = GNPSelector(
                    null="permutation",
                    n_permutations=9999 // bench.shrink,
                    min_features=1,
                    n_jobs=2,
                    memory=cache,
                )
                model = make_pipeline(select, LogisticRegression())
                GridSearchCV(model, {"gnpselector__alpha": alphas}).fit(X, y)

        return work

    ten = searching(np.linspace(0.01, 0.1, 10))
    one, many = bench.seconds(searching([0.05]), ten, repeats=3)
    header("GridSearchCV with memory", "Time of ten alphas / one alpha")
    row(f"Permutation null, {size_of(X)}, 5 folds", f"{many / one:.1f}")


def folds(bench):
    header("40 x 3,000, one thread", "ms", "Time / SelectFwe's")
    rng = bench.rng
    y = np.arange(40) % 2
    X = rng.standard_normal((40, 3000)) + 2 * np.outer(y, np.arange(3000) < 20)
    shared = np.sqrt(0.5) * (X + rng.standard_normal((40, 1)))
    unchecked = GNPSelector(check_assumptions=False)
    for name, selector, data in [
        ("check_assumptions=False", unchecked, X),
        ("The same at correlation 0.5", unchecked, shared),
        ("With the checks", GNPSelector(), X),
    ]:

        def often(estimator, data=data):
            return lambda: [estimator.fit(data, y) for _ in range(20)]

        ours, theirs = bench.seconds(often(selector), often(SelectFwe()))
        row(name, f"{1000 * ours / 20:.2f}", f"{ours / theirs:.2f}")


def frames(bench):
    comparison_header()

    def report(name, table, y, repeats):
        for method in ("fit", "fit_transform"):
            works = [
                partial(getattr(each, method), table, y)
                for each in (GNPSelector(), SelectFwe())
            ]
            bench.compare(f"`{method}`, {name}", "SelectFwe", *works, repeats=repeats)

    X, y = bench.data(100, 20_000)
    text = pd.DataFrame(X).add_prefix("g").to_csv(index=False)
    name = f"{size_of(X)} from read_csv, pandas {pd.__version__[0]}"
    report(name, pd.read_csv(io.StringIO(text)), y, repeats=3)
    if make_frame := optional("polars", "DataFrame"):
        X, y = bench.data(150, 20_000)
        report(f"polars {size_of(X)}", make_frame(X, orient="row"), y, repeats=7)


SECTIONS = {
    "dense": dense,
    "sparse": sparse_matrices,
    "folds": folds,
    "frames": frames,
    "permutation": permutation,
    "scaling": scaling,
    "search": search,
    **speed_recommended.SECTIONS,
    **speed_stored.SECTIONS,
}
