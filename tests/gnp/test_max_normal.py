import mpmath
import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skgnp import MaxNormal


def test_sf_matches_mpmath_table():
    table = pd.read_csv(DATA / "max_normal_sf.csv")
    for (n, rho, sides, k), rows in table.groupby(["n", "rho", "sides", "k"]):
        distribution = MaxNormal(n, rho, two_sided=sides == 2, k=k)
        assert_allclose(distribution.sf(rows["c"]), rows["sf"], rtol=1e-10)


def test_critical_values_match_mvtnorm():
    for row in pd.read_csv(DATA / "mvtnorm_quantiles.csv").itertuples():
        distribution = MaxNormal(row.n, row.rho, two_sided=row.sides == 2)
        assert distribution.isf(row.alpha) == pytest.approx(
            row.critical_value, abs=0.006
        )


@pytest.mark.parametrize("rho", [1e-8, 0.3, 0.9999])
@pytest.mark.parametrize("n", [2, 10**7])
@pytest.mark.parametrize("c", [0.5, 5.5, 35.5])
def test_sf_in_the_corners_matches_a_fine_trapezoid_rule(c, n, rho):
    u, step = np.linspace(-48, 48, 480_001, retstep=True)
    mean = np.sqrt(rho) * u
    error_sd = np.sqrt(1 - rho)
    q = special.ndtr((mean - c) / error_sd) + special.ndtr((-mean - c) / error_sd)
    with np.errstate(divide="ignore"):
        any_exceeds = -np.expm1(n * np.log1p(-np.minimum(q, 1)))
    expected = np.sum(any_exceeds * stats.norm.pdf(u)) * step
    assert_allclose(MaxNormal(n, rho).sf(c), expected, rtol=1e-9)


def test_closed_forms():
    c = np.array([-1, 0.5, 3, 10])
    single = stats.norm.sf(c)
    one_sided = {"two_sided": False}
    assert_allclose(MaxNormal(50, 1, k=3, **one_sided).sf(c), single)
    assert_allclose(MaxNormal(1, 0.4, **one_sided).sf(c), single)
    assert_allclose(
        MaxNormal(50, 0, k=3, **one_sided).sf(c), stats.binom.sf(2, 50, single)
    )
    assert_allclose(MaxNormal(50, 0, **one_sided).cdf(c), stats.norm.cdf(c) ** 50)
    # At rho = 1/2 each of n + 1 independent normals is equally likely to be largest.
    assert_allclose(
        MaxNormal(10**7, 0.5, **one_sided).cdf(0), 1 / (10**7 + 1), rtol=1e-9
    )


def test_logsf_where_sf_underflows():
    single = mpmath.ncdf(-60)
    assert_allclose(MaxNormal(100, 0.2).logsf(60), float(mpmath.log(200 * single)))
    expected = float(mpmath.log(4950 * (2 * single) ** 2))
    assert_allclose(MaxNormal(100, 0, k=2).logsf(60), expected, rtol=1e-12)


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("k", [1, 5])
@pytest.mark.parametrize(
    "rho", [0, 0.5, pytest.param(0.9999, marks=pytest.mark.slow), 1]
)
def test_quantiles_invert_and_draws_follow_the_distribution(rho, k, two_sided):
    distribution = MaxNormal(200, rho, two_sided=two_sided, k=k)
    q = np.array([1e-20, 0.05, 0.5, 0.99])
    assert_allclose(
        distribution.sf(distribution.isf([1e-280, *q])), [1e-280, *q], rtol=1e-9
    )
    assert_allclose(distribution.cdf(distribution.ppf(q)), q, rtol=1e-9)
    assert (
        stats.kstest(distribution.rvs(1000, random_state=0), distribution.cdf).pvalue
        > 1e-3
    )


def test_shapes_and_ends():
    distribution = MaxNormal(1e3, 0.5)
    for method in (
        distribution.sf,
        distribution.cdf,
        distribution.logsf,
        distribution.isf,
        distribution.ppf,
    ):
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
        assert isinstance(method(0.5), float)
        assert np.isnan(method(np.nan))
    assert_array_equal(distribution.sf([-np.inf, -1, 0, np.inf]), [1, 1, 1, 0])
    assert_array_equal(distribution.isf([0, 1, 2]), [np.inf, 0, np.nan])
    assert_array_equal(
        distribution.rvs((2, 3), random_state=1),
        distribution.rvs((2, 3), random_state=1),
    )


@given(st.integers(1, 10**7), st.floats(0, 1), st.floats(0, 30), st.booleans())
def test_tail_lies_between_one_test_and_sidak(n, rho, c, two_sided):
    distribution = MaxNormal(n, rho, two_sided=two_sided)
    single = MaxNormal(n, 1, two_sided=two_sided)
    sidak = MaxNormal(n, 0, two_sided=two_sided)
    assert single.sf(c) * (1 - 1e-9) <= distribution.sf(c) <= sidak.sf(c) * (1 + 1e-9)
    assert distribution.sf(c) + distribution.cdf(c) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    "bad", [{"n": 0}, {"n": 2.5}, {"rho": -0.1}, {"rho": np.nan}, {"k": 11}, {"k": 0}]
)
def test_bad_parameters(bad):
    ((name, value),) = bad.items()
    with pytest.raises(ValueError, match=f"^{name} must be .*got {value}"):
        MaxNormal(**{"n": 10, "rho": 0.5} | bad)
