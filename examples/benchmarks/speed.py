"""Time skgnp beside its peers, and print the ratios as Markdown tables.

    python examples/benchmarks/speed.py [--quick] [--only dense sparse ...]

Some rows need a peer (``pip install nilearn mne illico scanpy``), and are left out
without it.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import speed_frames
import speed_recommended as recommended
import speed_sparse
import speed_stored as stored
from scipy import sparse
from sklearn.feature_selection import SelectFwe, f_classif, f_regression
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from tables import header, row
from threadpoolctl import threadpool_limits
from timing import Bench, fitter, optional, peak_bytes, size_of

from skgnp import GNPSelector, gnp_test

N_JOBS = (2, None)


def compare_default_fit(bench, name, X, y, score_func=f_classif):
    stored = X.data if sparse.issparse(X) else X
    n_bytes = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    ours = [fitter(X, y, n_jobs) for n_jobs in N_JOBS]

    def peer():
        return SelectFwe(score_func).fit(X, y)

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
            score_func = f_regression if continuous else f_classif
            compare_default_fit(bench, name, X, y, score_func)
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
                    repeats=min(bench.repeats, 2),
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
        times = bench.seconds(small, large, repeats=min(bench.repeats, 3))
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
    one, many = bench.seconds(searching([0.05]), ten, repeats=min(bench.repeats, 3))
    header("GridSearchCV with memory", "Time of ten alphas / one alpha")
    row(f"Permutation null, {size_of(X)}, 5 folds", f"{many / one:.1f}")


def memory_map(bench):
    block, y = bench.data(500, 100_000)
    copies = 10
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "X.dat"
        with path.open("wb") as file:
            for _ in range(copies):
                block.tofile(file)
        X = np.memmap(path, block.dtype, "r", shape=(copies * 500, block.shape[1]))
        fit = fitter(X, np.tile(y, copies))
        ours, read = bench.seconds(fit, X.max, repeats=min(bench.repeats, 3))
        header("Read-only memmap", "GB/s", "Time / one read of X", "Extra memory / X")
        row(
            f"{X.nbytes / 1e9:.1f} GB, {size_of(X)}",
            f"{X.nbytes / 1e9 / ours:.1f}",
            f"{ours / read:.1f}",
            f"{peak_bytes(fit) / X.nbytes:.3f}",
        )


def files(bench):
    block, y = bench.data(500, 100_000)
    copies, h5py = 5, optional("h5py", "File")
    if not h5py:
        return
    header("h5py dataset of 2 GB", "Seconds", "Peak memory / X")
    with (
        tempfile.TemporaryDirectory() as folder,
        h5py(Path(folder) / "X.h5", "w") as file,
    ):
        X = file.create_dataset("X", (copies * 500, block.shape[1]), float, chunks=True)
        for start in range(0, len(X), 500):
            X[start : start + 500] = block
        y = bench.rng.permutation(np.tile(y, copies))
        for name, options in [
            ("Default fit", {}),
            ("999 permutations", {"null": "permutation", "n_permutations": 999}),
        ]:
            fit = fitter(X, y, **options)
            row(
                name,
                f"{bench.seconds(fit, repeats=1)[0]:.1f}",
                f"{peak_bytes(fit) / X.nbytes:.3f}",
            )


SECTIONS = {
    "dense": dense,
    "sparse": sparse_matrices,
    "permutation": permutation,
    **recommended.SECTIONS,
    **stored.SECTIONS,
    **speed_sparse.SECTIONS,
    **speed_frames.SECTIONS,
    "scaling": scaling,
    "search": search,
    "memmap": memory_map,
    "files": files,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="tiny sizes, as a check")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("Figures are for n_jobs=2, and in brackets for n_jobs=None.")
    for name in arguments.only:
        SECTIONS[name](Bench(arguments.quick))


if __name__ == "__main__":
    main()
