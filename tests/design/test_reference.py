"""Each class against a reference, under one guarantee."""

import pickle

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_rate_at_most,
    assert_same_fit,
    fit,
    fit_and_listen,
    make_counts,
    make_covariates,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector, InputWarning
from skgnp._containers import Container
from skgnp._statistics import family
from skgnp._statistics.linear import LinearStatistic

PERMUTED = {"null": "permutation", "n_permutations": 199}
STEPPED = PERMUTED | {"step_down": True}
TESTS = [
    {},
    {"statistic": "rank"},
    {"statistic": "welch"},
    {"statistic": "moderated"},
    {"pvalue_method": "saddlepoint"},
    {"pvalue_method": "saddlepoint", "statistic": "rank"},
]


def make_study(sizes=(24, 16, 20), p=30, seed=0):
    """Feature 0 rises with drug A, and feature 1 falls with drug B."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(["none", "A", "B"], sizes))
    X = rng.standard_normal((len(y), p))
    X[:, 0] += 3 * (y == "A")
    X[:, 1] -= 3 * (y == "B")
    return X, y


def by_pair(selector):
    table = selector.contrast_summary(details=True)
    return table.set_index(["contrast", "feature"]).sort_index()


def assert_equals_two_class_fits(X, y, covariates=None, groups=None, **params):
    table = by_pair(fit(X, y, covariates, groups, reference="none", **params))
    for drug in ("A", "B"):
        rows = np.isin(y, ["none", drug])
        pair = pd.Categorical(y[rows], ["none", drug], ordered=True)
        own = [None if each is None else each[rows] for each in (covariates, groups)]
        expected = by_pair(fit(X[rows], pair, *own, **params)).loc[drug]
        for column in ("effect_size", "z", "pvalue", "n", "mean_difference"):
            assert_allclose(table.loc[drug][column], expected[column], rtol=1e-8)
        assert (table.loc[drug]["comparison"] == f"{drug} vs none").all()
    assert table["selected"][[("A", "x0"), ("B", "x1")]].all()


@pytest.mark.parametrize("null", [{}, pytest.param(STEPPED, marks=pytest.mark.slow)])
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("design", ["plain", "covariates", "replicates", "missing"])
def test_each_contrast_is_the_fit_to_its_rows(design, test, null):
    X, y = make_study()
    extra = {}
    if design == "covariates" and test.get("statistic") != "welch":
        extra = {"covariates": make_covariates()}
    elif design == "replicates":
        noise = np.random.default_rng(1).normal(0, 0.3, (120, 30))
        X, y = X.repeat(2, axis=0) + noise, y.repeat(2)
        extra = {"groups": np.arange(120) // 2}
    elif design == "missing" and "pvalue_method" not in test:
        X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
        X[y == "A", 5] = np.nan
        extra = {"nan_policy": "omit"}
    assert_equals_two_class_fits(X, y, **extra, **test, **null)


@pytest.mark.parametrize("test", [each for each in TESTS if "welch" not in str(each)])
def test_repeated_measures_with_absent_conditions(test):
    rng = np.random.default_rng(0)
    subject, y = np.arange(90) // 3, np.tile(["none", "A", "B"], 30)
    X = rng.standard_normal((90, 10)) + 5 * rng.standard_normal((30, 10))[subject]
    X[:, :2] += 3 * (y[:, None] == ["A", "B"])
    kept = (y != "B") | (subject < 24)
    assert_equals_two_class_fits(X[kept], y[kept], groups=subject[kept], **test)


def test_against_scipy():
    X, y = make_study()
    table = by_pair(fit(X, y, reference="none")).loc["B"]
    expected = stats.ttest_ind(X[y == "B"], X[y == "none"]).pvalue
    assert_allclose(table["pvalue"][[f"x{j}" for j in range(30)]], expected)


def test_two_classes_get_their_sign():
    X, y = make_study((20, 20, 0))
    plain, against = fit(X, y), fit(X, y, reference="none")
    assert against.classes_.tolist() == ["none", "A"]
    assert against.zscores_[0] > 0
    assert_allclose(against.effect_sizes_, -plain.effect_sizes_)
    assert_same_fit(fit(X, y, reference="A"), plain)
    assert fit(X, y, reference="none", alternative="greater").get_support()[0]


@pytest.mark.parametrize("test", [{}, STEPPED, TESTS[2] | STEPPED, TESTS[5]])
@pytest.mark.parametrize("storage", ["csr", "csc", "frame", "dask", "h5py"])
def test_any_container(storage, test, tmp_path):
    X, y = make_study()
    X = np.trunc(X)
    with h5py.File(tmp_path / "X.h5", "w") as file:
        stored = {
            "csr": sparse.csr_array,
            "csc": sparse.csc_array,
            "frame": lambda X: pd.DataFrame(X).astype({0: "Float64"}),
            "dask": lambda X: da.from_array(X, chunks=(25, 16)),
            "h5py": lambda X: file.create_dataset("X", data=X),
        }[storage](X)
        params = {"reference": "none", **test}
        assert_same_fit(fit(stored, y, **params), fit(X, y, **params))


@pytest.mark.parametrize("options", [{}, {"step_down": True}, {"max_fdp": 0.2}])
def test_permutations_of_several_dask_blocks_are_merged(options, monkeypatch):
    X, y = make_study()
    params = {"reference": "none", **PERMUTED, **options}
    expected = fit(X, y, **params)
    monkeypatch.setattr(Container, "accumulator_cells", lambda *_: 7 * len(y))
    assert_same_fit(fit(da.from_array(X, chunks=(25, 16)), y, **params), expected)


@pytest.mark.parametrize("seed", range(3))
def test_order_of_rows_and_columns(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(60), rng.permutation(30)
    X, y = make_study()
    moved = fit(X[rows][:, columns], y[rows], reference="none")
    expected = fit(X, y, reference="none").adjusted_pvalues_[columns]
    assert_allclose(moved.adjusted_pvalues_, expected, rtol=1e-7)


@pytest.mark.parametrize(
    "sizes", [(12, 6, 9), pytest.param((600, 450, 500), marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("step_down", [False, True])
def test_permutation_matches_independent_draws(step_down, sizes):
    """Westfall and Young's definition, with SciPy's t test on each pair of classes."""
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2], sizes)
    X = rng.standard_normal((len(y), 4))
    X[:, :2] += (y[:, None] == [1, 2]) * [4, 5] / np.sqrt(sizes[0])

    def pvalues(labels, rows):
        is_other = labels > 0
        return stats.ttest_ind(X[rows][is_other], X[rows][~is_other]).pvalue

    def permuted(rows):
        orders = rng.permuted(np.tile(np.flatnonzero(rows), (2000, 1)), axis=1)
        values = X[orders]
        return stats.ttest_ind(*np.split(values, [sizes[0]], axis=1), axis=1).pvalue

    pairs = [np.isin(y, [0, other]) for other in (1, 2)]
    observed = np.concatenate([pvalues(y[rows], rows) for rows in pairs])
    null = np.hstack([permuted(rows) for rows in pairs])
    others = [(observed >= p) | (not step_down) for p in observed]
    raw = [
        np.mean(null[:, o].min(1) <= p) for o, p in zip(others, observed, strict=True)
    ]
    expected = [np.max(raw, where=observed <= p, initial=0) for p in observed]

    selector = fit(X, y, reference=0, null="permutation", step_down=step_down)
    # 3.5 standard errors of the difference, at a rate of one half.
    assert_allclose(by_pair(selector)["adjusted_pvalue"], expected, atol=0.043)


@pytest.mark.slow
@pytest.mark.parametrize("null", [{}, STEPPED])
def test_a_wild_third_class_does_no_harm(null):
    errs, finds = [], []
    for seed in range(300):
        X, y = make_study((10, 14, 8), seed=seed)
        X[y == "B"] = 20 + 10 * X[y == "B"]
        params = {"reference": "none", "check_assumptions": False, **null}
        table = fit(X, y, **params | {"random_state": seed}).contrast_summary()
        kept = table.query("selected and contrast == 'A'")["feature"]
        errs.append((kept != "x0").any())
        finds.append((kept == "x0").any())
    assert_rate_at_most(errs, 0.05)
    assert np.mean(finds) > 0.9


def test_stored_and_cached(tmp_path):
    X, y = make_study()
    for reference in ("none", "B"):
        expected = fit(X, y, reference=reference, **PERMUTED)
        for _ in range(2):
            cached = fit(X, y, reference=reference, memory=tmp_path, **PERMUTED)
            again = pickle.loads(pickle.dumps(cached))
            pd.testing.assert_frame_equal(by_pair(again), by_pair(expected))
            assert again.classes_[0] == reference


def test_an_unknown_label_is_refused_with_the_labels():
    with pytest.raises(ValueError, match=r"'None' is not a label.*'A', 'B', 'none'"):
        fit(*make_study(), reference="None")
    for wrong in (["A"], np.nan):
        with pytest.raises(ValueError, match="one label of y"):
            fit(*make_study(), reference=wrong)


def test_a_fold_without_the_reference_says_so():
    X, y = make_study((20, 20, 20))
    order = np.argsort(y != "none", kind="stable")
    model = make_pipeline(GNPSelector(reference="none"), LogisticRegression())
    with pytest.raises(ValueError, match=r"the fold has lost.*StratifiedKFold"):
        cross_validate(model, X[order], y[order], cv=KFold(3), error_score="raise")


def test_a_refusal_names_its_comparison():
    X, y = make_study()
    with pytest.raises(ValueError, match=r"Class 'B' cannot be compared.*determine y"):
        fit(X, y, covariates=y == "B", reference="none")


def test_too_few_arrangements_are_reported():
    X, y = make_study((3, 3, 3))
    with pytest.warns(UserWarning, match="too few distinct arrangements"):
        selector = fit(X, y, reference="none", null="permutation")
    assert not selector.get_support().any()


def test_doses_are_classes_and_a_single_row_is_reported():
    X, y = make_study()
    doses = pd.Series(y).map({"none": 0, "A": 10, "B": 50}).to_numpy(copy=True)
    doses[np.flatnonzero(doses == 50)[:8]] = 200
    assert fit(X, doses, reference=0).classes_.tolist() == [0, 10, 50, 200]
    doses[0] = 7
    with pytest.warns(InputWarning, match="single row"):
        fit(X, doses, reference=0)


def test_each_comparison_has_its_assumptions_checked():
    X, y = make_study((80, 80, 12), p=300)
    assert not fit_and_listen(X, y, reference="none")[1]
    X[y == "B", 2:] *= 4
    _, warning = fit_and_listen(X, y, reference="none")
    assert "more spread" in warning
    assert "welch" not in warning  # which needs more than 12 rows in a class
    kept, _ = fit_and_listen(X, y, reference="none", statistic="welch")
    assert_array_equal(kept[:2], True)


@pytest.mark.parametrize(("n_reference", "warns"), [(8, True), (30, False)])
def test_tolerated_errors_beside_a_small_reference(n_reference, warns):
    X, y = make_study((n_reference, 30, 30))
    params = {"reference": "none", "random_state": 0, **PERMUTED}
    _, warning = fit_and_listen(X, y, k_fwer=3, **params)
    assert ("come in bunches" in warning) == warns
    assert not fit_and_listen(X, y, **params)[1]


def test_a_comparison_that_leaves_most_rows_out_says_so():
    y = np.repeat(["none", "A", "B"], 20)
    X = np.random.default_rng(0).standard_normal((60, 5))
    subject = np.r_[:20, :20, :3, 100:117]
    with pytest.warns(InputWarning, match="'B'.*leaves out 17 of its 20 rows"):
        fit(X, y, groups=subject, reference="none")
    mixed = fit(X, y, groups=np.r_[:20, :20, 100:120], reference="none")
    assert "where subjects have both classes" in mixed.summary().attrs["method"]


def test_checks_see_sparse_data_with_missing_values_as_they_see_dense():
    X, y = make_counts("many", n=120)
    X[::9, 0] = np.nan
    options = {"reference": 0, "nan_policy": "omit"}
    kept, warned = fit_and_listen(sparse.csr_array(X), y, **options)
    expected_kept, expected_warning = fit_and_listen(X, y, **options)
    assert kept[:3].any()
    assert_array_equal(kept, expected_kept)
    assert warned == expected_warning


@pytest.mark.parametrize(
    "options",
    [{}, {"step_down": True}, {"k_fwer": 3}, {"max_fdp": 0.2}, {"post_hoc": True}],
)
@pytest.mark.parametrize("statistic", ["moderated", "rank"])
def test_small_study_scores_each_arrangement_once(statistic, options, monkeypatch):
    y = np.repeat(np.arange(3), 4)
    X = np.random.default_rng(0).standard_normal((12, 30))
    X += np.outer(y, np.linspace(0, 3, 30))
    counts = []
    permute = LinearStatistic.permute

    def counting(self, X, permutations, *rest):
        counts.append(permutations.count)
        return permute(self, X, permutations, *rest)

    def fitted():
        given = PERMUTED | options | {"statistic": statistic, "reference": 0}
        return fit(X, y, np.arange(12) % 2, alpha=0.3, **given)

    monkeypatch.setattr(LinearStatistic, "permute", counting)
    once = fitted()
    assert max(counts) <= 36  # two of four rows, in each of two batches
    monkeypatch.setattr(family, "_first_equal_draws", lambda *_: None)
    every_draw = fitted()
    assert_same_fit(once, every_draw)
    if "post_hoc" in options:
        bounds = [each.true_discoveries(confidence=0.7) for each in (once, every_draw)]
        assert bounds[0] == bounds[1] > 0
