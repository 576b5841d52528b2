"""The plots."""

import subprocess
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import fit, make_data
from matplotlib.path import Path
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skgnp import GNPSelector, SelectionDisplay

KINDS = ["scores", "volcano", "alpha", "null"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("two", {"alpha": 1e-40, "min_features": 2}),
        ("many", {"null": "permutation", "n_permutations": 99}),
        ("continuous", {}),
    ],
)
def test_every_plot_draws_on_the_given_axes(kind, target, options):
    ax = plt.figure(dpi=30).subplots()
    display = SelectionDisplay.from_estimator(
        fit(*make_data(target), **options), kind=kind, ax=ax
    )
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert any("Bonferroni" in line.get_label() for line in display.lines_)
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_plots_show_the_selectors_numbers():
    selector = fit(*make_data(p=200, rho=0.8), rho="features")
    mask = selector.get_support()
    scores, volcano, curve = (
        SelectionDisplay.from_estimator(make_pipeline(selector), kind=kind)
        for kind in KINDS[:3]
    )
    assert_allclose(
        [line.get_ydata()[0] for line in scores.lines_],
        [selector.critical_value_, stats.norm.isf(0.025 / 200)],
    )
    assert_allclose(
        volcano.scatters_[1].get_offsets(),
        np.c_[selector.effect_sizes_, -np.log10(selector.pvalues_)][mask],
    )
    for alpha, count in curve.lines_[0].get_xydata()[::50]:
        assert selector.set_params(alpha=alpha).get_support().sum() == count


@pytest.mark.slow
def test_many_points_are_thinned_but_not_the_outliers():
    selector = fit(*make_data(n=20, p=500_000))
    display = SelectionDisplay.from_estimator(selector)
    points = np.vstack([each.get_offsets() for each in display.scatters_])
    assert len(points) < 150_000
    assert points[:, 1].max() == selector.scores_.max()


def test_display_errors(monkeypatch):
    selector = fit(*make_data())
    with pytest.raises(NotFittedError):
        SelectionDisplay.from_estimator(GNPSelector())
    with pytest.raises(ValueError, match="kind must be one of"):
        SelectionDisplay.from_estimator(selector, kind="pie")
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"skgnp\[plot\]"):
        SelectionDisplay.from_estimator(selector)


@pytest.mark.slow
def test_extras_are_not_imported_by_a_fit():
    code = (
        "import sys, skgnp; skgnp.GNPSelector().fit([[1], [2], [4]], [0, 1, 1]);"
        "print({'matplotlib', 'dask', 'anndata', 'h5py', 'zarr', 'xarray'} & "
        "set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "set()"
    )


def test_names_come_from_the_steps_before_the_selector():
    texts = [f"note {'goal' if row % 2 else 'vote'} w{row % 7}" for row in range(60)]
    model = make_pipeline(FunctionTransformer(list), TfidfVectorizer(), GNPSelector())
    selector = model.fit(texts, np.arange(60) % 2)[-1]
    display = SelectionDisplay.from_estimator(model, n_labels=2)
    assert {label.get_text() for label in display.annotations_} == {"goal", "vote"}
    words = model[1].get_feature_names_out()
    assert set(selector.summary(feature_names=words).index[:2]) == {"goal", "vote"}
    assert set(selector.contrast_summary(words)["feature"][:2]) == {"goal", "vote"}
    with pytest.raises(ValueError, match="one name for each of the 10 columns"):
        selector.summary(words[:2])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["scores", "volcano"])
@pytest.mark.parametrize("name", ["golub", "gasoline"])
def test_twenty_labels_neither_overlap_nor_cross(name, kind, request):
    selector = fit(*request.getfixturevalue(name))
    display = SelectionDisplay.from_estimator(selector, kind=kind, n_labels=20)
    display.figure_.canvas.draw()
    boxes = [Text.get_window_extent(label) for label in display.annotations_]
    leaders = [
        Path(label.arrow_patch.get_path().vertices) for label in display.annotations_
    ]
    assert len(boxes) == 20
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert not any(
        a.intersects_path(b, filled=False) for a, b in combinations(leaders, 2)
    )
    assert all(
        display.ax_.bbox.contains(*corner)
        for box in boxes
        for corner in (box.p0, box.p1)
    )
    assert display.ax_.dataLim.width > 0.85 * display.ax_.viewLim.width


def test_volcano_of_a_continuous_y_plots_a_slope():
    X, y = make_data("continuous")
    selector = fit(X * np.arange(1, 41), y)
    slopes = np.polyfit(stats.zscore(y), X * np.arange(1, 41), 1)[0]
    display = SelectionDisplay.from_estimator(selector, kind="volcano")
    assert_allclose(
        display.scatters_[1].get_offsets()[:, 0], slopes[selector.get_support()]
    )


def test_contrasts_plot_shows_each_classs_markers():
    X, y = make_data("many")
    X[:, 10:14] += 5 * np.eye(4)[y]
    selector = fit(X, y, multiclass="one-vs-rest", alternative="greater")
    display = SelectionDisplay.from_estimator(selector, kind="contrasts", n_labels=1)
    assert [tick.get_text() for tick in display.ax_.get_yticklabels()] == [
        "x10",
        "x11",
        "x12",
        "x13",
    ]
    assert_array_equal(display.scatters_[1].get_offsets(), np.c_[range(4), range(4)])
    with pytest.raises(ValueError, match="one-vs-rest"):
        SelectionDisplay.from_estimator(fit(X, y), kind="contrasts")


@pytest.mark.parametrize(
    "options", [{}, {"null": "permutation", "n_permutations": 2000}]
)
def test_null_plot_has_alpha_beyond_the_threshold(options):
    selector = fit(*make_data(p=200, rho=0.8), **options)
    display = SelectionDisplay.from_estimator(selector, kind="null")
    density, edges, _ = display.ax_.patches[0].get_data()
    below = np.interp(
        selector.critical_value_, edges, np.r_[0, np.cumsum(density * np.diff(edges))]
    )
    assert below == pytest.approx(0.95, abs=0.005)
    assert display.lines_[0].get_xdata()[0] == selector.critical_value_


@pytest.mark.parametrize("kind", ["scores", "alpha"])
def test_plots_say_which_guarantee_is_in_force(kind):
    selector = fit(*make_data(), null="permutation", n_permutations=99, max_fdp=0.1)
    display = SelectionDisplay.from_estimator(selector, kind=kind)
    assert "up to 10% false" in display.lines_[0].get_label()


@pytest.mark.parametrize("kind", ["scores", "contrasts"])
def test_names_are_never_read_as_formulas(kind):
    X, y = make_data(p=6)
    table = pd.DataFrame(X, columns=[f"{j} $^$" for j in range(6)])
    selector = fit(table, np.array(["a $^$", "b $^$"])[y])
    display = SelectionDisplay.from_estimator(selector, kind=kind)
    display.figure_.canvas.draw()
    if kind == "scores":
        assert display.ax_.get_xlabel() == "Feature ($^$)"
        assert "0 $^$" in [label.get_text() for label in display.annotations_]
