"""Find the markers of 30 clusters in a backed file, beside scanpy.

    python examples/benchmarks/full_size.py [--cells 500000] [--scanpy-cells 500000]

It needs the extra test-anndata, and 4 GB of temporary disk space at the full size. Each
method runs in a fresh process, whose peak resident memory is reported (Linux).
"""

import argparse
import multiprocessing
import re
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import anndata
from speed_stored import N_CLUSTERS, write_cells
from tables import header, row

from skgnp import GNPSelector


def with_skgnp(path, n_cells):
    adata = anndata.read_h5ad(path, backed="r")
    selector = GNPSelector(
        multiclass="one-vs-rest",
        statistic="rank",
        alternative="greater",
        pvalue_method="saddlepoint",
        n_jobs=2,
    ).fit(adata, adata.obs["cluster"])
    return selector.contrast_summary().query("selected")[["feature", "contrast"]]


def with_scanpy(path, n_cells):
    import scanpy as sc

    adata = anndata.read_h5ad(path, backed="r")[:n_cells].to_memory()
    sc.tl.rank_genes_groups(adata, "cluster", method="wilcoxon")
    table = sc.get.rank_genes_groups_df(adata, group=None, pval_cutoff=0.05)
    return table.query("scores > 0")[["names", "group"]]


def measure(method, path, n_cells):
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    genes, clusters = method(path, n_cells).astype(int).to_numpy().T
    seconds = time.perf_counter() - start
    # Unlike ru_maxrss, this does not start from the parent's peak.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    is_real = (genes < 10 * N_CLUSTERS) & (genes % N_CLUSTERS == clusters)
    cells = [f"{seconds:.0f}", f"{int(peak) * 1024 / 1e9:.2f}"]
    return *cells, str(is_real.sum()), str((~is_real).sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=500_000)
    parser.add_argument("--genes", type=int, default=10_000)
    parser.add_argument("--scanpy-cells", type=int, default=500_000)
    arguments = parser.parse_args()
    header("Method", "Cells", "Seconds", "Peak GB", "Of 300 markers", "False markers")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.h5ad"
        write_cells(path, arguments.cells, arguments.genes).file.close()
        for name, method, n_cells in [
            ("skgnp, backed", with_skgnp, arguments.cells),
            (
                "scanpy, in memory",
                with_scanpy,
                min(arguments.scanpy_cells, arguments.cells),
            ),
        ]:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                cells = pool.submit(measure, method, path, n_cells).result()
            row(name, f"{n_cells:,}", *cells)


if __name__ == "__main__":
    main()
