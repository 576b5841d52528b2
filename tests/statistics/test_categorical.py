"""Categorical columns: their test, their declaration, and what `transform` keeps."""

import pickle
import re

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import (
    ROOT,
    assert_rate_at_most,
    assert_same_fit,
    brute_force,
    dummies,
    fit,
    fit_and_listen,
    least_squares,
    make_data,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector, InputWarning

LETTERS = np.array(list("abcdef"))


def make_codes(target="two", n=120):
    """Return four numeric columns and two of codes; 0, 1, 2 and 4 are related to y."""
    X, y = make_data(target, n, p=4)
    rng = np.random.default_rng(2)
    related = np.where(
        y > np.median(y) - 0.1 * (target != "two"), 2, rng.choice([0, 1, 3, 4], n)
    )
    related = np.where(rng.random(n) < 0.3, rng.integers(5, size=n), related)
    return np.c_[X, related, rng.integers(6, size=n)], y


def make_table(target="two"):
    X, y = make_codes(target)
    table = pd.DataFrame(X, columns=list("uvwxyz"))
    return table.assign(
        y=LETTERS[X[:, 4].astype(int)], z=LETTERS[X[:, 5].astype(int)]
    ), y


def declared(table):
    return table.astype({"y": "category", "z": "category"})


@pytest.mark.parametrize("target", ["two", "continuous"])
@pytest.mark.parametrize("adjusts", [False, True])
def test_it_is_the_f_test_of_y_on_the_levels(target, adjusts):
    X, y = make_codes(target)
    covariates = X[:, 0] if adjusts else None
    selector = fit(X[:, 1:], y, covariates, categorical_features=[3, 4])
    expected = [least_squares(1.0 * y, dummies(x), covariates)[0] for x in X.T[4:]]
    assert_allclose(selector.pvalues_[3:], expected)
    numeric = fit(X[:, 1:4], y, covariates)
    assert_allclose(selector.zscores_[:3], numeric.zscores_)
    assert_allclose(selector.effect_sizes_, [*numeric.effect_sizes_, np.nan, np.nan])
    assert_allclose(
        selector.adjusted_pvalues_, -np.expm1(5 * np.log1p(-selector.pvalues_))
    )


def test_with_classes_it_is_near_chi_square_and_with_ranks_kruskal_wallis():
    X, y = make_codes("many", n=1000)
    selector = fit(X, y, categorical_features=[4, 5])
    tables = [pd.crosstab(x, y) for x in X.T[4:]]
    cramer = [stats.contingency.association(each) for each in tables]
    assert_allclose(selector.effect_sizes_[4:], np.square(cramer))
    assert selector.pvalues_[5] == pytest.approx(
        stats.chi2_contingency(tables[1]).pvalue, abs=0.01
    )

    X, y = make_codes("continuous")
    table = fit(X, y, categorical_features=[5], statistic="rank").summary(details=True)
    h = stats.kruskal(*(y[X[:, 5] == level] for level in range(6))).statistic
    assert table.loc["x5", "variance_share"] == pytest.approx(h / 119)


def test_replicates_become_proportions():
    X, y = make_codes("continuous")
    groups = np.arange(120) // 3
    y = y[::3]
    selector = fit(X, y[groups], groups=groups, categorical_features=[5])
    proportions = dummies(X[:, 5]).reshape(40, 3, -1).mean(axis=1)
    assert selector.pvalues_[5] == pytest.approx(least_squares(y, proportions)[0])


@pytest.mark.parametrize("step_down", [False, True])
def test_permutation_is_exact(step_down):
    X, y = make_codes(n=8)
    options = {"categorical_features": [4, 5], "check_assumptions": False}
    X[:, 4:] %= 3
    selector = fit(X, y, null="permutation", step_down=step_down, **options)
    expected = brute_force(lambda y: fit(X, y, **options).scores_, y, step_down)
    assert_allclose(selector.adjusted_pvalues_, expected)


STORES = {
    "pandas": lambda t: (declared(t), "from_dtype"),
    "names": lambda t: (t, ["z", "y"]),
    "mask": lambda t: (t, np.arange(6) > 3),
    "objects": lambda t: (t.to_numpy(), [4, 5]),
    "polars": lambda t: (
        pl.from_pandas(declared(t)).cast({"z": pl.Enum(LETTERS)}),
        "from_dtype",
    ),
    "polars text": lambda t: (pl.from_pandas(t), ["y", "z"]),
    "arrow": lambda t: (pa.Table.from_pandas(declared(t)), "from_dtype"),
    "arrow in pandas": lambda t: (
        pa.Table.from_pandas(declared(t)).to_pandas(types_mapper=pd.ArrowDtype),
        "from_dtype",
    ),
}


@pytest.mark.parametrize("store", STORES)
def test_each_way_to_declare_text_with_missing_values(store):
    table, y = make_table()
    table.loc[:4, "y"] = None
    codes = make_codes()[0]
    codes[:5, 4] = 9
    X, categorical = STORES[store](table)
    selector = GNPSelector(categorical_features=categorical).fit(X, y)
    assert_same_fit(selector, fit(codes, y, categorical_features=[4, 5]))
    assert_array_equal(selector.is_categorical_, np.arange(6) > 3)
    kept = pickle.loads(pickle.dumps(selector)).transform(X)
    assert type(kept) is type(X)
    assert kept.shape == (120, 4)
    if hasattr(X, "dtypes"):
        assert list(kept.dtypes) == [list(X.dtypes)[j] for j in (0, 1, 2, 4)]
    assert selector.inverse_transform(kept)[7, 4] == table["y"][7]
    as_pandas = selector.set_output(transform="pandas").transform(X)
    assert list(as_pandas.iloc[5:, 3]) == list(table["y"][5:])


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array, da.from_array])
@pytest.mark.parametrize("null", ["exchangeable", "permutation"])
def test_codes_in_sparse_and_dask_arrays(store, null):
    X, y = make_codes()
    X[:5, 4] = np.nan
    options = {"categorical_features": [4, 5], "null": null, "n_permutations": 99}
    selector = fit(store(X), y, **options)
    assert_same_fit(selector, fit(X, y, **options))
    kept = selector.transform(store(X))
    assert_array_equal(
        kept.toarray() if sparse.issparse(kept) else kept, X[:, [0, 1, 2, 4]]
    )
    X[0, 1] = np.nan
    with pytest.raises(ValueError, match=r"infinity, in columns 1\."):
        fit(store(X), y, **options)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**31), st.sampled_from(["two", "many", "continuous"]))
def test_the_order_of_rows_columns_and_codes_has_no_say(seed, target):
    rng = np.random.default_rng(seed)
    X, y = make_codes(target)
    expected = fit(X, y, categorical_features=[4, 5])
    X[:, 4:] = rng.standard_normal(6)[X[:, 4:].astype(int)]
    rows, columns = rng.permutation(120), rng.permutation(6)
    other = fit(X[rows][:, columns], y[rows], categorical_features=columns > 3)
    assert_allclose(other.adjusted_pvalues_, expected.adjusted_pvalues_[columns])


def test_a_categorical_of_integers_is_no_number_unless_asked():
    codes = np.arange(300) % 3
    X, y = (
        pd.DataFrame({"a": pd.Categorical(codes), "b": np.sin(np.arange(300))}),
        codes == 1,
    )
    selector = GNPSelector().fit(X, y)
    assert_array_equal(selector.transform(X), 1.0 * codes[:, None], strict=True)
    assert selector.set_output(transform="pandas").transform(X)["a"].dtype == "category"
    assert fit(X, y, categorical_features=None).pvalues_[0] == pytest.approx(1)
    with pytest.warns(InputWarning, match="'a' have a categorical dtype"):
        fit(X.assign(b=codes), y, categorical_features=["b"])


def test_a_search_meets_unseen_levels():
    table, y = make_table()
    table.loc[0, "y"] = "once"
    pipeline = make_pipeline(GNPSelector(), HistGradientBoostingClassifier(max_iter=10))
    search = GridSearchCV(
        pipeline, {"gnpselector__alpha": [0.01]}, cv=3, error_score="raise"
    )
    assert search.fit(declared(table), y).best_score_ > 0.8
    assert search.best_estimator_[-1].is_categorical_.tolist() == [False] * 3 + [True]


def test_the_refusal_of_text_gives_the_line_that_mends_it():
    table, y = make_table()
    table = table.astype({"z": "category"})
    with pytest.raises(ValueError, match="hold text") as refusal:
        fit(table, y)
    (line,) = re.findall(r"categorical_features=.*\]", str(refusal.value))
    assert eval(f"GNPSelector({line})").fit(table, y).is_categorical_.sum() == 2
    table = table.assign(y=["#DIV/0!", *range(119)])
    with pytest.raises(ValueError, match=r"'#DIV/0!'\]\)\.$"):
        fit(table, y)


@pytest.mark.parametrize("n", [100, 3000])
def test_an_identifier_gets_a_warning_and_is_not_selected(n):
    X, y = make_data(n=n, p=4)
    X[:, 3] = np.arange(n)
    with pytest.warns(InputWarning, match="nearly one level per row"):
        selector = GNPSelector(categorical_features=[3]).fit(X, y)
    assert_array_equal(selector.get_support(True), [0, 1, 2])


def test_the_cache_tells_categories_from_numbers(tmp_path):
    X, y = make_codes()
    fit(X, y, memory=tmp_path)
    options = {"categorical_features": [4]}
    for _ in range(2):
        assert_same_fit(fit(X, y, memory=tmp_path, **options), fit(X, y, **options))


def test_lending_club_in_one_silent_call():
    X = pd.read_csv(ROOT / "examples" / "data" / "lending_club.csv.gz")
    y = X.pop("Class")
    text = X.select_dtypes(exclude="number").columns
    kept = GNPSelector(categorical_features=text).fit(X, y).get_feature_names_out()
    assert set(kept) & set(text) == {"term", "sub_grade", "verification_status"}


@pytest.mark.slow
@pytest.mark.parametrize(("n_levels", "cases"), [(5, 0.4), (100, 0.05)])
def test_rare_levels_never_err_silently(n_levels, cases):
    silent, found = [], []
    weights = 1 / np.arange(1, n_levels + 1)
    for seed in range(300):
        rng = np.random.default_rng(seed)
        X = rng.choice(n_levels, (600, 10), p=weights / weights.sum())
        y = rng.random(600) < cases
        X[:, 0] = y
        kept, warning = fit_and_listen(X, y, categorical_features=range(10))
        silent.append(kept[1:].any() and not warning)
        found.append(kept[0])
    assert_rate_at_most(silent, 0.05)
    assert all(found)


@pytest.mark.parametrize("store", [pd.DataFrame, pl.DataFrame])
def test_hashes_that_floats_would_merge_stay_apart(store):
    y = np.arange(60) % 2
    assert fit(store({"id": 2**60 + y}), y, categorical_features=["id"]).get_support()[
        0
    ]


def test_transform_returns_hashes_and_not_their_codes():
    y = np.arange(60) % 2
    X = pd.DataFrame({"id": pd.Categorical(2**60 + y)})
    assert_allclose(fit(X, y).transform(X), 2.0**60)


def test_transform_of_other_columns_names_that_cause():
    table, y = make_table()
    with pytest.raises(ValueError, match="feature names should match"):
        fit(declared(table), y).transform(declared(table).iloc[:, ::-1])


def test_text_like_numbers_under_numeric_labels_gets_a_line_that_works():
    y = np.arange(60) % 2
    table = pd.DataFrame({2: np.where(y, "1", "5+"), 1: np.sin(np.arange(60)), 0: 1.0})
    with pytest.raises(ValueError, match="hold text") as refusal:
        fit(table, y)
    (line,) = re.findall(r"categorical_features=.*\]\)", str(refusal.value))
    assert eval(f"GNPSelector({line})").fit(table, y).get_support(True).tolist() == [0]
