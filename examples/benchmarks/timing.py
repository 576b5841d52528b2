"""The data and the clock of the speed benchmarks."""

import importlib
import time
import tracemalloc

import numpy as np

from skgnp import GNPSelector


class Bench:
    """Makes the data and takes the measurements, at full or at reduced size."""

    def __init__(self, quick):
        self.shrink, self.repeats = (50, 1) if quick else (1, 7)
        self.rng = np.random.default_rng(0)

    def data(self, n, p, dtype=np.float64, continuous=False):
        """Draw noise and 20 related features, so that fit also checks a selection."""
        n, p = (n // self.shrink, p) if n > p else (n, p // self.shrink)
        is_whole = np.dtype(dtype).kind == "i"
        X = self.rng.standard_normal((n, p), dtype=np.float32 if is_whole else dtype)
        y = self.rng.standard_normal(n) if continuous else self.rng.integers(2, size=n)
        X[:, :20] += y[:, None] * (8 / np.sqrt(n) / y.std())
        X = (100 * X).astype(dtype) if is_whole else X
        return X, y.astype(dtype) if continuous else y

    def seconds(self, *works, repeats=None):
        """Return the best time of each, taking turns so that they share any noise."""
        times = np.empty((repeats or self.repeats, len(works)))
        for turn, which in np.ndindex(times.shape):
            time.sleep(0.1 / self.shrink)  # BLAS threads spin for a while after work
            start = time.perf_counter()
            works[which]()
            times[turn, which] = time.perf_counter() - start
        return times.min(axis=0)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fitter(X, y, n_jobs=2, covariates=None, groups=None, **options):
    selector = GNPSelector(n_jobs=n_jobs, random_state=0, **options)
    return lambda: selector.fit(X, y, covariates, groups)


def size_of(X):
    return f"{X.shape[0]:,} x {X.shape[1]:,}"


def optional(module, name):
    """Return something from a peer, or None if that is not installed."""
    try:
        return getattr(importlib.import_module(module), name)
    except ImportError:
        return None
