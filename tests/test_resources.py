"""Memory bounds, threads, interruption and progress."""

import _thread
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_data, peak_bytes
from scipy import stats
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

from skgnp import GNPSelector, MaxNormal, estimate_fwer
from skgnp._permutation.cross_correlation import CrossCorrelator
from skgnp._permutation.products import ProductScan
from skgnp._utils.threads import Runner


@pytest.fixture(scope="module")
def large():
    X, y = make_data(n=2000, p=6000)
    return X.astype(np.float32), y


@pytest.mark.slow
@pytest.mark.parametrize(
    "store",
    [
        np.asarray,
        np.asfortranarray,
        pd.DataFrame,
        lambda X: pd.DataFrame(X).astype({0: "Float64"}),
        lambda X: X.astype(np.int32),
        lambda X: X + np.float32(1e4),
    ],
)
def test_x_is_not_copied(store, large):
    stored = store(large[0])
    assert peak_bytes(lambda: fit(stored, large[1])) < large[0].nbytes / 4


@pytest.mark.slow
def test_read_only_memmap(large, tmp_path):
    X, y = large
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert peak_bytes(lambda: fit(mapped, y)) < X.nbytes / 4
    assert_same_fit(fit(mapped, y, n_jobs=2), fit(X, y))


@pytest.fixture
def ctrl_c():
    """Handle SIGINT as a terminal does; a shell's background job ignores it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_interrupt_stops_the_work_and_its_threads(n_jobs, monkeypatch):
    batches = []
    scan_batch = ProductScan._scan_batch

    def interrupting(self, tiles, batch, *args):
        batches.append(batch)
        if batch.start == 0:
            _thread.interrupt_main()
        return scan_batch(self, tiles, batch, *args)

    monkeypatch.setattr(ProductScan, "_scan_batch", interrupting)
    threads = set(threading.enumerate())
    blas = threadpool_info()
    with pytest.raises(KeyboardInterrupt):
        fit(
            *make_data(),
            null="permutation",
            n_permutations=10**6,
            n_jobs=n_jobs,
            verbose=1,
        )
    assert len(batches) < 10
    assert set(threading.enumerate()) <= threads
    assert threadpool_info() == blas


@pytest.mark.usefixtures("ctrl_c")
def test_interrupt_stops_the_transforms(monkeypatch):
    calls = []
    correlate = CrossCorrelator.correlate

    def interrupting(self, *args):
        if not calls:
            _thread.interrupt_main()
        calls.append(1)
        return correlate(self, *args)

    monkeypatch.setattr(CrossCorrelator, "correlate", interrupting)
    threads = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        fit(*make_data(n=2000, p=1000), null="permutation", n_jobs=2)
    assert len(calls) < 10
    assert set(threading.enumerate()) <= threads


@pytest.mark.slow
def test_overlapping_fits_restore_blas_threads():
    X, y = make_data(p=2000)
    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: GNPSelector().fit(X, y), range(40)))
    assert threadpool_info() == before


def test_progress_only_when_asked(capsys):
    options = {"null": "permutation", "n_permutations": 3000}
    fit(*make_data(), **options)
    assert capsys.readouterr() == ("", "")
    fit(*make_data(), verbose=1, **options)
    shown = capsys.readouterr().err
    assert "Permuting: 100%" in shown
    assert "remaining" in shown


def test_design_past_the_limit_is_refused_at_once():
    y = np.arange(600_000) % 1000
    with pytest.raises(ValueError, match="above the limit of 500,000,000"):
        fit(np.zeros((len(y), 1), np.int8), y)


def blas_threads():
    return [
        each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"
    ]


def test_threaded_callers_leave_blas_and_the_warning_filters_alone():
    X, y = make_data(p=2000)
    model = make_pipeline(GNPSelector(), GaussianNB())
    before = blas_threads()
    filters = list(warnings.filters)
    with joblib.parallel_config("threading"):
        estimate_fwer(GNPSelector(), X, y, n_shuffles=32, n_jobs=2)
        assert warnings.filters == filters
        cross_val_score(model, X, y, cv=8, n_jobs=4)
    assert blas_threads() == before


def test_another_thread_can_limit_blas_after_a_fit():
    def limited():
        with threadpool_limits(3, "blas"):
            return blas_threads()

    with ThreadPoolExecutor(1) as pool:
        expected = pool.submit(limited).result()
        fit(*make_data())
        assert pool.submit(limited).result() == expected


def test_n_jobs_counts_threads_whatever_joblibs_back_end():
    meeting = threading.Barrier(2, timeout=20)
    with joblib.parallel_config("sequential"), Runner(2) as runner:
        assert sorted(runner.map(lambda _: meeting.wait(), range(2))) == [0, 1]


@pytest.mark.slow
def test_verbose_fit_leaves_the_start_method_open():
    code = (
        "import multiprocessing, skgnp;"
        "skgnp.GNPSelector(verbose=1).fit([[1], [2], [4], [3]], [0, 0, 1, 1]);"
        "multiprocessing.set_start_method('spawn')"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True).returncode
        == 0
    )


def test_verbose_fit_with_a_bound_method_as_scheduler():
    class Scheduler:
        def get(self, graph, keys, **options):
            return dask.get(graph, keys, **options)

    X, y = make_data()
    with dask.config.set(scheduler=Scheduler().get):
        assert_same_fit(fit(da.from_array(X, 20), y, verbose=1), fit(X, y))


def test_huge_requests_get_their_value_or_a_refusal():
    y = np.arange(10**6) % 2
    covariates = np.broadcast_to(0.5, (10**6, 501))
    with pytest.raises(ValueError, match="above the limit"):
        fit(y[:, None], y, covariates)
    with pytest.raises(ValueError, match="n_shuffles must be .* to 10,000,000"):  # noqa: RUF043
        estimate_fwer(GNPSelector(), *make_data(), n_shuffles=10**10)
    with pytest.raises(ValueError, match="k must be .* to 1,000,000,000"):  # noqa: RUF043
        MaxNormal(10**18, 0.5, k=10**17)
    distribution = MaxNormal(10**30, 0.5)
    assert distribution.sf(distribution.isf(0.05)) == pytest.approx(0.05)
    expected = stats.norm.isf(-np.log(0.95) / 2e30)
    assert MaxNormal(10**30, 0).isf(0.05) == pytest.approx(expected)
