"""Data as users hold it gives the answer of clean float64."""

import io
from decimal import Decimal

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_fit, fit, make_counts, make_data
from numpy.testing import assert_array_equal
from scipy import sparse

from skgnp._containers import frames, open_container


def frame(X):
    return pd.DataFrame(X, index=np.arange(len(X))[::-1] + 100).add_prefix("gène ")


def mixed(X):
    dtypes = [
        "Int64",
        "float32",
        "double[pyarrow]",
        "Sparse[float]",
        object,
        "category",
    ]
    table = frame(X)
    return table.astype(dict(zip(table.columns, dtypes, strict=False)))


CONTAINERS = {
    "frame": frame,
    "mixed": mixed,
    "nullable": lambda X: frame(X).astype("Float64"),
    "arrow": lambda X: frame(X).astype("int64[pyarrow]"),
    "sparse columns": lambda X: frame(X).astype(pd.SparseDtype(float, 0)),
    "sparse columns filled with 1": lambda X: frame(X).astype(pd.SparseDtype(float, 1)),
    "mixed sparse columns": lambda X: (
        frame(X).astype(pd.SparseDtype(float, 0)).astype({"gène 9": "Sparse[int]"})
    ),
    "objects": lambda X: frame(X).astype(object),
    "decimals": lambda X: frame(X).map(Decimal),
    "integer names": pd.DataFrame,
    "polars": lambda X: pl.DataFrame(X).cast({"column_0": pl.Int8}),
    "arrow table": lambda X: pa.table({f"c{j}": x for j, x in enumerate(X.T)}),
    "lists": np.ndarray.tolist,
    "object array": lambda X: X.astype(object),
    "masked array": np.ma.asarray,
    "float16": lambda X: X.astype(np.float16),
    "coo": sparse.coo_matrix,
    "lil": sparse.lil_array,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers_of_x(name):
    X, y = make_counts()
    stored = CONTAINERS[name](X)
    for options in (
        {},
        {"null": "permutation", "n_permutations": 99, "statistic": "rank"},
    ):
        selector = fit(stored, y, categorical_features=None, **options)
        assert_same_fit(selector, fit(X, y, **options))
    reduced = selector.transform(stored)
    assert reduced.dtype.kind in "if"
    reduced = reduced.toarray() if sparse.issparse(reduced) else reduced
    assert_array_equal(reduced, X[:, selector.get_support()])


def test_bool_columns():
    X, y = make_counts()
    flags = X > 0
    for stored in (frame(flags), frame(flags).astype("boolean"), pl.DataFrame(flags)):
        assert_same_fit(fit(stored, y), fit(flags.astype(float), y))


def test_sparse_bool_beside_sparse_float_columns():
    X, y = make_counts()
    table = pd.DataFrame({"flag": X[:, 0] > 0, "count": X[:, 1]})
    stored = table.astype({"flag": "Sparse[bool]", "count": pd.SparseDtype(float, 0)})
    selector = fit(stored, y).set_output(transform="pandas")
    assert_same_fit(selector, fit(table, y))
    restored = selector.inverse_transform(selector.transform(stored))
    assert_array_equal(restored.toarray(), table.astype(float))


def test_repeated_column_names_are_named():
    X, y = make_data(p=3)
    with pytest.raises(ValueError, match="repeated column names: 'TP53'"):
        fit(pd.DataFrame(X, columns=["TP53", "MYC", "TP53"]), y)


def test_set_output_keeps_index_and_dtypes():
    X, y = make_counts()
    table = mixed(X)
    selector = fit(table, y, min_features=40).set_output(transform="pandas")
    pd.testing.assert_frame_equal(selector.transform(table), table)
    table = CONTAINERS["polars"](X)
    selector = fit(table, y).set_output(transform="polars")
    assert selector.transform(table).schema == table[:, :3].schema


@pytest.mark.parametrize(
    "column",
    [
        ["a"] * 60,
        ["1.5"] * 60,
        [1.0] * 59 + ["n/a"],
        pd.date_range("2020", periods=60),
        pd.date_range("2020", periods=60).date,
        pd.to_timedelta(range(60)),
    ],
)
def test_text_or_date_column_is_named(column):
    X, y = make_data()
    with pytest.raises(ValueError, match="columns 'note' hold text, dates"):
        fit(frame(X).assign(note=column), y)


def test_a_category_of_text_is_named_where_all_must_be_numbers():
    X, y = make_data()
    table = frame(X).assign(note=pd.Categorical(["a", "b"] * 30))
    with pytest.raises(ValueError, match="columns 'note' hold text, dates"):
        fit(table, y, categorical_features=None)


def test_polars_text_and_null_are_named():
    X, y = make_data()
    with pytest.raises(ValueError, match="columns 'note' hold text"):
        fit(pl.DataFrame(X).with_columns(note=pl.lit("a")), y)
    with pytest.raises(ValueError, match="NaN or infinity, in columns 'partial'"):
        fit(pl.DataFrame(X).with_columns(partial=pl.Series([None] + [1] * 59)), y)


@pytest.mark.parametrize("dtype", ["Int64", "boolean", "double[pyarrow]", object])
def test_missing_marker_is_named(dtype):
    X, y = make_data()
    table = frame(X).assign(
        partial=pd.array([pd.NA] + [True] * 59, "boolean").astype(dtype)
    )
    with pytest.raises(ValueError, match="NaN or infinity, in columns 'partial'"):
        fit(table, y)


@pytest.mark.parametrize("dtype", [pl.Boolean, pl.Int8])
@pytest.mark.parametrize("store", [pl.DataFrame, pl.DataFrame.to_arrow])
def test_null_among_whole_numbers_becomes_nan(store, dtype):
    X, y = make_data()
    X = (X > 0).astype(float)
    X[3, 0] = np.nan
    table = store(pl.DataFrame(X).fill_nan(None).cast(dtype))
    selector = fit(table, y, nan_policy="omit")
    assert_same_fit(selector, fit(X, y, nan_policy="omit"))
    kept = selector.get_support()
    assert kept[0]
    assert_array_equal(selector.transform(table), X[:, kept], strict=True)
    reduced = selector.set_output(transform="polars").transform(table)
    assert_array_equal(selector.inverse_transform(reduced), X * kept, strict=True)


@pytest.mark.parametrize(
    "store",
    [
        pl.DataFrame,
        lambda table: pl.read_csv(io.StringIO(table.write_csv())),
        pl.DataFrame.to_arrow,
        lambda table: table.cast({"blank": pl.String}).to_arrow(),
        lambda table: table.to_pandas().astype({"blank": "string"}),
        lambda table: table.to_pandas(use_pyarrow_extension_array=True),
    ],
)
def test_column_of_only_nulls_is_missing_and_not_text(store):
    X, y = make_data()
    table = store(pl.DataFrame(X).with_columns(blank=None))
    with pytest.raises(ValueError, match="NaN or infinity, in columns 'blank'"):
        fit(table, y)
    expected = fit(np.c_[X, np.full(len(X), np.nan)], y, nan_policy="omit")
    assert_same_fit(fit(table, y, nan_policy="omit"), expected)


@pytest.mark.parametrize("name", ["var_names", "X", "dtype", "__dask_graph__"])
def test_column_named_like_an_attribute(name):
    X, y = make_data()
    table = frame(X).rename(columns={"gène 0": name})
    selector = fit(table, y).set_output(transform="pandas")
    reduced = selector.transform(table)
    assert name in reduced
    assert_array_equal(selector.inverse_transform(reduced), X * selector.get_support())


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, pl.DataFrame])
def test_transform_minds_nan_only_in_the_selected_columns(store):
    X, y = make_data()
    selector = fit(store(X), y, alpha=0.005)
    X[0, 20] = np.nan
    assert selector.transform(store(X)).shape == (60, 3)
    X[0, 1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        selector.transform(store(X))


@pytest.mark.parametrize("dtype", [np.int64, bool])
@pytest.mark.parametrize(
    "store", [pl.DataFrame, lambda c: pd.concat(map(pd.Series, c.values()), axis=1)]
)
def test_transform_keeps_whole_numbers(store, dtype):
    X, y = make_data()
    X = ((X > 0) * (2**60 + 1)).astype(dtype)
    table = store({f"c{j}": x for j, x in enumerate(X.T)})
    selector = fit(table, y)
    reduced = selector.transform(table)
    assert reduced.dtype == dtype
    assert_array_equal(reduced, X[:, selector.get_support()])


def test_polars_name_that_looks_like_a_pattern():
    X, y = make_data(p=2)
    table = pl.DataFrame({"^c$": X[:, 0], "c": X[:, 1]})
    selector = fit(table, y).set_output(transform="polars")
    assert_array_equal(selector.transform(table).to_numpy(), X)
    with pytest.warns(UserWarning, match="No features"):
        assert selector.set_params(alpha=1e-99).transform(table).width == 0


@pytest.mark.parametrize(
    "dtype", [pd.SparseDtype(float, pd.NA), pd.SparseDtype("f2", 0)]
)
def test_unusual_sparse_columns(dtype):
    X, y = make_counts()
    assert_same_fit(fit(pd.DataFrame(X).astype(dtype), y), fit(X, y))


def test_sparse_matrix_of_half_floats():
    X, y = make_counts()
    stored = sparse.csr_array(X)
    stored.data = stored.data.astype(np.float16)
    assert_same_fit(fit(stored, y, statistic="rank"), fit(X, y, statistic="rank"))
    assert stored.dtype == np.float16


def test_dask_chunks_that_are_not_as_declared():
    X, y = make_counts()

    def lazy(chunk):
        return da.from_delayed(dask.delayed(chunk), X.shape, float)

    assert_same_fit(fit(lazy(sparse.csr_array(X)), y), fit(X, y))
    X[3, 1] = -9999
    with pytest.raises(ValueError, match="NaN or infinity, in columns 1"):
        fit(lazy(np.ma.masked_equal(X, -9999)), y)


def test_unknown_array_is_refused_by_name():
    class Exotic:
        shape = (60, 40)

    with pytest.raises(TypeError, match="Exotic, which skgnp cannot read"):
        fit(Exotic(), make_data()[1])


@pytest.mark.parametrize(
    "dtypes",
    [
        (pl.Float32, pl.Int32),
        (pl.Float32, pl.Int64),
        (pl.Int8, pl.Int32),
        (pl.Boolean, pl.UInt64),
        (pl.Float32, pl.Decimal(12, 1)),
    ],
)
def test_polars_mixture_loses_no_digits(dtypes):
    large = 2**24 + 1  # float32 would round it
    table = pl.DataFrame({"a": [1, None, 0], "b": [None, large, 3]})
    table = table.cast(dict(zip("ab", dtypes, strict=True)))
    expected = np.array([[1, np.nan, 0], [np.nan, large, 3]])
    assert_array_equal(open_container(table).read(np.arange(2)), expected, strict=True)


@pytest.mark.parametrize(
    "store", [pl.DataFrame, lambda X: frame(X).astype({"gène 0": int})]
)
def test_frame_too_large_to_copy_gives_the_same_fit(store, monkeypatch):
    X, y = make_counts()
    expected = fit(store(X), y)
    monkeypatch.setattr(frames, "_MAX_COPIED_CELLS", 0)
    monkeypatch.delattr(frames._FrameContainer, "whole")
    assert_array_equal(fit(store(X), y).adjusted_pvalues_, expected.adjusted_pvalues_)


def test_text_in_a_list_is_named_and_a_lazy_frame_is_refused():
    X, y = make_data()
    rows = X.tolist()
    rows[4][2] = "n.d."
    with pytest.raises(ValueError, match=r"columns 2 hold text.*'n\.d\.' in row 4"):
        fit(rows, y)
    with pytest.raises(TypeError, match=r"X\.collect\(\)"):
        fit(pl.DataFrame(X).lazy(), y)


def test_whole_numbers_with_nulls_are_transformed_to_floats():
    X, y = make_counts()
    frame = pd.DataFrame(X.astype(int), dtype="Int64")
    frame.iloc[3, 0] = pd.NA
    X[3, 0] = np.nan
    selector = fit(frame, y, nan_policy="omit")
    assert selector.get_support()[0]
    assert_array_equal(selector.transform(frame), X[:, selector.get_support()])
