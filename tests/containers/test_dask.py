"""Dask arrays. The slow tests use a real cluster of two processes."""

import os
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import assert_same_fit, fit, make_counts, make_data
from numpy.testing import assert_array_equal
from scipy import sparse

pytestmark = pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")

RAGGED = ((7, 0, 40, 13), (1, 25, 14))
PERMUTATION = {"null": "permutation", "n_permutations": 199}


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client:
        yield client


def on_cluster(test):
    return pytest.mark.slow(pytest.mark.usefixtures("client")(test))


def on_workers_only(X, chunks):
    """Return X as a Dask array that fails if this process computes any of it."""
    client_pid = os.getpid()

    def guard(chunk):
        assert os.getpid() != client_pid
        return chunk

    return da.from_array(X, chunks).map_blocks(guard, meta=X[:0, :0])


@on_cluster
@pytest.mark.parametrize(
    ("target", "chunks"),
    [("two", (20, -1)), ("many", (-1, 15)), ("continuous", RAGGED)],
)
def test_default_fit_equals_in_memory(target, chunks):
    X, y = make_data(target)
    X[:, 4] = 0.7
    X[:, 5] = X[:, 5] + 1e9
    X[:, 6] = X[:, 6] * 1e160
    assert_same_fit(fit(on_workers_only(X, chunks), da.from_array(y, 25)), fit(X, y))


@on_cluster
@pytest.mark.parametrize(
    "options",
    [
        {"rho": "features"},
        {"statistic": "rank"},
        {"covariates": np.arange(60) % 7},
        PERMUTATION | {"k_fwer": 3},
        PERMUTATION | {"step_down": True},
        PERMUTATION | {"step_down": True, "statistic": "rank", "covariates": range(60)},
    ],
)
def test_other_options_equal_in_memory(options):
    X, y = make_counts()
    X = X.astype(np.int16)
    assert_same_fit(fit(on_workers_only(X, RAGGED), y, **options), fit(X, y, **options))


@on_cluster
def test_only_summaries_reach_the_client(client, monkeypatch):
    gathered = []
    gather = client.gather

    def recording(futures, **options):
        results = gather(futures, **options)
        gathered.append(len(pickle.dumps(results)))
        return results

    monkeypatch.setattr(client, "gather", recording)
    X, y = make_data(n=600)
    with dask.config.set(scheduler=client):
        fit(da.from_array(X, (100, 20)), y)
    assert 0 < sum(gathered) < X.nbytes / 20


@on_cluster
def test_transform_and_inverse_stay_lazy():
    X, y = make_data()
    selector = fit(X, y, alpha=0.005)
    lazy = on_workers_only(X, RAGGED)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        reduced = selector.transform(lazy)
        restored = selector.inverse_transform(reduced)
    assert_array_equal(reduced.compute(), X[:, :3])
    assert_array_equal(restored.compute(), X * selector.get_support())


@on_cluster
@pytest.mark.parametrize("options", [{}, {"statistic": "rank"}])
def test_bad_values_get_the_in_memory_error(options):
    X, y = make_data()
    selector = fit(X, y)
    X[3, 1] = np.nan
    X[50, 30] = np.inf
    with pytest.raises(ValueError, match="columns 1, 30") as in_memory:
        fit(X, y, **options)
    with pytest.raises(ValueError, match="columns 1, 30") as distributed:
        fit(on_workers_only(X, RAGGED), y, **options)
    assert str(distributed.value) == str(in_memory.value)
    with pytest.raises(ValueError, match="NaN or infinity, in columns 1"):
        selector.transform(da.from_array(X, 20)).compute()


def test_what_cannot_be_distributed_is_refused():
    X, y = make_data()
    lazy = da.from_array(X, 20)
    with pytest.raises(ValueError, match="cannot run on a Dask array"):
        fit(lazy, y, statistic=lambda X, y: X[0])
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        fit(lazy[lazy[:, 0] > 0], y)
    with pytest.raises(ValueError, match="must be NumPy arrays"):
        fit(lazy.map_blocks(sparse.csr_matrix), y)
    with pytest.raises(TypeError, match="to_dask_array"):
        fit(lazy.to_dask_dataframe(), y)
    with pytest.raises(ValueError, match="into local memory"):
        fit(X, y).set_output(transform="pandas").transform(lazy)


def test_cache_follows_content_and_not_the_name(tmp_path):
    X, y = make_data()
    with dask.config.set(scheduler="synchronous"):
        for data in (X, X[::-1], X):
            lazy = da.from_array(data, 20, name="same")
            assert_same_fit(fit(lazy, y, memory=tmp_path), fit(data, y))


@pytest.mark.parametrize(
    "scheduler", [pytest.param("distributed", marks=pytest.mark.slow), "threads"]
)
def test_progress(scheduler, request, capsys):
    if scheduler == "distributed":
        request.getfixturevalue("client")
    X, y = make_data()
    options = PERMUTATION | {"step_down": True}
    with dask.config.set(scheduler=scheduler):
        selector = fit(da.from_array(X, 20), y, verbose=1, **options)
    assert_same_fit(selector, fit(X, y, **options))
    shown = capsys.readouterr().err
    assert "Scoring: 100%" in shown
    assert "Permuting: 100%" in shown


def test_an_empty_selection_is_lazy_and_has_no_columns():
    X, y = make_data()
    lazy = da.from_array(X, (20, 15))
    selector = fit(lazy, y, alpha=1e-200)
    with pytest.warns(UserWarning, match="No features were selected"):
        assert selector.transform(lazy).compute().shape == (60, 0)
    with pytest.raises(ValueError, match="must have the 0 selected columns"):
        selector.inverse_transform(lazy)


def test_empty_chunks_and_masked_whole_numbers_in_this_process():
    X, y = make_counts()
    with dask.config.set(scheduler="synchronous"):
        assert_same_fit(fit(da.from_array(X, RAGGED), y), fit(X, y))
        declared_plain = da.from_array(X.astype(int), (20, -1)).map_blocks(
            np.ma.masked_equal, 1, meta=np.empty((0, 0), int)
        )
        with pytest.raises(ValueError, match="floating-point dtype"):
            fit(declared_plain, y, nan_policy="omit")


@on_cluster
@pytest.mark.parametrize("options", [{"step_down": True}, {"max_fdp": 0.2}])
def test_permutations_with_a_reference_run_on_the_workers(options):
    X, y = make_data("many")
    options = PERMUTATION | options | {"reference": 0}
    expected = fit(X, y, **options)
    assert_same_fit(fit(on_workers_only(X, (-1, 7)), y, **options), expected)


def test_arrays_of_query_planning_are_refused(monkeypatch):
    X, y = make_data()
    lazy = da.from_array(X)
    monkeypatch.delattr(da.Array, "to_delayed")  # planning can only be set at import
    with pytest.raises(TypeError, match=r"'array\.query-planning': False"):
        fit(lazy, y)
