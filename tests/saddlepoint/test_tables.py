"""Under permutation, the observed and the permuted z come from one table."""

import numpy as np
import pytest
from helpers import arrangements, assert_same_fit, brute_force, fit, make_counts
from numpy.testing import assert_allclose, assert_array_equal

from skgnp._permutation import scan
from skgnp._permutation.fourier import FourierScan
from skgnp._statistics.saddlepoint import table

pytestmark = pytest.mark.filterwarnings(
    "ignore:No feature could pass|alpha=0.05 is below"
)
PERMUTATION = {"pvalue_method": "saddlepoint", "null": "permutation"}
PROCEDURES = [{}, {"step_down": True}, {"k_fwer": 3}, {"max_fdp": 0.3}]


@pytest.mark.parametrize("procedure", PROCEDURES[:3])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize("groups", [None, np.arange(8) % 4])
@pytest.mark.slow
def test_enumeration_equals_the_definition(groups, alternative, procedure):
    y = np.arange(8) // (5 if groups is None else 4)
    X = np.random.default_rng(0).lognormal(size=(8, 12)).round(1)
    X[:, :3] -= 2 * y[:, None]
    options = PERMUTATION | {"alternative": alternative}

    def score(labels):
        return fit(X, labels, None, groups, n_permutations=1, **options).scores_

    ours = fit(X, y, None, groups, **options, **procedure)
    assert_allclose(
        ours.adjusted_pvalues_, brute_force(score, y, groups=groups, **procedure)
    )
    assert ours.adjusted_pvalues_.min() >= 1 / len(arrangements(y, groups))


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_screening_and_tiling_never_change_the_result(
    alternative, procedure, monkeypatch
):
    X, y = make_counts("many", n=70, p=120)
    options = PERMUTATION | procedure | {"alternative": alternative}
    options |= {"multiclass": "one-vs-rest", "n_permutations": 199}
    expected = fit(X, y, **options)
    assert expected.get_support().any()
    assert_array_equal(
        expected.scores_ >= expected.critical_value_, expected.get_support()
    )
    monkeypatch.setattr(scan, "_TILE_CELLS", 5000)
    assert_same_fit(fit(X, y, **options), expected)
    monkeypatch.setattr(table, "_SCREEN", 1e-6)  # look nearly everything up
    assert_same_fit(fit(X, y, **options), expected)


@pytest.mark.parametrize("with_age", [False, True])
def test_fft_equals_the_matrix_product(with_age, monkeypatch):
    X, y = make_counts(n=1100, p=12)
    age = np.sin(np.arange(1100)) if with_age else None
    fits = []
    for choice in (True, False):
        monkeypatch.setattr(FourierScan, "_prefers_fft", lambda *_, c=choice: c)
        fits.append(fit(X, y, age, n_permutations=199, step_down=True, **PERMUTATION))
    assert_same_fit(*fits)
    assert fits[0].get_support()[:3].all()
