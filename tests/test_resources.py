"""Memory bounds, threads, interruption and progress."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_data, peak_bytes
from threadpoolctl import threadpool_info

from skgnp import GNPSelector
from skgnp._kernels.products import ProductScan


@pytest.fixture(scope="module")
def large():
    X, y = make_data(n=2000, p=6000)
    return X.astype(np.float32), y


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
    held = store(large[0])
    assert peak_bytes(lambda: fit(held, large[1])) < large[0].nbytes / 4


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
    batches, scan_batch = [], ProductScan._scan_batch

    def interrupting(self, tiles, batch, *args):
        batches.append(batch)
        if batch.start == 0:
            _thread.interrupt_main()
        return scan_batch(self, tiles, batch, *args)

    monkeypatch.setattr(ProductScan, "_scan_batch", interrupting)
    threads, blas = set(threading.enumerate()), threadpool_info()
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
