"""Survival, several outputs, and each class against the rest."""

import io
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    ROOT,
    assert_rate_at_most,
    assert_same_fit,
    brute_force,
    exchangeable,
    fit,
    make_counts,
    make_data,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp import InputWarning, gnp_test

MARKERS = {"multiclass": "one-vs-rest", "alternative": "greater"}
PERMUTATION = {"null": "permutation", "n_permutations": 99}


@pytest.fixture(scope="module")
def sorlie():
    data = np.load(ROOT / "examples" / "data" / "sorlie_breast_survival.npz")
    return data["X"], data["y"]


def test_survival_follows_coxs_score_test(sorlie):
    selector = fit(*sorlie)
    assert selector.target_type_ == "survival"
    assert selector.get_support().sum() == 23
    cox_z = pd.read_csv(DATA / "sorlie_coxph.csv")["z"]
    assert np.corrcoef(selector.zscores_, cox_z)[0, 1] > 0.998


def test_survival_is_the_continuous_case_on_log_rank_scores(sorlie):
    X, y = sorlie
    time = y["time"]
    event = y["event"]
    at_risk = (time[:, None] >= time).sum(axis=0)
    scores = event - (time[:, None] >= time) @ (event / at_risk)
    assert_same_fit(fit(X, y), fit(X, scores))
    assert_same_fit(fit(X, y, statistic="rank"), fit(stats.rankdata(X, axis=0), scores))
    for columns in (np.c_[time, event], np.c_[event, time], pd.DataFrame(y)):
        assert_same_fit(fit(X, columns, target="survival"), fit(X, y))
        with pytest.warns(InputWarning, match="look like a time and an event"):
            fit(X, columns)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.c_[np.arange(60) - 2, np.ones(60)], "negative times, at rows 0, 1"),
        (np.c_[np.arange(60), np.zeros(60)], "no events"),
        (np.c_[np.arange(60), np.arange(60) % 2 + 1], "unclear which column"),
        (np.c_[np.arange(60) % 2, np.ones(60)], "unclear which column"),
        (
            pd.DataFrame({"t": range(60), "e": ["dead", "alive"] * 30}),
            "unclear which column",
        ),
        (np.arange(60), "needs two columns"),
    ],
)
def test_bad_survival_data(y, message):
    with pytest.raises(ValueError, match=message):
        fit(make_data()[0], y, target="survival")


def outputs():
    X, y = make_data("continuous")
    return X, pd.DataFrame(
        {"dose": y, "sex": np.where(X[:, 9] > 0, "m", "f"), "age": np.sin(range(60))}
    )


@pytest.mark.parametrize("statistic", ["linear", "rank"])
def test_outputs_are_single_fits_in_one_family(statistic):
    X, y = outputs()
    age = np.cos(np.arange(60))
    selector = fit(X, y, age, statistic=statistic)
    z = np.column_stack(
        [fit(X, y[name], age, statistic=statistic).zscores_ for name in y]
    )
    adjusted = gnp_test(z.ravel()).adjusted_pvalues.reshape(z.shape)
    assert_allclose(selector.zscores_, z[range(40), np.abs(z).argmax(axis=1)])
    assert_allclose(selector.adjusted_pvalues_, adjusted.min(axis=1), rtol=1e-7)
    assert selector.n_tests_ == 120
    assert selector.classes_ is None

    table = pickle.loads(pickle.dumps(selector)).contrast_summary()
    assert list(table) == [
        "feature",
        "contrast",
        "effect_size",
        "z",
        "pvalue",
        "adjusted_pvalue",
        "selected",
    ]
    assert table["z"].abs().is_monotonic_decreasing
    wide = table.pivot(index="feature", columns="contrast", values="z")
    assert_allclose(wide.loc[[f"x{j}" for j in range(40)], list(y)], z)
    assert set(table[table["selected"]]["feature"]) == set(
        selector.get_feature_names_out()
    )


def test_bad_outputs_are_named():
    X, y = outputs()
    with pytest.raises(ValueError, match="column 'site'.* classes 'a', 'b', 'c'"):  # noqa: RUF043
        fit(X, y.assign(site=list("abc") * 20))
    with pytest.raises(ValueError, match=r"column 'age'\) contains NaN"):
        fit(X, y.assign(age=np.nan))
    with pytest.raises(ValueError, match=r"determine y completely \(for 'age'\)"):
        fit(X, y, y["age"])


@pytest.mark.parametrize("statistic", ["linear", "welch"])
def test_each_class_against_the_rest_is_scipys_t(statistic):
    X, y = make_data("many")
    table = fit(X, y, statistic=statistic, **MARKERS).contrast_summary()
    for label, rows in table.groupby("contrast"):
        columns = rows["feature"].str[1:].astype(int)
        members = X[y == label][:, columns]
        rest = X[y != label][:, columns]
        expected = stats.ttest_ind(
            members, rest, equal_var=statistic == "linear", alternative="greater"
        )
        assert_allclose(rows["pvalue"], expected.pvalue, rtol=1e-8)
        assert_allclose(rows["effect_size"], members.mean(0) - rest.mean(0))


def test_two_classes_and_the_f_test_in_the_contrast_table():
    X, y = make_data()
    both = fit(X, y, multiclass="one-vs-rest")
    assert_same_fit(both, fit(X, y))
    assert_allclose(both.contrast_summary().groupby("feature")["z"].sum(), 0)
    assert len(both.contrast_summary()) == 2 * len(fit(X, y).contrast_summary()) == 80
    assert fit(X, y, **MARKERS).get_support()[:3].all()
    with pytest.raises(ValueError, match="multiclass='one-vs-rest'"):
        fit(*make_data("many")).contrast_summary()


@pytest.mark.parametrize("procedure", [{}, {"step_down": True}, {"k_fwer": 3}])
def test_a_permutation_moves_whole_rows_of_y(procedure):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((6, 2))
    X = rng.standard_normal((6, 30)) + 3 * y[:, np.arange(30) % 2] * (np.arange(30) < 8)
    table = fit(X, y, null="permutation", **procedure).contrast_summary()
    expected = brute_force(
        lambda y: np.abs(stats.zscore(X).T @ stats.zscore(y)).ravel(), y, **procedure
    )
    pairs = 2 * table["feature"].str[1:].astype(int) + table["contrast"].astype(int)
    assert_allclose(table["adjusted_pvalue"], expected[pairs])


@pytest.mark.parametrize("options", [{}, PERMUTATION | {"step_down": True}])
def test_markers_on_every_container(options):
    X, y = make_counts("many")
    options = options | MARKERS | {"statistic": "rank", "covariates": np.arange(60) % 2}
    expected = fit(X, y, **options)
    for stored in (sparse.csr_array(X), da.from_array(X, (25, 15))):
        assert_same_fit(fit(stored, y, **options), expected)
    assert_array_equal(
        expected.get_support(), expected.scores_ >= expected.critical_value_
    )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, PERMUTATION | {"step_down": True}])
def test_markers_are_found_and_the_rate_holds_over_all_pairs(options):
    rng = np.random.default_rng(0)
    y = np.arange(80) % 4
    any_false = []
    power = []
    for _ in range(150):
        X = exchangeable(rng, 80, 50, 0.5)
        X[:, :4] += 2 * np.eye(4)[y]
        table = fit(
            X, y, statistic="rank", random_state=rng, **MARKERS, **options
        ).contrast_summary()
        is_true = table["feature"] == "x" + table["contrast"].astype(str)
        any_false.append(table["selected"][~is_true].any())
        power.append(table["selected"][is_true].mean())
    assert_rate_at_most(any_false, 0.05)
    assert np.mean(power) > 0.95


@pytest.mark.parametrize("name", ["censored", "Censorship", "is_alive", "CNSR"])
def test_event_column_named_for_its_opposite_is_reported(sorlie, name):
    X, y = sorlie
    table = pd.DataFrame({"time": y["time"], name: ~y["event"]})
    with pytest.warns(InputWarning, match=f"'{name}' of y was read as the event"):
        as_given = fit(X, table, target="survival")
    with pytest.warns(InputWarning, match=f"'{name}' of y was read as the event"):
        fit(X, table.to_records(index=False))
    advised = table.assign(event=table[name] == 0).drop(columns=name)
    assert_same_fit(fit(X, advised, target="survival"), fit(X, y))
    renamed = table.rename(columns={name: "event"})
    assert_same_fit(fit(X, renamed, target="survival"), as_given)


@pytest.mark.parametrize("name", ["status", "dead", "cens", "uncensored", "not_alive"])
def test_other_names_of_the_event_are_not_questioned(sorlie, name):
    X, y = sorlie
    fit(X, {"days_alive": y["time"], name: y["event"]}, target="survival")


@pytest.mark.parametrize("groups", [None, np.arange(60) // 2])
@pytest.mark.parametrize("column", ["time", "event"])
def test_text_in_survival_data_is_named_with_its_row(column, groups):
    X, _ = make_data()
    pairs = np.arange(60) // 2
    table = pd.DataFrame({"time": pairs + 0.5, "event": pairs % 2}).astype(object)
    table.loc[40:41, column] = "#DIV/0!"
    text = table.to_csv(index=False)
    with pytest.raises(ValueError, match=f"'{column}' has '#DIV/0!' in row 40.*na_val"):
        fit(X, pd.read_csv(io.StringIO(text)), groups=groups, target="survival")
    advised = pd.read_csv(io.StringIO(text), na_values=["#DIV/0!"]).dropna()
    fit(X[advised.index], advised, target="survival")


def test_dummies_without_their_baseline_are_reported():
    X, _ = make_data()
    treatment = pd.Series(np.repeat(["control", "drug_a", "drug_b"], 20))
    X[:, 5] += 8 * (treatment == "drug_a")
    y = pd.get_dummies(treatment, drop_first=True)
    table = pd.DataFrame({"arm": treatment, "sex": ["f", "m"] * 30, "age": X[:, 9]})
    for given in (y, y.to_numpy(int), pd.get_dummies(table, drop_first=True)):
        with pytest.warns(InputWarning, match="tested against all other rows"):
            fit(X, given)
        fit(X, given, target="continuous")
    rows = treatment != "drug_a"
    assert not fit(X[rows], treatment[rows]).get_support()[5]
    assert fit(X, treatment).get_support()[5]
    fit(X, pd.get_dummies(treatment))
    fit(X, X[:, 10:13] > 0)
