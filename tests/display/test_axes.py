"""What the axes of a plot show and say, and what cannot be plotted."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import fit, make_data, python_blocks
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgnp import SelectionDisplay
from skgnp._statistics import STATISTICS

plot = SelectionDisplay.from_estimator
X, Y = make_data(p=4)


@pytest.mark.parametrize(
    ("labels", "coordinates"),
    [
        (["900 nm", "902 nm", "904 nm", "906 nm"], [900, 902, 904, 906]),
        ([900.0, 904.0, 902.0, 906.0], [900, 902, 904, 906]),
        (["900 nm", "902 nm", "1 um", "2 um"], [0, 1, 2, 3]),
        ([7157, 672, 4609, 1956], [0, 1, 2, 3]),  # ids of genes
    ],
)
def test_column_labels_are_coordinates_only_if_they_form_a_scale(labels, coordinates):
    display = plot(fit(pd.DataFrame(X, columns=labels), Y), n_labels=0)
    drawn = np.concatenate([each.get_offsets()[:, 0] for each in display.scatters_])
    assert sorted(drawn) == coordinates


def test_axes_name_the_outputs():
    outputs = pd.DataFrame({"ill": Y == 1, "sex": np.tile(["f", "m"], 30)})
    selector = fit(X, outputs)
    label = plot(selector, kind="volcano").ax_.get_xlabel()
    assert label == "Mean difference at its strongest output"
    assert (
        "sex: m vs f" in plot(selector, kind="alpha", contrast="sex").ax_.get_ylabel()
    )


def test_a_statistic_without_a_sign_gets_no_direction(monkeypatch):
    names = {}
    exec(python_blocks("docs/contributing.md")[0], names)
    monkeypatch.setitem(STATISTICS, "quartiles", names["QuartileF"])
    selector = fit(*make_data(p=8), statistic="quartiles", multiclass="one-vs-rest")
    display = plot(selector, kind="volcano")
    assert display.ax_.get_xlabel() == "Proportion of variance explained, 1 vs 0"
    assert display.plot().ax_.get_ylabel() == "Score z, 1 vs 0"
    assert display.plot(kind="contrasts").scatters_[0].get_clim()[0] == 0


def test_volcano_of_survival_says_which_way_the_hazard_goes():
    outcome = pd.DataFrame({"time": np.exp(X[:, 0]), "event": np.arange(60) % 4 > 0})
    display = plot(fit(X, outcome, target="survival"), kind="volcano")
    assert "higher hazard" in display.ax_.get_xlabel()


def test_each_of_two_classes_gets_the_feature_that_is_highest_in_it():
    display = plot(fit(X, Y, multiclass="one-vs-rest"), kind="contrasts", n_labels=1)
    assert [tick.get_text() for tick in display.ax_.get_yticklabels()] == ["x1", "x0"]


@pytest.mark.slow
def test_long_numbers_on_a_narrow_axis_do_not_touch():
    _, ax = plt.subplots(figsize=(1.9, 2.5), layout="constrained")
    wide = pd.DataFrame(X, columns=[1e5, 2e5, 6e5, 9e5])
    plot(fit(wide, Y), ax=ax, n_labels=0)
    boxes = [tick.get_window_extent() for tick in ax.get_xticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_what_cannot_be_plotted_is_refused():
    selector = fit(X, Y)
    with pytest.raises(ValueError, match="one class, output or comparison"):
        plot(selector, contrast=[0, 1])
    with pytest.raises(ValueError, match="Pipeline with exactly one"):
        plot(make_pipeline(StandardScaler()).fit(X))
    with pytest.warns(UserWarning, match="No feature varies"):
        constant = fit(np.ones_like(X), Y)
    with pytest.raises(ValueError, match="nothing to plot"):
        plot(constant)

    by_hand = SelectionDisplay(
        scores=selector.scores_,
        pvalues=selector.pvalues_,
        adjusted_pvalues=selector.adjusted_pvalues_,
        effect_sizes=selector.effect_sizes_,
        columns=np.arange(4),
        selected=selector.get_support(),
        labels={},
        alpha=0.05,
        critical_value=selector.critical_value_,
        two_sided=True,
        effect_type=selector.effect_type_,
    )
    with pytest.raises(ValueError, match="made by from_estimator"):
        by_hand.plot(kind="discoveries")
