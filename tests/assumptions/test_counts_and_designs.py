"""Depth, group sizes and covariates: the fit holds or warns, and clean data do not."""

import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_rate_at_most, fit, fit_and_listen
from scipy import sparse

from skgnp import AssumptionWarning, GNPSelector, InputWarning

sys.path.append(str(ROOT / "examples" / "benchmarks"))
import scenarios

NULLS = [{}, {"null": "permutation", "n_permutations": 99, "random_state": 0}]


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("signals", [False, True])
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (scenarios.bulk_counts, "sequenced more deeply"),
        (scenarios.sparse_cells, "sequenced more deeply"),
        (scenarios.donors, "groups whose sizes follow y"),
        (scenarios.interaction, "an interaction of two covariates"),
        (partial(scenarios.noise_by_y, slope=0.6), "noisiest where y is extreme"),
        (partial(scenarios.own_slopes, spread=0.6), "drift over time"),
        (scenarios.bagged, "exact copies"),
        (scenarios.oversampled, "exact copies"),
    ],
)
def test_false_selections_come_with_their_cause(make, cause, signals, null):
    rng = np.random.default_rng(0)
    errs, silent = [], []
    for _ in range(12):
        X, y, arguments = make(rng, signals)
        kept, doubts = fit_and_listen(X, y, **arguments, **null)
        errs.append(kept[10 * signals :].any())
        silent.append(errs[-1] and cause not in doubts)
    assert np.mean(errs) > 0.3
    assert_rate_at_most(silent, 0.05)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize(
    "make",
    [
        partial(scenarios.bulk_counts, depth=1),
        partial(scenarios.sparse_cells, depth=1),
        partial(scenarios.interaction, size=0),
        partial(scenarios.noise_by_y, slope=0),
        partial(scenarios.own_slopes, spread=0),
        partial(scenarios.three_baselines, skewed=False),
        scenarios.few_patterns,
    ],
)
def test_clean_studies_are_silent_and_find_their_signals(make, null):
    X, y, arguments = make(np.random.default_rng(0), True)
    kept, doubts = fit_and_listen(X, y, **arguments, **null)
    assert kept[:10].sum() >= 8
    assert not doubts


def test_the_remedies_for_the_data_work():
    rng = np.random.default_rng(0)
    X, y, arguments = scenarios.interaction(rng, True)
    sex, age = arguments["covariates"].T
    cures = [(X, y, np.c_[sex, age, sex * age], None)]
    X, y, arguments = scenarios.donors(rng, True)
    groups = arguments["groups"]
    even = np.concatenate([np.flatnonzero(groups == donor)[:15] for donor in range(16)])
    cures.append((X[even], y[even], None, groups[even]))
    X, y, _ = scenarios.bulk_counts(rng, True)
    thinned = rng.binomial(X, np.where(y, 1 / 1.3, 1)[:, None])
    cures.append((thinned, y, None, None))
    for study in cures:
        kept, doubts = fit_and_listen(*study, **NULLS[1])
        assert kept[:10].sum() >= 8 and kept[10:].sum() <= 1
        assert not doubts


@pytest.mark.slow
def test_permutation_holds_when_cases_and_noise_rise_with_age():
    rng = np.random.default_rng(0)
    kept = []
    for _ in range(150):
        X, y, arguments = scenarios.noise_by_age(rng, True)
        options = NULLS[1] | {"random_state": rng, "check_assumptions": False}
        kept.append(fit_and_listen(X, y, **arguments, **options)[0])
    assert_rate_at_most(np.array(kept)[:, 10:].any(axis=1), 0.05)
    assert np.mean(kept, axis=0)[:10].mean() > 0.9


def test_a_higher_detection_limit_is_reported_and_one_limit_cures_it():
    X, y, _ = scenarios.detection_limit(np.random.default_rng(0), True)
    assert "detection limit" in fit_and_listen(X, y, nan_policy="omit")[1]
    kept, doubts = fit_and_listen(np.where(X >= -0.5, X, np.nan), y, nan_policy="omit")
    assert kept[:10].any()
    assert "detection limit" not in doubts


def test_real_changes_in_one_direction_are_not_depth():
    rng = np.random.default_rng(0)
    y = np.arange(60) < 30
    means = np.tile(rng.lognormal(3, 1, 1000), (60, 1))
    means[y, :100] *= 1.5
    kept, doubts = fit_and_listen(
        rng.poisson(means * rng.gamma(10, 0.1, means.shape)), y
    )
    assert kept[:100].sum() > 20
    assert not doubts


def test_depth_shows_beside_a_missing_value_and_at_any_scale():
    X, y, _ = scenarios.bulk_counts(np.random.default_rng(0), False)
    X = 1e300 * X
    X[0, 0] = np.nan
    assert "more deeply" in fit_and_listen(X, y, nan_policy="omit")[1]


def test_other_covariates_do_not_hide_an_interaction():
    rng = np.random.default_rng(0)
    X, y, arguments = scenarios.interaction(rng, False)
    covariates = pd.DataFrame(np.c_[arguments["covariates"], rng.random(100)])
    covariates["site"] = pd.Categorical(rng.integers(12, size=100))
    assert "interaction" in fit_and_listen(X, y, covariates)[1]


@pytest.mark.parametrize(("n", "n_batches"), [(16, 1), (16, 2), (30, 1)])
@pytest.mark.slow
def test_ranks_of_few_rows_seldom_err_in_silence(n, n_batches):
    rng = np.random.default_rng(0)
    batches = np.arange(n) < n // 2 if n_batches > 1 else None
    errs, silent = [], []
    for _ in range(150):
        X = rng.standard_normal((n, 2000))
        kept, doubts = fit_and_listen(X, np.arange(n) % 2, batches, statistic="rank")
        errs.append(kept.any())
        silent.append(kept.any() and not doubts)
    assert np.mean(errs) > 0.08
    assert_rate_at_most(silent, 0.05)


def test_unequal_group_sizes_are_harmless_if_the_replicates_agree():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(30), np.repeat([2, 10], 15))
    X = rng.normal(size=(30, 200))[donor] + 0.01 * rng.normal(size=(len(donor), 200))
    X[:, 0] += 4 * (donor < 15)
    kept, warned = fit_and_listen(X, donor < 15, groups=donor)
    assert kept[0] and not warned


@pytest.mark.parametrize("null", NULLS)
def test_skewed_pairs_of_unequal_sizes_are_reported(null):
    X, y, arguments = scenarios.three_baselines(np.random.default_rng(0), True)
    assert "sizes follow y" in fit_and_listen(X, y, **arguments, **null)[1]
    even = np.arange(120) % 4 > 1
    kept, doubts = fit_and_listen(
        X[even], y[even], None, arguments["groups"][even], **null
    )
    assert kept[:10].all() and not doubts


def test_groups_of_one_row_are_reported_and_hide_no_replicates():
    X, y, arguments = scenarios.groups_of_one(np.random.default_rng(0), False)
    with (
        pytest.warns(InputWarning, match="another value in every row"),
        pytest.warns(AssumptionWarning, match="alike in neighbouring"),
    ):
        GNPSelector().fit(X, y, **arguments)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_copies_show_in_discrete_rows_but_real_markers_are_none(store):
    X, y, _ = scenarios.bagged(np.random.default_rng(0), True)
    assert "exact copies" in fit_and_listen(store(1.0 * (X > 0.5)), y)[1]
    X, y, _ = scenarios.three_carriers(np.random.default_rng(0), True)
    assert not fit_and_listen(store(X), y, pvalue_method="saddlepoint")[1]


def test_the_plain_t_on_three_against_three_is_reported():
    X, y = np.random.default_rng(0).standard_normal((6, 200)), np.arange(6) < 3
    X[:, 0] += 40 * y
    assert "so few rows" in fit_and_listen(X, y)[1]


@pytest.mark.slow
@pytest.mark.parametrize("signals", [False, True])
@pytest.mark.parametrize(
    ("make", "alternative"),
    [
        (scenarios.cut_at_medians, "two-sided"),
        (scenarios.three_carriers, "greater"),
        (scenarios.varying_depth, "two-sided"),
    ],
)
def test_the_saddlepoint_holds_on_tied_features(make, alternative, signals):
    options = {"pvalue_method": "saddlepoint", "check_assumptions": False}
    studies = (make(np.random.default_rng(seed), signals)[:2] for seed in range(400))
    kept = np.array(
        [
            fit(*each, alternative=alternative, **options).get_support()
            for each in studies
        ]
    )
    assert_rate_at_most(kept[:, 10 * signals :].any(axis=1), 0.05)
    assert not signals or kept[:, :10].mean() > 0.9


def test_copies_show_in_a_small_class_and_in_few_features():
    rng = np.random.default_rng(0)
    for n_features, n_copies in [(200, 60), (5, 980)]:
        rows = np.r_[np.arange(1020), rng.integers(20, size=n_copies)]
        X = rng.standard_normal((1020, n_features))[rows]
        assert "exact copies" in fit_and_listen(X, rows < 20)[1]


def test_rows_that_a_lookup_joined_are_no_copies():
    rng = np.random.default_rng(0)
    for _ in range(20):
        X = rng.standard_normal((40, 12))[rng.integers(40, size=400)]
        assert (
            "copies" not in fit_and_listen(X, X[:, 0] + rng.standard_normal(400) > 0)[1]
        )


def test_pairs_of_unequal_sizes_are_reported_whichever_way_they_are_skewed():
    X, y, arguments = scenarios.three_baselines(np.random.default_rng(0), True)
    X[:, ::2] *= -1
    assert "sizes follow y" in fit_and_listen(X, y, **arguments)[1]


def test_counts_that_differ_only_in_dispersion_are_reported():
    rng, y = np.random.default_rng(0), np.arange(200) < 20
    X = rng.poisson(np.where(y[:, None], rng.gamma(0.3, 1 / 0.3, (200, 300)), 1))
    assert "without differing in mean" in fit_and_listen(X, y, **NULLS[1])[1]


def test_pairs_that_tie_by_chance_are_silent():
    X = np.random.default_rng(0).random((16, 300)) < 0.3
    selector = GNPSelector().fit(X, np.arange(16) % 2, groups=np.arange(16) // 2)
    assert selector.n_tests_ < 300
