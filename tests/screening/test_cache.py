import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_counts, make_data
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skgnp import AssumptionWarning, GNPSelector
from skgnp._screening import cache

PERMUTATION = {"null": "permutation", "n_permutations": 199}


@pytest.fixture
def computations(monkeypatch):
    calls, screen = [], cache.screen
    monkeypatch.setattr(cache, "screen", lambda *args: calls.append(1) or screen(*args))
    return calls


@pytest.mark.parametrize("random_state", [0, None])
@pytest.mark.parametrize(
    "form", [str, lambda p: p, lambda p: joblib.Memory(p, verbose=0)]
)
def test_search_over_alpha_computes_each_fold_once(
    form, random_state, tmp_path, computations
):
    selector = GNPSelector(
        memory=form(tmp_path), random_state=random_state, **PERMUTATION
    )
    grid = {"gnpselector__alpha": np.linspace(0.05, 0.5, 10)}
    model = make_pipeline(selector, LogisticRegression())
    GridSearchCV(model, grid, cv=3, refit=False, error_score="raise").fit(*make_data())
    assert len(computations) == 3


@pytest.mark.parametrize(
    "store",
    [
        np.array,
        np.asfortranarray,
        sparse.csr_array,
        lambda X: pd.DataFrame(X, dtype="Float64"),
    ],
)
def test_changed_data_is_never_stale(store, tmp_path):
    X, y = make_counts()
    edited = X.copy()
    edited[30, 20] += 5
    for data in [
        (store(X), y),
        (store(edited), y),
        (store(X), y[::-1]),
        (store(X), y, np.arange(60)),
        (store(X), y, np.arange(60) ** 2),
    ]:
        assert_same_fit(fit(*data, memory=tmp_path), fit(*data))


def test_changed_options_are_never_stale(tmp_path):
    X, y = make_data(rho=0.8)
    for options in [
        {},
        {"alternative": "less"},
        {"rho": 0.5},
        {"rho": "features"},
        {"statistic": "rank"},
        {"step_down": True},
        {"k_fwer": 2},
        PERMUTATION,
        PERMUTATION | {"random_state": 1},
        PERMUTATION | {"n_permutations": 99},
    ]:
        assert_same_fit(fit(X, y, memory=tmp_path, **options), fit(X, y, **options))


def test_callable_with_changed_state_is_not_stale(tmp_path):
    X, y = make_data()
    scale = [1]

    def statistic(X, y):
        return scale[0] * ((y - 0.5) @ X) / 6

    first = fit(X, y, statistic=statistic, memory=tmp_path)
    scale[0] = 2
    second = fit(X, y, statistic=statistic, memory=tmp_path)
    assert_array_equal(second.zscores_, 2 * first.zscores_)


def test_hit_has_fresh_names_and_repeats_warnings(tmp_path, computations):
    X, y = make_data()
    X[:, 5], y = np.arange(60) < 3, np.arange(60) < 4
    for prefix, labels in [("a", y), ("b", np.where(y, "yes", "no"))]:
        with pytest.warns(AssumptionWarning, match=f"'{prefix}5'"):
            selector = GNPSelector(memory=tmp_path)
            selector.fit(pd.DataFrame(X).add_prefix(prefix), labels)
    assert list(selector.classes_) == ["no", "yes"]
    assert len(computations) == 1


def test_callables_that_differ_only_on_some_shuffles_are_not_stale(tmp_path):
    X, y = make_data()
    for boost in (1, 9):

        def statistic(X, labels, boost=boost):
            return (labels - 0.5) @ X * (boost if labels[:4].all() else 1)

        options = PERMUTATION | {"statistic": statistic}
        assert_same_fit(fit(X, y, memory=tmp_path, **options), fit(X, y, **options))


def test_editing_a_fit_leaves_a_mapped_cache_alone(tmp_path):
    X, y = make_data()
    memory = joblib.Memory(tmp_path, mmap_mode="r+", verbose=0)
    for _ in range(2):
        fit(X, y, memory=memory).adjusted_pvalues_[:] = 0
    assert_same_fit(fit(X, y, memory=memory), fit(X, y))


def test_other_pairs_of_the_same_rows_are_not_stale(tmp_path):
    X, _ = make_data()
    rows = np.arange(len(X))
    y = rows % 2
    for pairs in (rows // 2, np.roll(rows // 2, 1)):
        cached = fit(X, y, groups=pairs, memory=tmp_path)
        assert_same_fit(cached, fit(X, y, groups=pairs))


@pytest.mark.filterwarnings("ignore:Exception while loading")
@pytest.mark.parametrize("start", np.linspace(0, 0.99, 8))
def test_a_damaged_result_is_computed_again_once(start, tmp_path, computations):
    X, y = make_data(p=500)
    expected = fit(X, y, memory=tmp_path)
    (file,) = tmp_path.rglob("output.pkl")
    with file.open("r+b") as stored:
        stored.seek(int(start * file.stat().st_size))
        stored.write(bytes(1024))
    for _ in range(2):
        assert_same_fit(fit(X, y, memory=tmp_path), expected)
    assert len(computations) == 2
