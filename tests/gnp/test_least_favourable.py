"""k_fwer above 1 with an estimated rho."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgnp import MaxNormal, gnp_test
from skgnp.simulation import estimate_selection


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("k", [2, 20])
def test_k_fwer_takes_the_least_favourable_rho(k, two_sided):
    z = np.r_[np.linspace(-3.5, 3.5, 495), [9.0] * 5]
    result = gnp_test(z, k_fwer=k, alternative="two-sided" if two_sided else "greater")
    laws = [
        MaxNormal(500, rho, two_sided=two_sided, k=k) for rho in np.linspace(0, 1, 41)
    ]
    assert result.rho == 0
    assert max(law.sf(result.critical_value) for law in laws) == pytest.approx(
        0.05, 0.01
    )
    worst = np.max([law.sf(z[400:495:20]) for law in laws], axis=0)
    assert_allclose(result.adjusted_pvalues[400:495:20], worst, rtol=0.02)


def test_k_fwer_holds_beside_strong_signals():
    table = estimate_selection(
        500, 0.4, [6] * 30, k_fwer=20, n_draws=1000, random_state=0
    )
    assert table["fwer"][0] < 0.05 + 3.5 * 0.007
    assert table["power"][0] > 0.99
