import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ERRORS, margin, peak_bytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgnp import simulation


def test_draws_have_the_stated_moments():
    n_draws = 20_000
    z = simulation.draw_statistics(3, 0.6, [2], n_draws=n_draws, random_state=0)
    assert_allclose(z.mean(axis=0), [2, 0, 0], atol=ERRORS / np.sqrt(n_draws))
    assert_allclose(
        np.cov(z.T), 0.6 + 0.4 * np.eye(3), atol=ERRORS * np.sqrt(2 / n_draws)
    )


@pytest.mark.slow
def test_all_180_sizes_agree_with_the_paper():
    n_draws = 3000
    n_paper_draws = 10_000
    published = pd.read_csv(DATA / "paper_size_table.csv")
    table = simulation.estimate_size(
        [20, 100, 1000],
        [0.0, 0.2, 0.5, 0.9],
        alpha=[0.01, 0.05, 0.1],
        n_draws=n_draws,
        random_state=0,
    ).merge(published, on=["method", "n", "rho", "alpha"], suffixes=("", "_paper"))
    assert len(table) == 180
    n_rejections = table["size"] * n_draws + table["size_paper"] * n_paper_draws
    pooled = n_rejections / (n_draws + n_paper_draws)
    error = np.sqrt(pooled * (1 - pooled) * (1 / n_draws + 1 / n_paper_draws))
    assert np.all(np.abs(table["size"] - table["size_paper"]) <= 4 * error)


def test_power_and_its_error_match_the_exact_value():
    exact = stats.norm.sf(1.959964 - 2) + stats.norm.cdf(-1.959964 - 2)
    row = simulation.estimate_power(1, 0, [2], methods="gnp", random_state=0).iloc[0]
    assert row["power"] == pytest.approx(exact, abs=margin(exact, 10_000))
    assert row["standard_error"] == pytest.approx(
        margin(exact, 10_000) / ERRORS, rel=0.01
    )


def test_seed_fixes_the_draws_whatever_the_batch():
    few, more = (  # so wide that they end in batches of different sizes
        simulation.draw_statistics(250_000, 0.5, n_draws=n_draws, random_state=3)
        for n_draws in (3, 4)
    )
    assert_array_equal(few, more[:3])


def test_draws_are_not_all_kept_in_memory():
    def work():
        simulation.estimate_size(2000, 0.5, methods="bonferroni", random_state=0)

    assert peak_bytes(work) < 10_000 * 2000 * 8 / 4


@pytest.mark.parametrize(
    "bad", [{"n": 0}, {"rho": 2}, {"means": [1] * 6}, {"alpha": 0}, {"n_draws": 0}]
)
def test_bad_settings(bad):
    for function in (simulation.estimate_power, simulation.estimate_selection):
        with pytest.raises(ValueError, match=f"^{next(iter(bad))} must be"):
            function(**{"n": 5, "rho": 0.5, "means": [1]} | bad)
