"""The markers of 30 clusters in a backed file of 500,000 cells, beside scanpy.

It needs the extra test-anndata, and 4 GB of temporary disk space at the full size. Each
method runs in a fresh process, whose peak resident memory is reported (Linux).
"""

import multiprocessing
import re
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from bench import optional
from fits import MARKERS
from speed_stored import N_CLUSTERS, write_cells
from tables import header, row

from skgnp import GNPSelector


def with_skgnp(adata):
    selector = GNPSelector(**MARKERS, pvalue_method="saddlepoint", n_jobs=2)
    selector.fit(adata, adata.obs["cluster"])
    return selector.contrast_summary().query("selected")[["feature", "contrast"]]


def with_scanpy(adata):
    import scanpy as sc

    adata = adata.to_memory()
    sc.tl.rank_genes_groups(adata, "cluster", method="wilcoxon")
    table = sc.get.rank_genes_groups_df(adata, group=None, pval_cutoff=0.05)
    return table.query("scores > 0")[["names", "group"]]


def measure(method, path):
    warnings.simplefilter("ignore")
    read = optional("anndata", "read_h5ad")
    start = time.perf_counter()
    genes, clusters = method(read(path, backed="r")).astype(int).to_numpy().T
    seconds = time.perf_counter() - start
    # Unlike ru_maxrss, this does not start from the parent's peak.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    is_real = (genes < 10 * N_CLUSTERS) & (genes % N_CLUSTERS == clusters)
    cells = [f"{seconds:.0f}", f"{int(peak) * 1024 / 1e9:.2f}"]
    return *cells, str(is_real.sum()), str((~is_real).sum())


def markers(name, method, bench):
    n_cells, n_genes = (1000, 400) if bench.quick else (500_000, 10_000)
    header("Method", "Cells", "Seconds", "Peak GB", "Of 300 markers", "False markers")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.h5ad"
        write_cells(path, n_cells, n_genes).file.close()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row(name, f"{n_cells:,}", *pool.submit(measure, method, path).result())


# Two sections, so that a machine too small for scanpy can run the first.
SECTIONS = {
    "skgnp": partial(markers, "skgnp, backed", with_skgnp),
    "scanpy": partial(markers, "scanpy, in memory", with_scanpy),
}
