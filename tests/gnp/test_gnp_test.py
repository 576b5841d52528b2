import numpy as np
import pandas as pd
import pytest
from helpers import ERRORS, margin
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from statsmodels.stats.multitest import multipletests

from skgnp import MaxNormal, estimate_rho, global_pvalue, gnp_test
from skgnp.simulation import draw_statistics, estimate_selection

ALTERNATIVES = ["two-sided", "greater", "less"]


def scores_of(z, alternative):
    return {"two-sided": np.abs(z), "greater": z, "less": -z}[alternative]


def draw(n=60, rho=0.7, means=(6, 4, -3.5, 3), seed=0):
    return draw_statistics(n, rho, means, random_state=seed)[0]


def test_mom_is_one_less_the_variance_floored():
    z = draw(means=())
    assert estimate_rho(z) == pytest.approx(1 - np.var(z, ddof=1))
    assert_array_equal(estimate_rho([10 * z, np.full(60, 2.0)]), [0, 1])


@pytest.mark.parametrize("n", [2, 3, 8, 30])
def test_mle_maximises_the_multivariate_normal_likelihood(n):
    def deviance(rho, z):
        covariance = (1 - rho) * np.eye(n) + rho
        return -stats.multivariate_normal.logpdf(z, cov=covariance)

    rng = np.random.default_rng(n)
    grid = 1 - np.geomspace(1, 1e-6, 60)
    for _ in range(10):
        z = rng.normal(rng.choice([0, 1, 3]), rng.choice([0.2, 0.7, 1.3]), n)
        best = np.argmin([deviance(rho, z) for rho in grid])
        direct = optimize.minimize_scalar(
            deviance,
            args=(z,),
            bounds=(grid[max(best - 1, 0)], grid[min(best + 1, 59)]),
            options={"xatol": 1e-9},
        )
        assert estimate_rho(z, "mle") == pytest.approx(direct.x, abs=1e-5)
        assert gnp_test(z, rho="mle").rho == estimate_rho(z, "mle")


@pytest.mark.parametrize(
    ("step_down", "peer"), [(False, "sidak"), (True, "holm-sidak")]
)
def test_rho_zero_is_sidak(step_down, peer):
    z = draw(rho=0)
    expected = multipletests(2 * stats.norm.sf(np.abs(z)), method=peer)[1]
    actual = gnp_test(z, rho=0, step_down=step_down).adjusted_pvalues
    assert_allclose(actual[expected <= 0.5], expected[expected <= 0.5])
    assert np.all(actual >= expected - 1e-12)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("k", [1, 4])
@pytest.mark.parametrize("rho", [0, 0.01, 0.6, 0.9999])
def test_interpolated_pvalues_match_the_integrals(rho, k, alternative):
    z = np.r_[draw(5000, rho), np.linspace(-45, 45, 300)]
    result = gnp_test(z, rho=rho, k_fwer=k, alternative=alternative)
    distribution = MaxNormal(len(z), rho, two_sided=alternative == "two-sided", k=k)
    expected = distribution.sf(scores_of(z, alternative)[::25])
    assert_allclose(result.adjusted_pvalues[::25], expected, rtol=1e-8, atol=1e-300)
    assert result.critical_value == pytest.approx(distribution.isf(0.05))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("method", ["mom", "mle"])
def test_step_down_equals_removing_one_at_a_time(method, alternative):
    z = draw(150, 0.85, [9, -9, 7] + [3.3, -3.3] * 4)
    first_rho = estimate_rho(z, method)
    expected = np.ones(len(z))
    running_max = 0
    order = np.argsort(-scores_of(z, alternative))
    for step, index in enumerate(order):
        rest = z[order[step:]]
        rho = max(first_rho, estimate_rho(rest, method))
        pvalue = gnp_test(rest, rho=rho, alternative=alternative).pvalue
        running_max = max(running_max, pvalue)
        if running_max > 0.5:
            break
        expected[index] = running_max
    result = gnp_test(z, rho=method, alternative=alternative, step_down=True)
    exact = expected <= 0.5
    assert_allclose(result.adjusted_pvalues[exact], expected[exact], rtol=1e-8)
    assert np.all(result.adjusted_pvalues[~exact] > 0.5)


@pytest.mark.slow
def test_step_down_recovers_what_strong_signals_hide():
    single, stepped = (
        estimate_selection(
            500, 0.85, [9] * 5 + [3.3] * 10, step_down=flag, n_draws=500, random_state=0
        ).iloc[0]
        for flag in (False, True)
    )
    assert stepped["fwer"] <= 0.05 + margin(0.05, 500)
    error = np.hypot(single["power_standard_error"], stepped["power_standard_error"])
    assert stepped["power"] - single["power"] > ERRORS * error


@pytest.mark.slow
def test_k_fwer_holds_its_level_and_finds_more():
    settings = {"assumed_rho": 0, "n_draws": 3000, "random_state": 0}
    null = estimate_selection(200, 0, [], k_fwer=3, **settings)
    assert null["fwer"][0] == pytest.approx(0.05, abs=margin(0.05, 3000))
    z = draw(200, 0, [3] * 40)
    assert gnp_test(z, k_fwer=3).reject.sum() > gnp_test(z).reject.sum()
    assert gnp_test(z, k_fwer=3).pvalue == pytest.approx(gnp_test(z).pvalue)


@pytest.mark.filterwarnings("ignore:Every value of z")
@given(
    st.lists(
        st.floats(-50, 50) | st.sampled_from([-3.0, 3.0]), min_size=1, max_size=60
    ),
    st.sampled_from(ALTERNATIVES),
    st.sampled_from(["mom", "mle", 0.0, 0.8, 1.0]),
    st.floats(1e-6, 1),
)
def test_results_agree_with_each_other(z, alternative, rho, alpha):
    z = np.array(z)
    scores = scores_of(z, alternative)
    options = {"alternative": alternative, "rho": rho}
    single = gnp_test(z, alpha=alpha, **options)
    stepped = gnp_test(z, alpha=alpha, step_down=True, **options)
    for result in (single, stepped):
        assert_array_equal(result.reject, result.adjusted_pvalues <= alpha)
        assert_array_equal(result.reject, scores >= result.critical_value)
        assert np.all(np.diff(result.adjusted_pvalues[np.argsort(scores)]) <= 0)
        assert result.pvalue == result.adjusted_pvalues.min()
    assert np.all(stepped.adjusted_pvalues <= single.adjusted_pvalues)


def test_series_keeps_its_labels():
    z = pd.Series([0.1, 5.0, -0.3], index=list("abc"))
    result = gnp_test(z)
    assert result.reject.to_dict() == {"a": False, "b": True, "c": False}
    assert result.adjusted_pvalues.index.equals(z.index)


def test_global_pvalues_match_their_definitions():
    z = draw_statistics(30, 0.4, [3], n_draws=5, random_state=0)
    p = 2 * stats.norm.sf(np.abs(z))
    hmp = stats.hmean(p, axis=1)
    landau_location = np.log(30) + 0.874367040387922
    rho = np.maximum(1 - z.var(axis=1, ddof=1), 0)
    standardised_mean = z.mean(axis=1) / np.sqrt((1 + 29 * rho) / 30)
    expected = {
        "gnp": [gnp_test(row).pvalue for row in z],
        "bonferroni": np.minimum(30 * p.min(axis=1), 1),
        "hmp": hmp,
        "hmp-landau": stats.landau.sf(1 / hmp, landau_location, np.pi / 2),
        "follmann-proschan": 2 * stats.norm.sf(np.abs(standardised_mean)),
    }
    for method, values in expected.items():
        assert_allclose(global_pvalue(z, method), values, rtol=1e-9)
        assert global_pvalue(z[0], method) == pytest.approx(values[0])
        assert 0 <= global_pvalue([100.0, 0.0], method) < 1e-200


@pytest.mark.parametrize("function", [gnp_test, estimate_rho, global_pvalue])
def test_bad_statistics(function):
    for z, message in [
        ([], "empty"),
        ([1, np.nan], "NaN, at 1"),
        (pd.Series([1, None], index=["a", "b"], dtype="Float64"), "at 'b'"),
        (np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (["a"], "real numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(z)
    with pytest.warns(UserWarning, match="look like p-values"):
        function(np.linspace(0, 1, 50))


def test_bad_options():
    z = [1.0, 2.0, 3.0]
    with pytest.raises(ValueError, match="number of tests, 3; got 4"):
        gnp_test(z, k_fwer=4)
    with pytest.raises(ValueError, match="step_down=True cannot be combined"):
        gnp_test(z, k_fwer=2, step_down=True)
    with pytest.raises(ValueError, match=r"rho must be .*'features'"):
        gnp_test(z, rho="features")
    for function in (global_pvalue, estimate_rho):
        with pytest.raises(ValueError, match=r"method must be one of .*'fisher'"):
            function(z, "fisher")


def test_global_pvalues_of_a_frame_keep_its_index():
    z = pd.DataFrame([[2.0, 2.2, 2.4], [0.1, -1.0, 3.0]], index=["first", "second"])
    assert global_pvalue(z).to_dict() == {
        name: pytest.approx(global_pvalue(row.to_numpy())) for name, row in z.iterrows()
    }


def test_alpha_of_one_rejects_everything_with_k_fwer():
    result = gnp_test(np.random.default_rng(0).normal(size=50), alpha=1, k_fwer=2)
    assert result.reject.all()
    assert result.critical_value <= 0
