"""The selector's bound on the true features in any set."""

import pickle
import warnings

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    assert_rate_at_most,
    assert_same_fit,
    exchangeable,
    fit,
    make_covariates,
)
from numpy.testing import assert_array_equal
from scipy import sparse, stats

from skgnp import (
    AssumptionWarning,
    GNPSelector,
    SelectionDisplay,
    gnp_test,
    true_discoveries,
)

POST_HOC = {"null": "permutation", "post_hoc": True, "n_permutations": 199}
NULLS = [{}, POST_HOC]
N_REAL = 30


def make_study(seed=0, rho=0.2, n_classes=2, shift=1.1):
    rng = np.random.default_rng(seed)
    y = rng.permutation(60) % n_classes
    X = exchangeable(rng, 60, 120, rho)
    X[:, :N_REAL] += shift * (y[:, None] == 1)
    return X, y


def test_the_default_is_the_bound_for_its_z():
    selector = fit(*make_study())
    for subset in (np.arange(50), selector.get_support(), selector.effect_sizes_ > 0.8):
        assert selector.true_discoveries(subset) == true_discoveries(
            selector.zscores_, subset
        )
    lenient = fit(*make_study(), max_fdp=0.2)
    expected = gnp_test(selector.zscores_, max_fdp=0.2).adjusted_pvalues
    assert_array_equal(lenient.adjusted_pvalues_, expected)
    assert_array_equal(lenient.set_params(alpha=0.2).get_support(), expected <= 0.2)
    assert lenient.summary().attrs["guarantee"].startswith("up to 20% false")


def test_golub(golub):
    default = fit(*golub)
    top = default.summary().index[:500]
    assert default.true_discoveries(top) >= 370
    permuted = fit(*golub, null="permutation", post_hoc=True)
    assert permuted.true_discoveries(top) >= 420
    assert fit(*golub, max_fdp=0.1).get_support().sum() >= 470


def zscore_statistic(X, y):
    return stats.zscore(y) @ X / np.maximum(X.std(axis=0), 1e-9) / np.sqrt(len(y))


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize(
    "params",
    [
        {"statistic": "rank"},
        {"statistic": "welch"},
        {"statistic": "moderated"},
        {"statistic": zscore_statistic},
        {"pvalue_method": "saddlepoint"},
        {"alternative": "greater", "step_down": True},
        {"k_fwer": 3},
        {"max_fdp": 0.2},
        {"nan_policy": "omit"},
        {"covariates": make_covariates()},
        {"groups": np.arange(60) // 6},
        {"n_classes": 3},
        {"n_classes": 3, "reference": 0},
        {"n_classes": 3, "multiclass": "one-vs-rest"},
    ],
)
def test_every_kind_of_fit(params, null):
    params = dict(params)
    X, y = make_study(n_classes=params.pop("n_classes", 2), shift=1.6)
    X[:, -1] = 1
    if "nan_policy" in params:
        X[::7, ::3] = np.nan
    selector = pickle.loads(pickle.dumps(fit(X, y, **params, **null)))
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
        assert 0.6 * N_REAL < selector.true_discoveries(np.arange(N_REAL)) <= N_REAL
    assert selector.true_discoveries(np.arange(N_REAL, 120)) == 0


@pytest.mark.parametrize("storage", [sparse.csr_array, lambda X: da.from_array(X, 25)])
@pytest.mark.parametrize("n_copies", [1, 20])  # the second has enough rows for the FFT
def test_any_container_and_the_same_selection(storage, n_copies):
    X, y = make_study()
    X, y = np.tile(X, (n_copies, 1)), np.tile(y, n_copies)
    params = POST_HOC | {"check_assumptions": False}
    dense, stored = fit(X, y, **params), fit(storage(X), y, n_jobs=2, **params)
    for size in range(10, 121, 10):
        assert stored.true_discoveries(range(size)) == dense.true_discoveries(
            range(size)
        )
    assert_same_fit(dense, fit(X, y, **params | {"post_hoc": False}))


@pytest.mark.parametrize("kind", ["near copies", "binary"])
@pytest.mark.slow
def test_permutation_holds_where_the_model_does_not(kind):
    errs, found = [], []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        y = np.arange(24) < 9
        X = rng.standard_normal((24, 12)).repeat(10, axis=1)
        X += 0.05 * rng.standard_normal(X.shape)
        X[:, :20] += 3 * y[:, None]
        X = 1.0 * (X > 1) if kind == "binary" else X
        params = POST_HOC | {"random_state": seed, "check_assumptions": False}
        selector = fit(X, y, **params)
        errs.append(selector.true_discoveries(np.arange(20, 120)) > 0)
        found.append(selector.true_discoveries(np.arange(20)))
    assert_rate_at_most(errs, 0.05)
    assert np.mean(found) > 15


@pytest.mark.parametrize("null", NULLS)
def test_ways_to_name_a_set(null):
    X, y = make_study()
    names = np.array([f"g{j}" for j in range(120)])
    selector = fit(pd.DataFrame(X, columns=names), y, **null)
    mask = selector.scores_ > 2.5
    bound = selector.true_discoveries(mask)
    assert isinstance(bound, int)
    assert 0 < bound < mask.sum()
    table = selector.summary()
    for same in (
        names[mask],
        set(names[mask]),
        [*names[mask], *names[mask]],
        np.flatnonzero(mask).repeat(2),
        mask.tolist(),
        pd.Series(mask, names),
        table["z"].abs() > 2.5,  # in order of strength
    ):
        assert selector.set_params(alpha=1e-9).true_discoveries(same) == bound
    assert selector.true_discoveries() == selector.true_discoveries([]) == 0
    assert selector.set_params(min_features=mask.sum()).true_discoveries() == bound

    for wrong, message in [
        (["g0", "G1"], "'G1'. The closest"),
        (mask[:-1], "got 119"),
        ([-1], "from 0 to 119"),
        (selector.contrast_summary()["z"] > 2.5, "order of strength"),
        (pd.Series(mask), "to_numpy"),
        (table.reset_index()["selected"], "order of strength"),
    ]:
        with pytest.raises(ValueError, match=message):
            selector.true_discoveries(wrong)


def test_numbers_that_could_be_labels_or_positions():
    X, y = make_study(shift=3)
    selector = fit(pd.DataFrame(X, columns=np.arange(120)[::-1]), y)
    with pytest.raises(ValueError, match="labels or positions"):
        selector.true_discoveries([0, 1])
    assert selector.true_discoveries(pd.Index([0, 1])) == 0
    assert selector.true_discoveries(selector.summary().index[:3]) == 3


def test_permutation_says_what_it_needs():
    X, y = make_study()
    with pytest.raises(ValueError, match="post_hoc=True"):
        fit(X, y, **POST_HOC | {"post_hoc": False}).true_discoveries()
    with pytest.raises(ValueError, match="n_permutations=1000"):
        fit(X, y, **POST_HOC).true_discoveries(confidence=0.999)
    enough = fit(X, y, **POST_HOC | {"n_permutations": 1000})
    assert enough.true_discoveries(confidence=0.999) > 0


@pytest.mark.parametrize("name", ["objects_format_1.pkl", "objects_format_2.pkl"])
def test_stored_selectors(name):
    fitted = pickle.loads((DATA / name).read_bytes())["fitted"]
    for case in fitted.values() if isinstance(fitted, dict) else fitted:
        selector = case["selector"]
        if selector.null == "exchangeable":
            null = selector._screening.null.order_statistics(selector.n_tests_)
            assert null.rho_is_floor == isinstance(selector.rho, str)
            assert selector.true_discoveries() <= selector.get_support().sum()


def test_the_checks_cover_a_bound_when_nothing_is_selected():
    rng = np.random.default_rng(0)
    y = np.arange(100) < 20
    X = rng.standard_normal((100, 2000)) * np.where(y, 2.5, 1)[:, None]
    selector = GNPSelector(alpha=1e-15).fit(X, y)  # which gives no warning
    assert not selector.get_support().any()
    selector = pickle.loads(pickle.dumps(selector))
    with pytest.warns(AssumptionWarning, match="bound on true features.*more spread"):
        assert selector.true_discoveries(np.arange(2000)) > 0
    unchecked = GNPSelector(alpha=1e-15, check_assumptions=False).fit(X, y)
    assert unchecked.true_discoveries(np.arange(2000)) > 0


@pytest.mark.parametrize("null", NULLS)
def test_plot(null):
    selector = fit(*make_study(), **null)
    display = SelectionDisplay.from_estimator(selector, kind="alpha")
    plt.close(display.figure_)
    display = pickle.loads(pickle.dumps(display)).plot(kind="discoveries")
    sizes, bounds = display.lines_[0].get_data()
    ranking = selector.summary().index
    assert bounds.tolist() == [selector.true_discoveries(ranking[:n]) for n in sizes]
    legend = [text.get_text() for text in display.ax_.get_legend().get_texts()]
    assert f"at least {selector.true_discoveries()} of" in legend[-1]


def test_a_refused_plot_leaves_no_figure_open():
    selector = fit(*make_study(), null="permutation", n_permutations=99)
    before = plt.get_fignums()
    with pytest.raises(ValueError, match="post_hoc=True"):
        SelectionDisplay.from_estimator(selector, kind="discoveries")
    assert plt.get_fignums() == before


@pytest.mark.filterwarnings("ignore:The chance of a false selection")
@pytest.mark.parametrize("alpha", [1e-30, 0.05, 0.99])
def test_the_checks_of_a_bound_do_not_depend_on_alpha(alpha):
    X = np.exp(0.8 * np.random.default_rng(0).standard_normal((200, 500)))
    selector = GNPSelector(alpha=alpha).fit(X, np.arange(200) < 20)
    with pytest.warns(AssumptionWarning, match="bound on true features.*skewed"):
        assert selector.true_discoveries(np.arange(500)) > 0


@pytest.mark.parametrize("seed", range(4))
def test_a_permutation_bound_is_checked_when_alpha_is_small(seed):
    y = np.arange(100) < 30
    X = np.random.default_rng(seed).standard_normal((100, 1000))
    X[y] = 2 * X[y] + 3 * (np.arange(1000) < 5)
    options = {"n_permutations": 1999, "post_hoc": True, "random_state": 0}
    selector = GNPSelector(alpha=0.001, null="permutation", **options)
    with pytest.warns(AssumptionWarning, match="more spread"):
        assert selector.fit(X, y).true_discoveries(np.arange(5, 1000)) > 0


def test_a_rho_that_is_given_too_low_is_reported(golub):
    selector = GNPSelector(rho=0).fit(*golub)  # which is safe for the largest score
    with pytest.warns(AssumptionWarning, match="more than rho=0.*Use rho='mom'"):
        selector.true_discoveries()
    with pytest.warns(AssumptionWarning, match="more than rho=0"):
        GNPSelector(rho=0, max_fdp=0.1).fit(*golub)
    for rho in (0, 0.4):
        X, y = make_study(rho=rho)
        assert GNPSelector(rho=rho, max_fdp=0.1).fit(X, y).true_discoveries() > 10
