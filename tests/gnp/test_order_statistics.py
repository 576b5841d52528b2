"""The joint distribution of the order statistics, and what is built on it."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_rate_at_most, margin
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgnp import MaxNormal, gnp_test, true_discoveries
from skgnp._gnp.crossing import OrderStatistics
from skgnp._gnp.envelope import Envelope, exchangeable_envelope, rough_envelope
from skgnp.simulation import draw_statistics


def descending_scores(n, rho, two_sided, n_draws):
    z = draw_statistics(n, rho, n_draws=n_draws, random_state=0)
    return -np.sort(-np.abs(z) if two_sided else -z, axis=1)


def with_signals(n=300, n_signals=60, mean=3.5, rho=0.0, seed=0):
    return draw_statistics(n, rho, [mean] * n_signals, n_draws=1, random_state=seed)[0]


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.3])
@pytest.mark.parametrize("n", [1, 2, 7, 300])
def test_simes_thresholds_are_crossed_with_chance_alpha(n, alpha, two_sided):
    ranks = np.arange(1, n + 1)
    thresholds = stats.norm.isf(alpha * ranks / n / (1 + two_sided))
    chance = OrderStatistics(n, 0, two_sided, False).crossing(ranks, thresholds)[-1]
    assert chance == pytest.approx(alpha, rel=0.002)


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("rho", [0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize(("n", "k"), [(10, 1), (1000, 200), (10**6, 1), (10**6, 5000)])
def test_one_rank_is_max_normal(n, k, rho, two_sided):
    c = MaxNormal(n, rho, two_sided=two_sided, k=k).isf([0.05])
    null = OrderStatistics(n, rho, two_sided, False)
    assert_allclose(null.crossing(np.array([k]), c), 0.05, atol=0.001)
    assert_allclose(null.tail(np.array([k]), c), 0.05, atol=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("rho", [0, 0.05, 0.6])
def test_envelope_against_simulation(rho, two_sided):
    envelope = exchangeable_envelope(OrderStatistics(60, rho, two_sided, False), 0.05)
    scores = descending_scores(60, rho, two_sided, 150_000)
    crosses = (scores[:, envelope.ranks - 1] > envelope.thresholds).any(axis=1)
    assert crosses.mean() == pytest.approx(0.05, abs=margin(0.05, len(crosses)))


@pytest.mark.slow
def test_an_estimate_is_a_floor():
    null = OrderStatistics(60, 0.1, True, True)
    ranks, thresholds = exchangeable_envelope(null, 0.05)
    rates = [
        (descending_scores(60, rho, True, 40_000)[:, ranks - 1] > thresholds)
        .any(axis=1)
        .mean()
        for rho in (0.1, 0.2, 0.35, 0.5, 0.7, 0.95)
    ]
    assert max(rates) == pytest.approx(0.05, abs=margin(0.05, 40_000))
    assert np.all(rough_envelope(null, 0.05).thresholds < thresholds + 0.1)


@given(st.lists(st.integers(0, 8), max_size=12))
def test_the_bound_equals_its_formula(scores):
    envelope = Envelope(np.array([1, 2, 4]), np.array([6.5, 4.0, 2.5]))
    expected = [
        max(
            0,
            *(
                sum(s > c for s in scores[:size]) - k + 1
                for k, c in zip(*envelope, strict=True)
            ),
        )
        for size in range(len(scores) + 1)
    ]
    assert envelope.bound(np.array(scores)) == expected[-1]
    assert envelope.bounds_along(np.array(scores)).tolist() == expected[1:]


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:Every z has the same sign"
)  # by a far common factor
@pytest.mark.parametrize("rho", [0, 0.5])
def test_the_bound_holds_for_the_worst_set(rho):
    draws = draw_statistics(300, rho, [3.5] * 60, n_draws=1000, random_state=0)
    # No set has too high a bound unless that of all null statistics is above 0.
    errs = [true_discoveries(z, np.arange(60, 300)) > 0 for z in draws]
    assert_rate_at_most(errs, 0.05)
    found = [true_discoveries(z) for z in draws[:100]]
    assert np.mean(found) > 1.1 * np.mean(
        [gnp_test(z).reject.sum() for z in draws[:100]]
    )


def test_subsets_and_alternatives():
    z = with_signals()
    series = pd.Series(z, [f"g{j}" for j in range(300)])
    bound = true_discoveries(z, np.arange(40))
    assert 0 < bound < true_discoveries(z) <= 60
    for subset in (
        np.arange(300) < 40,
        [*range(40), 3, 3],
        range(40),
        series.index[:40],
    ):
        assert true_discoveries(series, subset) == bound
    assert true_discoveries(z, []) == 0
    assert true_discoveries(z, confidence=0.99) < true_discoveries(z, confidence=0.8)
    assert true_discoveries(z, rho=0) > true_discoveries(z)
    assert true_discoveries(z, alternative="less") == 0
    assert true_discoveries(-z, alternative="less") > true_discoveries(z)
    assert [true_discoveries([each]) for each in (1.95, 1.97, np.inf)] == [0, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subset": [300]}, "from 0 to 299"),
        ({"subset": [2**70]}, "from 0 to 299"),
        ({"subset": [True, False]}, "one entry for each"),
        ({"subset": ["gene"]}, "not among the features"),
        ({"subset": np.arange(300) % 2}, "astype"),
        ({"confidence": 95}, "such as 0.95"),
        ({"confidence": 0.05}, "such as 0.95"),
        ({"rho": "features"}, "rho must be"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        true_discoveries(with_signals(), **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("rho", [0, 0.4])
def test_max_fdp_equals_its_definition(rho, alternative):
    z = with_signals(n=50, n_signals=25, mean=3)
    result = gnp_test(z, max_fdp=0.2, rho=rho, alternative=alternative)
    two_sided = alternative == "two-sided"
    scores = np.abs(z) if two_sided else z
    order = np.argsort(-scores)
    allowed = np.arange(1, 51) // 5
    null = descending_scores(50, rho, two_sided, 200_000)
    expected = np.logical_or.accumulate(null[:, allowed] >= scores[order], 1).mean(0)
    actual = result.adjusted_pvalues[order]
    is_exact = expected < 0.45
    assert is_exact.sum() > 20
    assert_allclose(actual[is_exact], expected[is_exact], atol=margin(0.5, 200_000))
    assert np.all(actual > expected - margin(0.5, 200_000))
    assert_array_equal(result.reject, scores >= result.critical_value)


@pytest.mark.slow
def test_max_fdp_holds_and_finds_more():
    draws = draw_statistics(60, 0.3, [3] * 30, n_draws=250, random_state=0)
    rejects = np.array([gnp_test(z, max_fdp=0.1, rho=0.3).reject for z in draws])
    assert_rate_at_most(rejects[:, 30:].sum(1) > 0.1 * rejects.sum(1), 0.05)
    plain = [gnp_test(z, rho=0.3).reject.sum() for z in draws[:50]]
    assert rejects[:50].sum() > 1.1 * np.sum(plain)


def test_max_fdp_ignores_order_and_keeps_ties_together():
    z = np.r_[np.inf, with_signals().round(1)]
    pvalues = gnp_test(z, max_fdp=0.1).adjusted_pvalues
    assert_array_equal(gnp_test(z[::-1], max_fdp=0.1).adjusted_pvalues, pvalues[::-1])
    assert pd.Series(pvalues).groupby(np.abs(z)).nunique().max() == 1
    assert np.all(pvalues <= gnp_test(z).adjusted_pvalues + 1e-9)


@pytest.mark.parametrize("other", [{"df": 10}, {"k_fwer": 2}, {"step_down": True}])
def test_max_fdp_refuses_other_procedures(other):
    with pytest.raises(ValueError, match="cannot be combined"):
        gnp_test(with_signals(), max_fdp=0.1, **other)


def test_a_labelled_mask_never_chooses_other_statistics():
    z = pd.Series(with_signals(mean=6))
    assert true_discoveries(z, (z < 3)[::-1]) == 0
    z.index = [f"g{j % 150}" for j in range(300)]
    assert true_discoveries(z, z < 3) == 0
    with pytest.raises(ValueError, match="does not name one feature"):
        true_discoveries(z, (z < 3)[::-1])
