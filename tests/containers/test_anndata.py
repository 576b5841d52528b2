"""AnnData, which needs the extra test-anndata."""

import dask.array as da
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
from skgnp._containers import backed_sparse, wrappers
from skgnp._containers import sparse as sparse_container
from skgnp._utils.blocks import to_dense

anndata = pytest.importorskip("anndata")

X, Y = make_counts("many")
MARKERS = {"multiclass": "one-vs-rest", "alternative": "greater", "statistic": "rank"}
stores = pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix]
)


needs_rows_of_raw = pytest.mark.skipif(
    wrappers._raw_forgets_rows(), reason="needs anndata 0.12.11"
)


def annotated(store):
    obs = pd.DataFrame({"type": pd.Categorical.from_codes(Y, list("BCDT"))}).rename(
        index="cell{}".format
    )
    var = pd.DataFrame({"length": range(40)}).rename(index="gene{}".format)
    adata = anndata.AnnData(
        store(X), obs, var, obsm={"umap": X[:, :2]}, layers={"counts": store(2 * X)}
    )
    adata.varm["loadings"] = var.copy()
    adata.varp["dense"] = X.T @ X
    adata.varp["sparse"] = sparse.csr_matrix(X.T @ X)
    adata.raw = adata
    return adata


def in_file(adata, folder):
    adata.write_h5ad(folder / "cells.h5ad")
    return anndata.read_h5ad(folder / "cells.h5ad", backed="r")


@stores
@pytest.mark.parametrize(
    ("backed", "part"),
    [(False, "view"), (False, "raw"), (True, "whole"), (True, "view"), (True, "raw")],
)
def test_fit_and_transform(backed, part, store, tmp_path, monkeypatch):
    monkeypatch.setattr(backed_sparse, "SLAB_CELLS", 400)
    monkeypatch.setattr(backed_sparse, "READ_CELLS", 150)
    adata = annotated(store)
    if backed:
        adata = in_file(adata, tmp_path)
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
    assert_array_equal(reduced.obs["type"], y)
    if part != "raw":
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


@pytest.mark.parametrize(
    ("genes", "store"),
    [
        (sorted(f"gene{j}" for j in range(40)), np.asarray),
        (["gene30", "gene2", "gene11"], sparse.csr_matrix),
        (slice(None, None, -1), sparse.csc_matrix),
        (slice(None), sparse.csr_matrix),
    ],
)
@needs_rows_of_raw
def test_slice_of_a_backed_raw_names_the_right_genes(genes, store, tmp_path):
    adata = annotated(store)
    stored = in_file(adata, tmp_path).raw[:, genes]
    expected = adata.raw[:, genes]
    selector = fit(stored, Y)
    pd.testing.assert_frame_equal(selector.summary(), fit(expected, Y).summary())
    assert_array_equal(
        to_dense(selector.transform(stored).X), to_dense(selector.transform(expected).X)
    )


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@needs_rows_of_raw
def test_slice_of_a_backed_raw_whose_names_are_ambiguous(tmp_path):
    adata = anndata.AnnData(X)
    adata.var_names = ["twin", "twin", *adata.var_names[2:]]
    adata.raw = adata
    backed = in_file(adata, tmp_path)
    assert_same_fit(fit(backed.raw[:, 2:], Y), fit(X[:, 2:], Y))
    with pytest.raises(ValueError, match=r"'twin'.*adata.to_memory\(\).raw\["):
        fit(backed.raw[:, 1:], Y)

    renamed = backed.raw[:, :]
    renamed.var.index = [f"symbol{j}" for j in range(40)]
    with pytest.warns(InputWarning, match="'symbol0'.*the file's order"):
        assert_same_fit(fit(renamed, Y), fit(X, Y))
    assert_same_fit(fit(backed.to_memory().raw[:, 1:], Y), fit(X[:, 1:], Y))


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@pytest.mark.parametrize("backed", [False, True])
def test_advice_on_repeated_names_in_raw_works(backed, tmp_path):
    adata = anndata.AnnData(X, varm={"loadings": X.T})
    adata.var_names = ["twin"] * 40
    adata.raw = adata
    if backed:
        adata = in_file(adata, tmp_path)
    adata.var_names_make_unique()
    with pytest.raises(ValueError, match="repeated var_names: 'twin'") as refusal:
        fit(adata.raw, Y)
    advice = str(refusal.value).partition(" run ")[2].rstrip(".")
    exec(advice, {"adata": adata, "anndata": anndata})
    for raw, rows in [(adata.raw, slice(None)), (adata[4:].raw, slice(4, None))]:
        selector = fit(raw, Y[rows])
        assert_same_fit(selector, fit(X[rows], Y[rows]))
        assert list(selector.transform(raw).var_names[:2]) == ["twin", "twin-1"]


@pytest.mark.parametrize(
    ("rows", "store"),
    [(None, sparse.csc_matrix), (slice(30), np.asarray), (Y > 0, sparse.csr_matrix)],
)
def test_transform_of_a_file_is_as_in_memory(rows, store, tmp_path):
    adata = annotated(store)
    selector = fit(adata, Y)
    backed = in_file(adata, tmp_path)
    if rows is not None:
        adata = adata[rows]
        backed = backed[rows]

    def assert_same_parts(actual, expected):
        assert_array_equal(to_dense(actual.X), to_dense(expected.X))
        assert actual.var.equals(expected.var)
        assert actual.varm["loadings"].equals(expected.varm["loadings"])

    of_raw = selector.transform(backed.raw)
    reduced = selector.transform(backed)
    backed.file.close()
    expected = selector.transform(adata)
    for actual in (of_raw, reduced):
        assert_same_parts(actual, expected)
        assert actual.obs.equals(expected.obs)
    assert_same_parts(reduced.raw, expected.raw)
    for name, pairs in expected.varp.items():
        assert_array_equal(to_dense(reduced.varp[name]), to_dense(pairs))


def test_raw_can_be_left_in_the_file(tmp_path):
    backed = in_file(annotated(np.asarray), tmp_path)
    backed.raw = None
    assert fit(backed, Y).transform(backed).raw is None
    assert "raw" in backed.file


@pytest.mark.parametrize("part", ["whole", "view", "raw"])
def test_transform_of_dask_values_refuses_nan_when_computed(part):
    def lazy(values):
        adata = anndata.AnnData(da.from_array(values, chunks=20))
        adata.raw = adata
        return {"whole": adata, "view": adata[:], "raw": adata.raw}[part]

    selector = fit(lazy(X), Y)
    kept = selector.get_support(indices=True)
    assert_array_equal(selector.transform(lazy(X)).X.compute(), X[:, kept])
    incomplete = X.copy()
    incomplete[5, kept[0]] = np.nan
    reduced = selector.transform(lazy(incomplete))
    with pytest.raises(ValueError, match="NaN or infinity"):
        reduced.X.compute()
    selector.set_params(nan_policy="omit")
    reduced = selector.transform(lazy(incomplete))
    assert_array_equal(reduced.X.compute(), incomplete[:, kept])


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
@pytest.mark.parametrize(
    ("backed", "output", "store"),
    [
        (False, "pandas", sparse.csr_matrix),
        (False, "polars", np.asarray),
        (True, "pandas", np.asarray),
        (True, "polars", sparse.csc_matrix),
    ],
)
def test_frame_output_feeds_a_classifier(backed, output, store, tmp_path):
    adata = annotated(store)
    if backed:
        adata = in_file(adata, tmp_path)
    selector = GNPSelector().set_output(transform=output)
    table = selector.fit_transform(adata, Y)
    assert_array_equal(table.to_numpy(), X[:, selector.get_support()])
    assert list(table.columns) == list(adata.var_names[selector.get_support()])
    assert output == "polars" or table.index.equals(adata.obs_names)
    model = make_pipeline(selector, LogisticRegression())
    assert cross_val_score(model, adata, Y, cv=2, error_score="raise").mean() > 0.35


@pytest.mark.filterwarnings("ignore::skgnp.AssumptionWarning")
def test_sparse_values_feed_a_classifier():
    model = make_pipeline(GNPSelector(), LogisticRegression())
    values = annotated(sparse.csr_matrix).X
    assert cross_val_score(model, values, Y, cv=2, error_score="raise").mean() > 0.35


def test_an_anndata_without_x_is_refused():
    with pytest.raises(ValueError, match="has no X"):
        fit(anndata.AnnData(shape=X.shape), Y)


@pytest.mark.parametrize(
    "options", [{}, {"groups": np.arange(60) // 4}, {"reference": 0}]
)
def test_missing_values_in_a_backed_csr_file(options, tmp_path):
    incomplete = X.copy()
    incomplete[::7, 2] = np.nan
    stored = in_file(anndata.AnnData(sparse.csr_matrix(incomplete)), tmp_path)
    options = options | {"nan_policy": "omit"}
    assert_same_fit(fit(stored, Y, **options), fit(incomplete, Y, **options))


@pytest.mark.parametrize(
    ("module", "limit"),
    [(backed_sparse, "_MAX_POOLED_SUMS"), (sparse_container, "_MAX_CSR_SUMS")],
)
def test_sums_too_large_to_hold_go_by_blocks(module, limit, tmp_path, monkeypatch):
    stored = in_file(annotated(sparse.csr_matrix), tmp_path)
    subjects = np.arange(60) // 6
    expected = fit(X, Y, groups=subjects)
    monkeypatch.setattr(module, limit, 1)
    assert_same_fit(fit(stored, Y, groups=subjects), expected)
    assert_same_fit(fit(sparse.csr_matrix(X), Y, groups=subjects), expected)


SOME_ROWS = [np.arange(60)[::-1], np.arange(10, 60)]


@needs_rows_of_raw
@pytest.mark.parametrize("rows", SOME_ROWS)
def test_rows_of_a_raw_keep_their_cells(rows, tmp_path):
    adata = annotated(sparse.csr_matrix)
    for raw in (adata.raw[rows], in_file(adata, tmp_path).raw[rows]):
        selector = fit(raw, Y[rows])
        assert_same_fit(selector, fit(X[rows], Y[rows]))
        assert selector.transform(raw).obs_names.equals(adata.obs_names[rows])


@pytest.fixture
def old_slice(monkeypatch):
    """Slice a raw as anndata below 0.12.11 does, which keeps the whole as parent."""
    monkeypatch.setattr(wrappers, "_raw_forgets_rows", lambda: True)

    def take(adata, *index):
        raw = adata.raw[index]
        raw._adata = adata
        return raw

    return take


@stores
@pytest.mark.parametrize("rows", SOME_ROWS)
def test_rows_of_an_old_raw_never_pass_for_others(rows, store, old_slice, tmp_path):
    adata = annotated(store)
    raw = old_slice(adata, rows, slice(None))
    selector = fit(raw, adata.obs["type"].iloc[rows])
    assert_same_fit(selector, fit(X[rows], Y[rows]))
    with pytest.raises(ValueError, match=r"0\.12\.11"):
        selector.transform(raw)

    backed = in_file(adata, tmp_path)
    with pytest.raises(ValueError, match=r"0\.12\.11.*adata\[rows\]\.raw"):
        fit(old_slice(backed, rows, slice(None)), Y[rows])
    for whole in (adata, backed):
        assert_same_fit(fit(whole[rows].raw, Y[rows]), selector)
        assert selector.transform(whole[rows].raw).obs.equals(adata.obs.iloc[rows])


@stores
@pytest.mark.parametrize("genes", [slice(30), slice(None, None, -1), [30, 2, 1]])
def test_genes_of_an_old_raw(genes, store, old_slice, tmp_path):
    adata = annotated(store)
    raw = old_slice(adata, slice(None), genes)
    selector = fit(raw, Y)
    assert selector.transform(raw).obs.equals(adata.obs)
    backed = old_slice(in_file(adata, tmp_path), slice(None), genes)
    with pytest.warns(InputWarning, match=r"0\.12\.11.*only genes"):
        assert_same_fit(fit(backed, Y), selector)


def test_a_lazy_categorical_of_numbers_stays_a_factor(tmp_path):
    if not hasattr(anndata.experimental, "read_lazy"):
        pytest.skip("needs anndata 0.12")
    adata = annotated(np.asarray)
    adata.obs["batch"] = pd.Categorical(np.arange(60) % 3)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    batch = anndata.experimental.read_lazy(tmp_path / "cells.h5ad").obs["batch"]
    assert_same_fit(fit(X, Y, batch), fit(X, Y, adata.obs["batch"]))
