"""What a section measures with: its data, its seeds and its clock."""

import contextlib
import importlib
import io
import time
import tracemalloc
import warnings

import numpy as np
from data_sets import WIDE, load
from joblib import Parallel, delayed
from tables import rates, row


class Bench:
    """Makes the data and takes the measurements, at full or at reduced size."""

    def __init__(self, n_studies, n_jobs, quick, folder, set_names):
        self.n_studies, self.n_jobs, self.quick = n_studies, n_jobs, quick
        self.folder, self.set_names = folder, set_names
        self.shrink = 50 if quick else 1
        self.rng = np.random.default_rng(0)

    def wants(self, name):
        return self.set_names is None or name in self.set_names

    def real(self):
        """Return the real data sets by name."""
        sets = load(self.folder)
        if self.set_names and not {*sets, "pbmc68k", "lending_club"}.issuperset(
            self.set_names
        ):
            raise SystemExit(f"--sets must be among {sorted(sets)}.")
        return {name: sets[name] for name in sets if self.wants(name)}

    def wide(self, *others):
        """Return X and y of the sets in WIDE, and of the named others, if there."""
        sets = self.real()
        names = sorted({*WIDE, *others} & set(sets))
        return {name: (sets[name].X, sets[name].y) for name in names}

    def data(self, n, p, dtype=np.float64, continuous=False):
        """Draw noise and 20 related features, so that fit also checks a selection."""
        n, p = (n // self.shrink, p) if n > p else (n, p // self.shrink)
        is_whole = np.dtype(dtype).kind == "i"
        X = self.rng.standard_normal((n, p), dtype=np.float32 if is_whole else dtype)
        y = self.rng.standard_normal(n) if continuous else self.rng.integers(2, size=n)
        X[:, :20] += y[:, None] * (8 / np.sqrt(n) / y.std())
        X = (100 * X).astype(dtype) if is_whole else X
        return X, y.astype(dtype) if continuous else y

    def map(self, work, tasks):
        """Call `work` with each tuple of arguments, in parallel."""
        return Parallel(self.n_jobs)(delayed(_quietly)(work, *task) for task in tasks)

    def mean(self, study, *arguments):
        """Return the mean of study(*arguments, seed) over the seeds."""
        tasks = ((*arguments, seed) for seed in range(self.n_studies))
        return np.mean(self.map(study, tasks), axis=0)

    def report(self, name, study, *arguments):
        """Print a row of the proportions of studies that have each outcome."""
        row(name, *rates(self.mean(study, *arguments)))

    def seconds(self, *works, repeats=7):
        """Return the best time of each, taking turns so that they share any noise."""
        times = np.empty((1 if self.quick else repeats, len(works)))
        for turn, which in np.ndindex(times.shape):
            time.sleep(0.1 / self.shrink)  # BLAS threads spin for a while after work
            start = time.perf_counter()
            works[which]()
            times[turn, which] = time.perf_counter() - start
        return times.min(axis=0)

    def compare(self, name, against, ours, theirs, scale=1, repeats=3):
        """Print our time as a proportion of `scale` times theirs."""
        with contextlib.redirect_stderr(io.StringIO()):  # the peers' progress bars
            times = self.seconds(ours, theirs, repeats=repeats)
        row(name, against, f"{times[0]:.3f}", f"{times[0] / times[1] / scale:.2f}")


def _quietly(work, *arguments):
    # A worker process does not inherit the driver's filter.
    with warnings.catch_warnings(action="ignore"):
        return work(*arguments)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def optional(module, name):
    """Return something from a peer, or None if that is not installed."""
    try:
        return getattr(importlib.import_module(module), name)
    except ImportError:
        return None
