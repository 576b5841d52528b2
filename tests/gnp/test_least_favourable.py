"""k_fwer above 1 with an estimated rho."""

import numpy as np
import pytest
from helpers import margin
from numpy.testing import assert_allclose

from skgnp import MaxNormal, gnp_test
from skgnp.simulation import estimate_selection


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("k", [2, 20])
def test_k_fwer_takes_the_least_favourable_rho(k, two_sided):
    z = np.r_[np.linspace(-3.5, 3.5, 495), [9.0] * 5]
    result = gnp_test(z, k_fwer=k, alternative="two-sided" if two_sided else "greater")
    distributions = [
        MaxNormal(500, rho, two_sided=two_sided, k=k) for rho in np.linspace(0, 1, 41)
    ]
    assert result.rho == 0
    size = max(each.sf(result.critical_value) for each in distributions)
    assert size == pytest.approx(0.05, rel=0.01)
    worst = np.max([each.sf(z[400:495:20]) for each in distributions], axis=0)
    assert_allclose(result.adjusted_pvalues[400:495:20], worst, rtol=0.02)


@pytest.mark.slow
def test_k_fwer_holds_beside_strong_signals():
    table = estimate_selection(
        500, 0.4, [6] * 30, k_fwer=20, n_draws=1000, random_state=0
    )
    assert table["fwer"][0] < 0.05 + margin(0.05, 1000)
    assert table["power"][0] > 0.99
