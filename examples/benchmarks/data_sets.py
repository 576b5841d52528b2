"""The real data of the benchmarks. README.md in this folder says where they come from.

A table leaves out the rows whose .npz file is not in the folder.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats

BUNDLED = Path(__file__).parents[1] / "data"
# Independent rows, one y and no missing values, so that every peer takes them.
WIDE = ["alon_colon", "gasoline", "golub", "khan_srbct", "pcmac_text", "singh_prostate"]


class DataSet(NamedTuple):
    X: np.ndarray | sparse.csr_array
    y: np.ndarray
    groups: np.ndarray | None = None


def load(folder):
    """Return the folder's .npz files by name. Each has X, y and perhaps groups."""
    paths = sorted(folder.glob("*.npz"))
    if not paths:
        raise SystemExit(f"There are no .npz files in {folder}.")
    data = {}
    for path in paths:
        file = np.load(path)
        data[path.stem] = DataSet(_compact(file["X"]), file["y"], file.get("groups"))
    if "pcmac_text" in data:
        X, y, _ = data["pcmac_text"]
        kept = np.flatnonzero((y == 0) | (np.cumsum(y == 1) <= 98))
        data["pcmac_text_cut"] = DataSet(X[kept], y[kept])
    return data


def _compact(X):
    return sparse.csr_array(X) if np.count_nonzero(X) < 0.1 * X.size else X


def shuffle(rng, y, groups):
    """Shuffle as the study allows: freely, between whole groups or within them."""
    if groups is None:
        return rng.permutation(y)
    by_group = pd.Series(y).groupby(groups)
    if by_group.nunique().max() > 1:
        return by_group.transform(rng.permutation).to_numpy()
    return rng.permutation(by_group.first())[by_group.ngroup()]


def plant(rng, X, y, n_planted, errors, n_units):
    """Give random features a signal of so many standard errors, and put them first."""
    if y.dtype.names:
        y = y["event"] - stats.rankdata(y["time"]) / len(y) * 2 * y["event"].mean()
    elif y.ndim > 1:
        y = stats.rankdata(y[:, 0])
    trend = stats.zscore(1.0 * (y == y.max()) if y.dtype.kind == "i" else y)
    is_planted = rng.permutation(X.shape[1]) < n_planted
    real = dense(X[:, is_planted])
    real = real + np.outer(trend, np.nanstd(real, axis=0)) * errors / np.sqrt(n_units)
    return side_by_side(real, X[:, ~is_planted])


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def side_by_side(*parts):
    return (sparse.hstack if any(map(sparse.issparse, parts)) else np.hstack)(parts)
