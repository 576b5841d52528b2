"""Runs of cyclic shifts: an exact test, and the same by FFT as by matrix products."""

from collections import Counter
from itertools import permutations

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import TARGETS, assert_rate, assert_same_fit, fit, make_counts, peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgnp._permutation import cross_correlation, fourier
from skgnp._permutation.fourier import FourierScan
from skgnp._permutation.schemes import CyclicPermutations
from skgnp._permutation.strata import Strata

N = 1009  # prime
ROWS = np.arange(N)


def by_fft(monkeypatch, choice):
    monkeypatch.setattr(FourierScan, "_prefers_fft", lambda *_: choice)


@pytest.mark.parametrize("labels", [[0, 0, 0, 0], [0, 1, 0, 1, 0]])
def test_every_rank_of_the_observed_is_equally_likely(labels):
    """Enumerate y's orders, the slots and the other run's layouts."""
    labels = np.array(labels)
    n = len(labels)
    x, y = np.random.default_rng(0).standard_normal((2, n))
    allowed = [
        np.array(o) for o in permutations(range(n)) if np.all(labels[list(o)] == labels)
    ]
    ring = np.argsort(labels, kind="stable")
    strata = Strata(labels, dropped=[], needs_readjustment=False)
    ranks = Counter()
    for slot in range(6):
        for other in allowed:

            class Fixed(CyclicPermutations):
                observed_slot = slot

                def _random_order(self, stream, other=other):
                    return other[ring] if stream else ring

            rows = Fixed(strata, total=5, seed=0, run_length=3).rows(slice(0, 5))
            assert_array_equal(labels[rows], np.tile(labels, (5, 1)))
            for order in allowed:
                permuted = y[order][rows] @ x
                observed = y[order] @ x
                above = (permuted > observed + 1e-12).sum()
                tied = np.isclose(permuted, observed).sum()
                for rank in range(above, above + tied + 1):  # ties share their ranks
                    ranks[rank] += 1 / (tied + 1)
    assert_allclose([ranks[rank] for rank in range(6)], len(allowed) ** 2)


def test_the_random_slot_keeps_the_test_exact():
    """A slot at the end of its run would be the largest far more often than 1 in 10.

    Under the null, every turn of y around the ring is as likely as the observed one.
    With x and y as waves along the ring, most runs only rise or only fall.
    """
    n = 100
    rng = np.random.default_rng(0)
    strata = Strata(np.zeros(n, dtype=np.uint8), dropped=[], needs_readjustment=False)
    is_largest = []
    for seed in range(1000):
        scheme = CyclicPermutations(strata, total=9, seed=seed, run_length=10)
        angles = 2 * np.pi * np.argsort(scheme.ring_rows) / n
        x = np.cos(angles)
        y = np.cos(angles + rng.uniform(0, 2 * np.pi))
        permuted = y[scheme.rows(slice(0, 9))] @ x
        is_largest.append(y @ x > permuted.max())
    assert_rate(is_largest, 1 / 10)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"step_down": True, "statistic": "rank"},
        {"k_fwer": 3, "statistic": "moderated"},
        {"max_fdp": 0.3},
        {"covariates": np.c_[np.sin(ROWS), ROWS**2]},
        {"covariates": pd.DataFrame({"age": np.sin(ROWS), "site": ROWS % 3 > 0})},
        {"covariates": pd.Categorical(ROWS % 40), "step_down": True},
    ],
)
@pytest.mark.parametrize("target", TARGETS)
def test_fft_equals_the_matrix_product(target, options, monkeypatch):
    X, y = make_counts(target, n=N, p=12)
    X[:, :3] = X[::-1, :3] + 0.05 * X[:, :3]
    options = options | {"null": "permutation", "n_permutations": 1200}
    by_fft(monkeypatch, False)
    expected = fit(X, y, **options)
    by_fft(monkeypatch, True)
    assert_same_fit(fit(X, y, **options), expected)
    monkeypatch.setattr(fourier, "_SPECTRA_CELLS", 2**14)
    monkeypatch.setattr(fourier, "_STATISTIC_CELLS", 3000)
    assert_same_fit(fit(sparse.csr_array(X), y, n_jobs=2, **options), expected)


@pytest.mark.parametrize("few_segments", [0, 3, 99])
@pytest.mark.parametrize("multiclass", ["anova", "one-vs-rest"])
def test_segments_contrasts_and_containers(multiclass, few_segments, monkeypatch):
    X, y = make_counts("many", n=4001, p=9)
    options = {
        "null": "permutation",
        "n_permutations": 99,
        "step_down": True,
        "multiclass": multiclass,
    }
    by_fft(monkeypatch, False)
    expected = fit(X[::-1], y, np.sin(np.arange(4001)), **options)
    by_fft(monkeypatch, True)
    monkeypatch.setattr(cross_correlation, "_FEW_SEGMENTS", few_segments)
    for container in (X[::-1], da.from_array(X[::-1], (900, 4))):
        assert_same_fit(fit(container, y, np.sin(np.arange(4001)), **options), expected)


@pytest.mark.parametrize("shape", ["sorted", "periodic", "sparse"])
@pytest.mark.slow
def test_error_rate_holds_whatever_the_order_of_the_rows(shape):
    rng = np.random.default_rng(0)
    y = {"sorted": ROWS < 300, "periodic": ROWS % 4 == 0, "sparse": ROWS < 30}[shape]
    density = 0.02 if shape == "sparse" else 1
    options = {"null": "permutation", "n_permutations": 199, "alpha": 0.2}
    masks = []
    for _ in range(200):
        X = rng.exponential(size=(N, 20)) * (rng.random((N, 20)) < density)
        X[:, 0] += 0.5 * y
        masks.append(fit(X, y, random_state=rng, **options).get_support())
    assert_rate(np.array(masks)[:, 1:].any(axis=1), 0.2)
    assert np.array(masks)[:, 0].mean() > 0.95


def test_one_odd_row_is_enumerated_by_a_full_turn():
    X = np.random.default_rng(0).standard_normal((N, 5))
    X[7, 0] = 9
    with pytest.warns(UserWarning, match="single row"):
        selector = fit(X, ROWS == 7, null="permutation")
    z = np.abs(stats.zscore(X))
    assert_allclose(
        selector.adjusted_pvalues_, (z.max(axis=1)[:, None] >= z[7]).mean(axis=0)
    )


def test_memory_and_progress(capsys):
    X, y = make_counts(n=100_003, p=40)
    options = {"null": "permutation", "step_down": True, "n_jobs": 2, "verbose": 1}
    assert peak_bytes(lambda: fit(X, y, **options)) < 100e6
    assert "Permuting: 100%" in capsys.readouterr().err


def test_a_factor_left_out_of_the_strata_is_still_adjusted_for(monkeypatch):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=1200)
    site, day = rng.integers(60, size=(2, 1200))  # too many to cross
    factors = pd.DataFrame({"site": site, "day": day}).astype("category")
    X = rng.standard_normal((1200, 12)) + 5 * rng.standard_normal(60)[day, None]
    X[:, 0] += y
    options = {"null": "permutation", "n_permutations": 1200}
    chosen = fit(X, y, factors, **options)
    by_fft(monkeypatch, False)
    assert_same_fit(chosen, fit(X, y, factors, **options))
    assert chosen.get_support()[0]
