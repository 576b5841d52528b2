import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_rate, exchangeable
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.stats.multitest import multipletests

from skgnp import MaxNormal, MaxT, gnp_test

denominators = pytest.mark.parametrize("denominator", ["independent", "shared"])
sides = pytest.mark.parametrize("two_sided", [True, False])


def draw_t(rng, n_draws, n, rho, df, shared=False):
    variances = rng.chisquare(df, (n_draws, 1 if shared else n)) / df
    return exchangeable(rng, n_draws, n, rho) / np.sqrt(variances)


def test_tails_match_the_reference_table():
    for row in pd.read_csv(DATA / "max_t_sf.csv").itertuples():
        distribution = MaxT(
            row.n,
            row.rho,
            row.df,
            two_sided=row.sides == 2,
            denominator=row.denominator,
        )
        assert distribution.sf(row.c) == pytest.approx(row.sf, rel=1e-7)


@denominators
@sides
@pytest.mark.parametrize("rho", [0, 0.6, 0.9])
def test_tends_to_the_normal_distribution(rho, two_sided, denominator):
    x = np.array([1.0, 3, 5])
    expected = MaxNormal(100, rho, two_sided=two_sided)
    for df, tolerance in [(1e5, 1e-2), (1e8, 1e-5), (np.inf, 1e-12)]:
        distribution = MaxT(100, rho, df, two_sided=two_sided, denominator=denominator)
        assert_allclose(distribution.sf(x), expected.sf(x), rtol=tolerance)


@denominators
@sides
@pytest.mark.parametrize(("rho", "df"), [(0, 1), (0.5, 3.5), (0.99, 30), (1, 4)])
def test_methods_agree_with_each_other_and_with_draws(rho, df, two_sided, denominator):
    distribution = MaxT(10, rho, df, two_sided=two_sided, denominator=denominator)
    q = np.array([1e-12, 0.05, 0.9])
    x = distribution.isf(q)
    assert_allclose(distribution.sf(x), q, rtol=1e-7)
    assert_allclose(distribution.cdf(x), 1 - q, rtol=1e-7)
    assert distribution.ppf(0.1) == pytest.approx(x[2])
    assert distribution.sf([-np.inf, np.inf]).tolist() == [1, 0]
    t = draw_t(np.random.default_rng(0), 20_000, 10, rho, df, denominator == "shared")
    assert_rate((np.abs(t) if two_sided else t).max(axis=1) > x[1], 0.05)
    assert_rate(distribution.rvs(1000, random_state=0) > x[1], 0.05)


@denominators
def test_far_tails_lie_between_one_statistic_and_bonferroni(denominator):
    x = np.array([10, 50, 1e3, 1e8])
    for df in (2, 30, 300):
        one = np.log(2) + stats.t.logsf(x[:2], df)
        log_tail = MaxT(50, 0.7, df, denominator=denominator).logsf(x)
        assert np.all((one <= log_tail[:2]) & (log_tail[:2] <= one + np.log(50) + 1e-7))
        assert np.all(np.diff(log_tail) < 0)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_shared_denominator_is_dunnetts_test(alternative):
    groups = (
        np.random.default_rng(0).standard_normal((6, 8))
        + np.linspace(0, 1.5, 6)[:, None]
    )
    expected = stats.dunnett(
        *groups[1:], control=groups[0], alternative=alternative, rng=0
    )
    options = {
        "df": 42,
        "denominator": "shared",
        "rho": 0.5,
        "alternative": alternative,
    }
    result = gnp_test(expected.statistic, **options)
    assert_allclose(result.adjusted_pvalues, expected.pvalue, atol=1e-3)
    assert_array_equal(
        result.adjusted_pvalues,
        gnp_test(expected.statistic, **options).adjusted_pvalues,
    )


@pytest.mark.parametrize(
    "options", [{}, {"rho": 0.5}, {"rho": 0.5, "denominator": "shared"}]
)
def test_step_down_removes_one_statistic_at_a_time(options):
    t = draw_t(np.random.default_rng(0), 1, 60, 0.8, 8)[0]
    # An infinite t would turn an estimate of rho into 0.
    t[:4] = [9, -7, 5.5, np.inf if "rho" in options else 4]
    single = gnp_test(t, df=8, **options)
    stepped = gnp_test(t, df=8, step_down=True, **options)
    denominator = options.get("denominator", "independent")
    assert_allclose(
        single.adjusted_pvalues,
        MaxT(60, single.rho, 8, denominator=denominator).sf(np.abs(t)),
        rtol=1e-6,
    )
    order = np.argsort(-np.abs(t))
    running = 0
    for step in range(4):
        rest = t[order[step:]]
        rho = max(gnp_test(rest, df=8, **options).rho, single.rho)
        distribution = MaxT(len(rest), rho, 8, denominator=denominator)
        running = max(running, distribution.sf(abs(rest[0])))
        assert stepped.adjusted_pvalues[order[step]] == pytest.approx(running, rel=1e-6)
    assert_array_equal(stepped.reject, np.abs(t) >= stepped.critical_value)


@pytest.mark.slow
def test_estimate_follows_its_definition_and_holds_the_size():
    t = draw_t(np.random.default_rng(0), 1500, 100, 0.9, 5)
    mean_inverse_s = np.sqrt(2.5) * special.gamma(2) / special.gamma(2.5)
    products = (t.sum(axis=1) ** 2 - (t**2).sum(axis=1)) / (100 * 99)
    rho = np.clip(1 - (t**2).mean(axis=1) * 3 / 5 + products / mean_inverse_s**2, 0, 1)
    assert_allclose([gnp_test(row, df=5).rho for row in t[:3]], rho[:3])
    largest = np.abs(t).max(axis=1)
    pvalues = [MaxT(100, r, 5).sf(c) for r, c in zip(rho, largest, strict=True)]
    assert_rate(np.array(pvalues) <= 0.05, 0.05)
    assert gnp_test(np.r_[t[0], 40], df=5).reject[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"df": 0}, "df must be"),
        ({"df": [5, 5, 5]}, "df must be one number"),
        ({"df": 2}, "df above 2"),
        ({"df": 5, "rho": "mle"}, "only by 'mom'"),
        ({"df": 5, "denominator": "shared"}, "needs a known rho"),
        ({"df": 5, "denominator": "pooled"}, "denominator must be"),
        ({"df": 5, "k_fwer": 2}, "cannot be combined"),
        ({"denominator": "shared", "rho": 0.5}, "pass their df"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        gnp_test([1.0, -2.0, 3.0], **options)


def test_a_quantile_beyond_the_largest_float_is_infinite():
    assert MaxT(10**6, 0.5, df=1).isf(1e-305) == np.inf


def test_step_down_of_very_many_t_equals_holm_sidak():
    t = np.random.default_rng(0).standard_t(30, 20_000)
    t[:50] += 8
    pvalues = 2 * stats.t.sf(np.abs(t), 30)
    reject, expected, *_ = multipletests(pvalues, method="holm-sidak")
    result = gnp_test(t, df=30, rho=0, step_down=True)
    assert (result.reject == reject).all() and reject.sum() > 40
    assert_allclose(result.adjusted_pvalues[reject], expected[reject], rtol=1e-5)


def test_very_many_t_whose_weakest_are_skipped_equal_sidak():
    t = np.random.default_rng(0).standard_t(30, 20_000)
    t[:50] += 8
    expected = multipletests(2 * stats.t.sf(np.abs(t), 30), method="sidak")[1]
    assert_allclose(gnp_test(t, df=30, rho=0).adjusted_pvalues, expected, rtol=1e-5)
