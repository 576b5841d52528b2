"""AnnData, which needs the extra test-anndata."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_counts
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector, InputWarning
from skgnp._blocks import to_dense
from skgnp._containers import anndata_sparse

anndata = pytest.importorskip("anndata")

X, Y = make_counts("many")
MARKERS = {"multiclass": "one-vs-rest", "alternative": "greater", "statistic": "rank"}
stores = pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix]
)


def annotated(store):
    obs = pd.DataFrame({"type": pd.Categorical.from_codes(Y, list("BCDT"))}).rename(
        index="cell{}".format
    )
    var = pd.DataFrame({"length": range(40)}).rename(index="gene{}".format)
    adata = anndata.AnnData(
        store(X), obs, var, obsm={"umap": X[:, :2]}, layers={"counts": store(2 * X)}
    )
    adata.raw = adata
    return adata


@stores
@pytest.mark.parametrize("part", ["whole", "view", "raw"])
@pytest.mark.parametrize("backed", [False, True])
def test_fit_and_transform(backed, part, store, tmp_path, monkeypatch):
    monkeypatch.setattr(anndata_sparse, "SLAB_CELLS", 400)
    monkeypatch.setattr(anndata_sparse, "READ_CELLS", 150)
    adata = annotated(store)
    if backed:
        adata.write_h5ad(tmp_path / "cells.h5ad")
        adata = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    rows = slice(4, None) if part == "view" else slice(None)
    stored = adata[rows] if part == "view" else adata.raw if part == "raw" else adata
    y = adata.obs["type"].iloc[rows]
    for options in (
        {},
        {"statistic": "welch", "multiclass": "one-vs-rest"},
        MARKERS | {"null": "permutation", "n_permutations": 99},
    ):
        expected = fit(X[rows], y, **options)
        assert_same_fit(fit(stored.X, y, **options), expected)
        selector = fit(stored, y, **options)
        assert_same_fit(selector, expected)

    reduced = selector.transform(stored)
    mask = selector.get_support()
    assert isinstance(reduced, anndata.AnnData)
    assert not (reduced.is_view or reduced.isbacked)
    assert list(reduced.var_names) == list(selector.get_feature_names_out()) != []
    assert_array_equal(to_dense(reduced.X), X[rows, mask])
    assert reduced.obs_names.equals(y.index)
    if part != "raw":
        assert_array_equal(reduced.obs["type"], y)
        assert_array_equal(to_dense(reduced.layers["counts"]), 2 * X[rows, mask])
    assert_array_equal(to_dense(selector.inverse_transform(reduced)), X[rows] * mask)


def test_names_are_checked():
    adata = annotated(np.asarray)
    with pytest.warns(InputWarning, match="another order"):
        fit(adata, adata.obs["type"].sort_values())
    with pytest.raises(ValueError, match="same order"):
        fit(adata, adata.obs["type"]).transform(adata[:, ::-1])
    adata.var_names = ["twin"] * 40
    with pytest.raises(ValueError, match="var_names_make_unique"):
        fit(adata, Y)


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
def test_pandas_output_feeds_a_classifier():
    adata = annotated(np.asarray)
    selector = GNPSelector().set_output(transform="pandas")
    assert selector.fit_transform(adata, Y).index.equals(adata.obs_names)
    model = make_pipeline(selector, LogisticRegression())
    assert cross_val_score(model, adata, Y, cv=2, error_score="raise").mean() > 0.35
