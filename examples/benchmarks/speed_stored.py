"""Sections of speed.py for data that are stored on disk, or computed on demand."""

import tempfile
import threading
from functools import partial
from pathlib import Path

import numpy as np
from bench import optional, peak_bytes
from fits import fitter
from scipy import sparse
from tables import comparison_header, header, row, size_of

N_CLUSTERS = 30


def write_cells(path, n_cells, n_genes, seed=0):
    """Write logged counts, 5% of them nonzero, a band of cells at a time.

    Gene j is a marker of cluster j % 30 if j is below 300. Returns the backed AnnData.
    """
    import anndata
    import h5py

    rng = np.random.default_rng(seed)
    clusters = rng.integers(N_CLUSTERS, size=n_cells)
    chances = rng.gamma(0.5, 0.1, n_genes).clip(0, 0.8).astype(np.float32)
    marked = np.arange(min(10 * N_CLUSTERS, n_genes))
    chances[marked] = 0.05
    by_cluster = np.tile(chances, (N_CLUSTERS, 1))
    by_cluster[marked % N_CLUSTERS, marked] = 0.3

    obs = {"cluster": clusters.astype(str)}
    anndata.AnnData(obs=obs, shape=(n_cells, n_genes)).write_h5ad(path)
    with h5py.File(path, "a") as file:
        file.pop("X", None)
        for start in range(0, n_cells, 5000):
            own = by_cluster[clusters[start : start + 5000]]
            band = sparse.csr_matrix(rng.random(own.shape, np.float32) < own)
            band.data = np.log1p(rng.geometric(0.6, band.nnz), dtype=np.float32)
            if start:
                anndata.io.sparse_dataset(file["X"]).append(band)
            else:
                options = {"indptr_dtype": np.int64}
                anndata.io.write_elem(file, "X", band, dataset_kwargs=options)
    return anndata.read_h5ad(path, backed="r")


def count_reads(stored, fit):
    """Return how many times over `fit` reads the indices of a backed CSR matrix."""
    import h5py

    indices = stored.group["indices"]
    counts = []
    read = h5py.Dataset.__getitem__

    def counting(dataset, *arguments, **options):
        values = read(dataset, *arguments, **options)
        if dataset == indices:
            counts.append(np.size(values))
        return values

    h5py.Dataset.__getitem__ = counting
    try:
        fit()
    finally:
        h5py.Dataset.__getitem__ = read
    return sum(counts) / len(indices)


def count_computations(X, fit_to):
    """Return the most times that a fit computes any chunk of a Dask array of X."""
    counts = np.zeros(10, int)
    lock = threading.Lock()

    def counting(chunk, block_id=None):
        with lock:
            counts[block_id[0]] += 1
        return chunk

    lazy = optional("dask.array", "from_array")(X, (-(-len(X) // 10), -1), name=False)
    fit_to(lazy.map_blocks(counting, meta=X[:0, :0]))()
    return counts.max()


def reads(bench):
    header("Reads of X", "Default", "check_assumptions=False")

    def report(name, count):
        row(name, *(f"{count(check_assumptions=each):.3g}" for each in (True, False)))

    if optional("anndata", "AnnData"):
        with tempfile.TemporaryDirectory() as folder:
            n_cells = 120_000 // bench.shrink
            adata = write_cells(Path(folder) / "cells.h5ad", n_cells, 2000)
            clusters = adata.obs["cluster"].astype(int).to_numpy()
            is_first = clusters == 0
            donors = np.where(is_first, 0, 12) + np.arange(n_cells) % 12
            rest = {"y": clusters, "multiclass": "one-vs-rest"}
            for name, options in {
                "two classes": {"y": is_first},
                "30 clusters": {"y": clusters},
                "30 clusters against the rest": rest,
                "24 donors as groups": {"y": is_first, "groups": donors},
                "30 clusters by ranks": {**rest, "statistic": "rank"},
            }.items():
                fit = partial(fitter, adata, **options)
                report(
                    f"Backed CSR of {n_cells:,} cells, {name}",
                    lambda fit=fit, **more: count_reads(adata.X, fit(**more)),
                )
            adata.file.close()

    if optional("dask.array", "from_array"):
        X, y = bench.data(20_000, 500)
        four = 2 * y + np.arange(len(y)) % 2
        age = bench.rng.standard_normal(len(y))
        adjusted = {"y": four, "multiclass": "one-vs-rest", "covariates": age}
        for name, options in {
            "two classes": {"y": y},
            "against the rest, with a covariate": adjusted,
        }.items():
            report(
                f"Dask in chunks of rows, {name}",
                lambda options=options, **more: count_computations(
                    X, partial(fitter, **options, **more)
                ),
            )


def backed_ranks(bench):
    if not optional("anndata", "AnnData"):
        return
    header("Ranks on a backed CSR file", "Seconds", "Time ratio", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        sizes = [30_000 // bench.shrink, 300_000 // bench.shrink]
        files = [write_cells(Path(folder) / f"{n}.h5ad", n, 4000) for n in sizes]
        fits = [
            fitter(each, each.obs["cluster"] == "0", statistic="rank") for each in files
        ]
        times = bench.seconds(*fits, repeats=2)
        for n, seconds, fit in zip(sizes, times, fits, strict=True):
            cells = [f"{seconds:.1f}", f"{seconds / times[0]:.1f}"]
            row(f"{n:,} x 4,000", *cells, f"{peak_bytes(fit) / 1e6:.0f}")
        for each in files:
            each.file.close()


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
        ours, read = bench.seconds(fit, X.max, repeats=3)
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


def xarray(bench):
    comparison_header()
    make_dataset = optional("xarray", "Dataset")
    open_array = optional("zarr", "open_array")
    if not (make_dataset and open_array):
        return
    X, y = bench.data(500, 40_000)
    dataset = make_dataset(
        {"plain": (("sample", "gene"), X), "turned": (("gene", "sample"), X.T)}
    )
    encoding = {"plain": {"chunks": (500, 1000)}, "turned": {"chunks": (1000, 500)}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.zarr"
        dataset.to_zarr(path, encoding=encoding, consolidated=False)
        lazy = optional("xarray", "open_zarr")(path, chunks=None, consolidated=False)
        direct = fitter(open_array(path / "plain", mode="r"), y)
        against = f"The zarr array, in {peak_bytes(direct) / 1e6:.0f} MB"
        for name, array in [
            (f"Lazy DataArray, {size_of(X)}", lazy["plain"]),
            ("The same, transposed lazily", lazy["turned"].T),
        ]:
            ours = fitter(array, y)
            name = f"{name}, in {peak_bytes(ours) / 1e6:.0f} MB"
            bench.compare(name, against, ours, direct, repeats=2)


SECTIONS = {
    "reads": reads,
    "backed": backed_ranks,
    "memmap": memory_map,
    "files": files,
    "xarray": xarray,
}
