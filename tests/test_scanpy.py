"""store_markers against real scanpy, which needs the extra test-anndata."""

import doctest
import subprocess
import sys
import tracemalloc
import warnings

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import fit, python_blocks
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError

from skgnp import GNPSelector, InputWarning, store_markers

sc = pytest.importorskip("scanpy")
anndata = pytest.importorskip("anndata")

KEY = "rank_genes_groups"
TABLES = ["names", "scores", "pvals", "pvals_adj", "logfoldchanges"]
EACH = {"multiclass": "one-vs-rest"}
stores = pytest.mark.parametrize(
    "store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix]
)


def cells(store=np.asarray, types=("T", "B", "NK"), n=240):
    """Return logged counts. Each type has five markers, and the last gene is zero."""
    rng = np.random.default_rng(0)
    codes = rng.permutation(n) % len(types)
    rates = np.tile(rng.uniform(0.2, 0.6, 60), (n, 1))
    rates[np.arange(60) // 5 == codes[:, None]] *= 12
    rates[:, -1] = 0
    counts = rng.poisson(rates).astype(np.float32)
    obs = pd.DataFrame(
        {
            "type": pd.Categorical.from_codes(codes, list(types)),
            "batch": pd.Categorical(rng.choice(["a", "b"], n)),
            "shuffled": pd.Categorical.from_codes(rng.permutation(codes), list(types)),
        }
    ).rename(index="cell{}".format)
    var = pd.DataFrame(index=[f"gene{each}" for each in range(60)])
    layers = {"counts": store(counts)}
    return anndata.AnnData(store(np.log1p(counts)), obs, var, layers=layers)


def stored(adata, X=None, covariates=None, **params):
    """Fit to X, or else to adata, and store the markers."""
    X = adata if X is None else X
    selector = fit(X, adata.obs["type"], covariates, **params or EACH)
    store_markers(selector, adata, "type")
    return selector


def table_of(adata, key=KEY):
    groups = adata.uns[key]["names"].dtype.names
    tables = [sc.get.rank_genes_groups_df(adata, each, key=key) for each in groups]
    return pd.concat([each.set_index("names") for each in tables], keys=groups)


def assert_as_scanpy(adata, groupby="type", ascending=False, **params):
    ours = adata.uns[KEY]
    copy = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sc.tl.rank_genes_groups(copy, groupby, key_added="theirs", **params)
    theirs = copy.uns["theirs"]
    assert ours.keys() == theirs.keys()
    assert ours["params"].keys() <= theirs["params"].keys()
    for name in ["groupby", "reference", "use_raw", "layer"]:
        assert ours["params"][name] == theirs["params"][name]
    for name in TABLES:
        assert type(ours[name]) is type(theirs[name])
        assert ours[name].dtype == theirs[name].dtype
        assert ours[name].shape == theirs[name].shape
    table = table_of(adata)
    expected = table_of(copy, "theirs").loc[table.index]
    assert_allclose(table["logfoldchanges"], expected["logfoldchanges"], atol=1e-4)
    for group in ours["scores"].dtype.names:
        steps = np.diff(ours["scores"][group])
        assert np.all(steps >= 0 if ascending else steps <= 0)


def assert_as_fit(adata, selector):
    expected = selector.contrast_summary()
    pairs = zip(expected["contrast"].astype(str), expected["feature"], strict=True)
    table = table_of(adata).loc[list(pairs)]
    assert_allclose(table["scores"], expected["z"], rtol=1e-6)
    assert_array_equal(table["pvals"], expected["pvalue"])
    assert_array_equal(table["pvals_adj"], expected["adjusted_pvalue"])


def use_in_scanpy(adata):
    """Filter and plot, and return the genes that each group keeps."""
    sc.tl.filter_rank_genes_groups(adata, max_out_group_fraction=0.9)
    for key in [KEY, f"{KEY}_filtered"]:
        sc.pl.rank_genes_groups_dotplot(
            adata, key=key, n_genes=2, dendrogram=False, show=False
        )
    names = pd.DataFrame(adata.uns[f"{KEY}_filtered"]["names"])
    return {group: set(genes.dropna()) for group, genes in names.items()}


@stores
@pytest.mark.parametrize("statistic", ["linear", "rank", "welch", "moderated"])
@pytest.mark.parametrize(
    ("types", "params", "reference"),
    [
        (("T", "B", "NK"), EACH, "rest"),
        (("T", "B", "NK"), {"reference": "NK"}, "NK"),
        (("T", "B"), {}, "B"),
        (("T", "B"), {"reference": "T"}, "T"),
        (("T", "B"), EACH, "rest"),
        (("T", "B"), EACH | {"alternative": "less"}, "rest"),
    ],
)
def test_format_and_fold_changes_are_scanpys(
    store, statistic, types, params, reference
):
    adata = cells(store, types)
    selector = stored(adata, statistic=statistic, **params)
    assert_as_scanpy(adata, ascending="alternative" in params, reference=reference)
    assert_as_fit(adata, selector)


@pytest.mark.parametrize("params", [EACH, {"reference": "B"}])
def test_scanpy_filters_and_plots_the_markers(params):
    adata = cells(sparse.csr_matrix)
    stored(adata, **params)
    assert use_in_scanpy(adata)["T"] == {f"gene{each}" for each in range(5)}


def test_blood_cells():
    adata = sc.datasets.pbmc68k_reduced()
    selector = fit(adata.raw, adata.obs["bulk_labels"], statistic="rank", **EACH)
    store_markers(selector, adata, "bulk_labels")
    assert_as_scanpy(adata, "bulk_labels", use_raw=True)
    assert_as_fit(adata, selector)
    assert "CD79A" in use_in_scanpy(adata)["CD19+ B"]
    for values in ["logfoldchanges", "log10_pvals_adj"]:
        sc.pl.rank_genes_groups_dotplot(
            adata, n_genes=2, values_to_plot=values, show=False
        )


def test_the_recipes_run(capsys):
    names = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non-interactive")
        for block in python_blocks("docs/studies.md"):
            exec(block, names)
    assert "CD79A" in capsys.readouterr().out
    n_selected = names["selector"].contrast_summary()["selected"].sum()
    assert len(names["markers"]) == n_selected > 100
    assert len(plt.get_fignums()) == 2


def test_the_example_in_the_docstring_runs():
    names = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non-interactive")
        for example in doctest.DocTestParser().get_examples(store_markers.__doc__):
            exec(example.source, names)
    assert names["adata"].uns[KEY]["params"]["groupby"] == "bulk_labels"


def test_base_of_the_logarithm():
    adata = cells()
    adata.X = adata.layers["counts"].copy()
    sc.pp.log1p(adata, base=2)
    stored(adata)
    assert_as_scanpy(adata)


def test_a_callable_statistic():
    def difference(X, y):
        return X[y == "T"].mean(axis=0) - X[y == "B"].mean(axis=0)

    adata = cells(types=("T", "B"))
    stored(adata, statistic=difference, null="permutation", n_permutations=99)
    assert_as_scanpy(adata, reference="B")


@stores
@pytest.mark.parametrize("in_raw", [False, True])
def test_backed_files_are_read_and_not_written(store, in_raw, tmp_path):
    adata = cells(store)
    if in_raw:
        adata.raw = adata.copy()
        adata.X = adata.X * 2
    path = tmp_path / "cells.h5ad"
    adata.write_h5ad(path)
    backed = anndata.read_h5ad(path, backed="r")
    selector = stored(backed, backed.raw if in_raw else None)
    assert_as_scanpy(backed)
    sc.pl.rank_genes_groups_dotplot(backed, dendrogram=False, show=False)
    with pytest.raises(ValueError, match="to_memory"):
        store_markers(selector, backed[:100], "type")
    backed.file.close()
    assert KEY not in anndata.read_h5ad(path).uns


def test_dask_values():
    adata = cells()
    lazy = adata.copy()
    lazy.X = da.from_array(adata.X, chunks=(100, 25))
    stored(lazy)
    adata.uns[KEY] = lazy.uns[KEY]
    assert_as_scanpy(adata)


def test_survives_a_file(tmp_path):
    adata = cells(types=("CD4+/CD25 T", "B", "γδ"))
    stored(adata)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    loaded = anndata.read_h5ad(tmp_path / "cells.h5ad")
    pd.testing.assert_frame_equal(table_of(loaded), table_of(adata))
    assert all(use_in_scanpy(loaded).values())


def test_only_the_key_changes():
    adata = cells(sparse.csr_matrix)
    adata.obs["type"] = adata.obs["type"].astype(str)
    adata.uns[KEY] = "kept"
    before = adata.copy()
    store_markers(fit(adata, adata.obs["type"], **EACH), adata, "type", key_added="new")
    assert list(adata.uns) == [KEY, "new"]
    assert adata.uns[KEY] == "kept"
    pd.testing.assert_frame_equal(adata.obs, before.obs)
    assert (adata.X != before.X).nnz == 0


def test_sparse_values_stay_sparse():
    rng = np.random.default_rng(0)
    X = sparse.csr_matrix(sparse.random_array((4000, 5000), density=0.005, rng=rng))
    adata = anndata.AnnData(X)
    adata.obs["type"] = rng.choice(["T", "B"], 4000)
    selector = fit(adata, adata.obs["type"])
    tracemalloc.start()
    store_markers(selector, adata, "type")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4000 * 5000 * 8 / 10


def test_neither_library_is_imported():
    code = "import sys, skgnp; assert not {'scanpy', 'anndata'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_untested_genes_look_unrelated():
    adata = cells()
    adata.X[adata.obs["type"] != "T", -2] = 0  # tested for T alone
    stored(adata, reference="B")
    table = table_of(adata)
    for pair in [("T", "gene59"), ("NK", "gene59"), ("NK", "gene58")]:
        assert table.loc[pair].tolist() == [0, 0, 1, 1]
    assert table.loc[("T", "gene58"), "pvals"] < 0.001
    use_in_scanpy(adata)


@stores
def test_missing_values_are_left_out(store):
    adata = cells(types=("T", "B"))
    values = adata.X.copy()
    values[::7, :20] = np.nan
    adata.X = store(values)
    stored(adata, nan_policy="omit")
    means = pd.DataFrame(values).groupby(adata.obs["type"].to_numpy()).mean()
    expected = np.log2(np.expm1(means.loc["T", 0]) / np.expm1(means.loc["B", 0]))
    actual = table_of(adata).loc[("T", "gene0"), "logfoldchanges"]
    assert actual == pytest.approx(expected, rel=1e-5)


# Which matrix the fit saw


def three_matrices(store=np.asarray):
    """Return cells whose X, raw and layer all look logged, and all differ."""
    adata = cells(store)
    adata.raw = anndata.AnnData(adata.X * 1.5, adata.obs, adata.var)
    adata.layers["other"] = adata.X * 0.6
    return adata


@stores
@pytest.mark.parametrize("is_adjusted", [False, True])
@pytest.mark.parametrize("statistic", ["linear", "rank"])
@pytest.mark.parametrize(
    ("source", "params"),
    [
        (lambda adata: adata, {"use_raw": False}),
        (lambda adata: adata.X, {"use_raw": False}),
        (lambda adata: pd.DataFrame(adata.to_df().to_numpy()), {"use_raw": False}),
        (lambda adata: adata.raw, {"use_raw": True}),
        (lambda adata: adata.raw.X, {"use_raw": True}),
        (lambda adata: adata.layers["other"], {"use_raw": False, "layer": "other"}),
        (lambda adata: adata.to_df("other"), {"use_raw": False, "layer": "other"}),
    ],
)
def test_the_matrix_is_found(store, is_adjusted, statistic, source, params):
    adata = three_matrices(store)
    batch = adata.obs["batch"] if is_adjusted else None
    stored(adata, source(adata), batch, statistic=statistic, **EACH)
    assert_as_scanpy(adata, **params)


def test_a_fit_to_donors_finds_its_matrix():
    adata = three_matrices()
    donors = np.arange(adata.n_obs) % 10
    selector = fit(adata, adata.obs["type"], groups=donors, **EACH)
    store_markers(selector, adata, "type")
    assert_as_scanpy(adata, use_raw=False)


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_copies_of_one_matrix_are_no_obstacle(is_adjusted):
    adata = cells()
    adata.raw = adata.copy()
    stored(adata, covariates=adata.obs["batch"] if is_adjusted else None)
    assert_as_scanpy(adata)


def test_other_layers_are_no_obstacle():
    adata = cells()
    for name, value in [("text", "x"), ("mask", True), ("gaps", np.nan)]:
        adata.layers[name] = np.full(adata.shape, value)
    adata.layers["infinite"] = np.full(adata.shape, np.inf)
    for covariates in [None, adata.obs["batch"]]:
        stored(adata, covariates=covariates)
        assert_as_scanpy(adata)


@pytest.mark.parametrize("params", [EACH, {"reference": "B"}])
def test_an_adjusted_fit_notices_dropped_cells(params):
    adata = cells()
    selector = fit(adata, adata.obs["type"], adata.obs["batch"], **params)
    with pytest.raises(ValueError, match="classes had other sizes"):
        store_markers(selector, adata[1:].copy(), "type")


def test_selectors_from_an_older_release():
    def as_older(selector):
        state = selector.__getstate__()
        del state["_screening"]["is_adjusted"]
        for name in ["untransformed", "n_rows"]:
            del state["_screening"]["effects"][name]
        older = GNPSelector()
        older.__setstate__(state)
        return older

    adata = cells()
    y = adata.obs["type"]
    store_markers(as_older(fit(adata, y, **EACH)), adata, "type")
    assert_as_scanpy(adata)
    for params in [{"statistic": "rank"}, {"covariates": adata.obs["batch"]}]:
        with pytest.raises(ValueError, match=r"older release.*[Ff]it (it )?again"):
            store_markers(as_older(fit(adata, y, **EACH, **params)), adata, "type")


def test_raw_with_more_genes():
    adata = cells()
    adata.raw = adata.copy()
    adata = adata[:, 30::-1].copy()
    selector = stored(adata)
    assert_as_scanpy(adata, use_raw=False)
    before = table_of(adata)
    sc.pp.scale(adata)
    store_markers(selector, adata, "type")
    assert adata.uns[KEY]["params"]["use_raw"] is True
    pd.testing.assert_frame_equal(table_of(adata), before)


def test_a_shifted_copy_must_be_told_apart():
    adata = cells()
    adata.layers["shifted"] = adata.X + 1
    selector = fit(adata.layers["shifted"], adata.obs["type"], **EACH)
    with pytest.raises(ValueError, match=r"unclear.*use_raw=False.*layer='shifted'"):
        store_markers(selector, adata, "type")
    store_markers(selector, adata, "type", layer="shifted")
    assert_as_scanpy(adata, layer="shifted")


def test_an_adjusted_fit_between_similar_matrices():
    adata = cells()
    adata.layers["similar"] = adata.X * 1.001
    selector = fit(adata, adata.obs["type"], adata.obs["batch"], **EACH)
    with pytest.raises(ValueError, match=r"unclear.*use_raw=False"):
        store_markers(selector, adata, "type")
    store_markers(selector, adata, "type", use_raw=False)
    assert_as_scanpy(adata)


def test_an_adjusted_fit_far_from_every_matrix():
    adata = cells(types=("T", "B"))
    in_batch = (adata.obs["type"] == "T").to_numpy() ^ (np.arange(240) < 40)
    adata.X += 3 * in_batch[:, None]
    selector = fit(adata, adata.obs["type"], in_batch)
    del adata.layers["counts"]
    with pytest.raises(ValueError, match=r"far from.*use_raw=False"):
        store_markers(selector, adata, "type")
    with pytest.warns(InputWarning, match="not adjusted"):
        store_markers(selector, adata, "type", use_raw=False)
    assert_as_scanpy(adata, reference="B")


def with_one_value_changed(adata):
    adata.X[0, 50] += 0.1  # in a gene that is no marker
    return adata


@pytest.mark.parametrize("override", [{}, {"use_raw": False}])
@pytest.mark.parametrize(
    "change",
    [
        lambda adata: adata[1:].copy(),
        lambda adata: sc.pp.scale(adata, copy=True),
        lambda adata: anndata.AnnData(adata.X[:, ::-1], adata.obs),
        with_one_value_changed,
    ],
)
def test_changed_data_are_refused(change, override):
    adata = cells()
    selector = fit(adata.X, adata.obs["type"], **EACH)
    adata = change(adata)
    with pytest.raises(ValueError, match="not those of the fit"):
        store_markers(selector, adata, "type", **override)
    assert KEY not in adata.uns


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_another_column_of_the_same_labels_is_refused(is_adjusted):
    adata = cells()
    batch = adata.obs["batch"] if is_adjusted else None
    selector = fit(adata, adata.obs["type"], batch, **EACH)
    with pytest.raises(ValueError, match="mean differences by 'shuffled'"):
        store_markers(selector, adata, "shuffled")


@pytest.mark.parametrize(
    ("change", "sign"),
    [
        (np.expm1, "whole numbers"),
        (lambda X: X - X.mean(axis=0), "negative"),
        (lambda X: np.expm1(X) * 301.7, "reach"),
    ],
)
@stores
def test_values_that_are_not_logged(change, sign, store):
    adata = cells()
    values = change(adata.X)
    adata.X = store(values.round() if sign == "whole numbers" else values)
    with pytest.warns(InputWarning, match=f"log1p.*{sign}"):
        stored(adata)


# Labels and arguments


@pytest.mark.parametrize("types", [(10, 2, 1), (True, False), (0.5, 2.0, 1.0)])
@pytest.mark.parametrize("is_categorical", [False, True])
def test_labels_that_are_not_text(types, is_categorical):
    adata = cells(types=types)
    if not is_categorical:
        adata.obs["type"] = np.asarray(adata.obs["type"])
    selector = fit(adata, adata.obs["type"], target="categorical", **EACH)
    with pytest.warns(InputWarning, match="not text") as caught:
        store_markers(selector, adata, "type")
    assert_as_fit(adata, selector)
    exec(str(caught[0].message).split(" run ")[1].rstrip("."), {"adata": adata})
    assert "gene0" in use_in_scanpy(adata)[str(types[0])]
    store_markers(selector, adata, "type")
    assert_as_scanpy(adata)


def test_text_is_ordered_as_scanpy_orders_it():
    adata = cells(types=("10", "2", "1"))
    adata.obs["type"] = adata.obs["type"].astype(str)
    stored(adata)
    assert_as_scanpy(adata)


def test_unused_categories_are_left_out():
    adata = cells()
    adata.obs["type"] = adata.obs["type"].cat.set_categories(["NK", "none", "T", "B"])
    selector = stored(adata)
    assert adata.uns[KEY]["names"].dtype.names == ("NK", "T", "B")
    assert_as_fit(adata, selector)
    # scanpy's dot plot fails on an unused category, with its own markers too.
    adata.obs["type"] = adata.obs["type"].cat.remove_unused_categories()
    use_in_scanpy(adata)


@stores
def test_a_view_becomes_a_copy(store):
    adata = three_matrices(store)
    view = adata[adata.obs["type"] != "B"]
    with pytest.warns(anndata.ImplicitModificationWarning):
        stored(view, view.layers["other"])
    assert KEY not in adata.uns
    assert_as_scanpy(view, use_raw=False, layer="other")


def test_fits_without_markers_are_refused():
    adata = cells()
    with pytest.raises(NotFittedError):
        store_markers(GNPSelector(), adata, "type")
    with pytest.raises(ValueError, match=r"F test.*one-vs-rest"):
        store_markers(fit(adata, adata.obs["type"]), adata, "type")
    with pytest.raises(ValueError, match="read y as continuous"):
        store_markers(fit(adata, np.linspace(0, 1, 240)), adata, "type")
    with pytest.raises(ValueError, match="called 'rest'"):
        stored(cells(types=("rest", "work")), reference="rest")


def test_other_arguments_are_refused():
    adata = cells()
    selector = fit(adata, adata.obs["type"], **EACH)
    unlabelled = adata.copy()
    unlabelled.obs.loc["cell0", "type"] = np.nan
    for data, groupby, options, message in [
        (adata, "kind", {}, "not a column.*'type', 'batch'"),
        (adata, "batch", {}, "The fit has no '[ab]'.*No cell has 'B'"),
        (adata[adata.obs["type"] != "B"], "type", {}, "No cell has 'B'"),
        (unlabelled, "type", {}, "no label for 1 cells"),
        (adata[:, 1:], "type", {}, "other genes.*'gene0'"),
        (adata, "type", {"layer": "logged"}, r"only adata.X, adata.layers\['counts"),
        (adata, "type", {"use_raw": True}, "names adata.raw"),
        (adata, "type", {"use_raw": True, "layer": "counts"}, "not both"),
    ]:
        with pytest.raises(ValueError, match=message):
            store_markers(selector, data, groupby, **options)
    with pytest.raises(ValueError, match="has 59 genes, and the fit 60"):
        store_markers(fit(adata.X, adata.obs["type"], **EACH), adata[:, 1:], "type")
    adata.raw = adata.copy()
    for arguments, message in [
        ((adata, selector, "type"), "must be a fitted GNPSelector"),
        ((selector, adata.raw, "type"), "must be an AnnData"),
        ((selector, adata, adata.obs["type"]), "name of the column"),
    ]:
        with pytest.raises(TypeError, match=message):
            store_markers(*arguments)


def test_a_key_that_is_not_text_is_refused():
    with pytest.raises(TypeError, match="key_added must be a string"):
        store_markers(GNPSelector(), cells(), "type", key_added=1)


def test_an_adjusted_fit_that_tested_nothing_stores_no_marker():
    adata = cells()
    adata.X[:] = 0
    with pytest.warns(UserWarning, match="No feature varies"):
        selector = fit(adata, adata.obs["type"], adata.obs[["batch"]], **EACH)
    store_markers(selector, adata, "type", use_raw=False)
    assert not (table_of(adata)["pvals_adj"] < 1).any()


@stores
def test_a_closed_file_is_opened_again(store, tmp_path):
    cells(store).write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    loaded = backed.to_memory()
    selector = stored(loaded)
    backed.file.close()
    store_markers(selector, backed, "type")
    pd.testing.assert_frame_equal(table_of(backed), table_of(loaded))

    matrix = backed.X
    backed.file.close()
    with pytest.raises(ValueError, match="has been closed"):
        selector.transform(matrix)
    with pytest.raises(ValueError, match="no X, raw or layer"):
        store_markers(selector, anndata.AnnData(obs=loaded.obs), "type")


def test_read_lazy(tmp_path):
    if not hasattr(anndata.experimental, "read_lazy"):
        pytest.skip("needs anndata 0.12")
    adata = cells(types=("T", "NK", "B"))
    adata.write_h5ad(tmp_path / "cells.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "cells.h5ad")
    selector = stored(lazy)
    stored(adata)
    pd.testing.assert_frame_equal(table_of(lazy), table_of(adata))
    with pytest.raises(ValueError, match=r"not a column.*'batch'"):
        store_markers(selector, lazy, "kind")
