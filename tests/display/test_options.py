"""The options labels, contrast and bonferroni, and what a point's look says."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import fit, make_data
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal

from skgnp import SelectionDisplay

plot = SelectionDisplay.from_estimator
CLASSES = np.array(["WT", "KO", "Drug", "Both"])


class Undrawn(SelectionDisplay):
    """Drawing takes most of the time, and some tests need only what is stored."""

    def plot(self, ax=None, **options):
        return self


def study(target="many"):
    X, y = make_data(target)
    X[:, 5] = 1
    return pd.DataFrame(X).add_prefix("g"), CLASSES[y]


def named(display):
    return [label.get_text() for label in display.annotations_]


def points(display):
    """Return all points, from left to right."""
    xy = np.vstack([each.get_offsets() for each in display.scatters_])
    return xy[np.argsort(xy[:, 0])]


@pytest.mark.parametrize(
    "labels",
    [
        ("g7", "g30", "g7"),
        pd.Index(["g7", "g30"]),
        pd.Series(["g7", "g30"]),
        np.array(["g7", "g30"]),
        np.array([7, 30]),
        np.isin(np.arange(40), [7, 30]),
        pd.Series([False, True, True], index=["g0", "g7", "g30"]),
    ],
)
def test_labels_are_read_in_any_form(labels):
    display = Undrawn.from_estimator(fit(*study("two")), labels=labels)
    assert display.labels == {6: "g7", 29: "g30"}  # g5 is not plotted


def test_labels_name_the_chosen_points():
    selector = fit(*study("two"))
    display = plot(selector, labels=["g7", "g30"])
    assert named(display) == ["g7", "g30"]
    assert_allclose(
        [label.xy for label in display.annotations_],
        np.c_[[7, 30], selector.scores_[[7, 30]]],
    )


def test_one_label_or_none():
    selector = fit(*study("two"))
    assert Undrawn.from_estimator(selector, labels="g30").labels == {29: "g30"}
    assert named(plot(selector, labels=[])) == []


def test_numbers_are_names_where_the_columns_are_numbers():
    X, y = make_data()
    selector = fit(pd.DataFrame(X, columns=np.arange(40)[::-1] + 1), y)
    assert Undrawn.from_estimator(selector, labels=pd.Index([1])).labels == {39: "1"}
    assert Undrawn.from_estimator(selector, labels=[]).labels == {}
    with pytest.raises(ValueError, match="labels or positions"):
        plot(selector, labels=[0])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["g1", "G12", "TP53"], "'G12', 'TP53'. The closest to 'G12' is 'g12'"),
        ("TP53", "Its features are 'g0'"),
        ([3, 40], "from 0 to 39; got 40"),
        ([True, False], "each of the 40 features"),
        ({"g1": "one"}, "labels must be"),
        ([["g1"]], "labels must be"),
    ],
)
def test_bad_labels_are_refused_before_a_figure_opens(labels, message):
    with pytest.raises((ValueError, TypeError), match=message):
        plot(fit(*study("two")), labels=labels)
    assert not plt.get_fignums()


def test_an_untested_label_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="not tested.*'g5'.*constant"):
        display = Undrawn.from_estimator(fit(*study("two")), labels=["g5", "g6"])
    assert display.labels == {5: "g6"}


def test_labels_are_the_rows_of_the_contrasts_plot():
    selector = fit(*study(), reference="WT")
    ax = plot(selector, kind="contrasts", labels=["g9", "g0", "g4"]).ax_
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["g9", "g0", "g4"]
    assert ax.get_xlabel() == "Class, against WT"


@pytest.mark.parametrize(
    ("target", "options", "contrast", "other"),
    [
        ("many", {"reference": "WT"}, "Both", "WT"),
        (
            "many",
            {"multiclass": "one-vs-rest", "statistic": "rank"},
            "Both",
            "the rest",
        ),
        ("two", {"reference": "WT", "statistic": "rank"}, "KO", "WT"),
        ("two", {"multiclass": "one-vs-rest"}, "WT", "KO"),
    ],
)
def test_a_contrast_shows_its_rows_of_the_table(target, options, contrast, other):
    X, y = study(target)
    selector = fit(X, y, **options)
    table = selector.contrast_summary(details=True)
    table = table[table["tested"] & (table["contrast"] == contrast)]
    display = plot(selector, kind="volcano", contrast=contrast)

    others = y != contrast if other == "the rest" else y == other
    difference = (X[y == contrast].mean() - X[others].mean())[table["feature"]]
    assert_allclose(table["mean_difference"], difference)
    expected = np.c_[difference, -np.log10(table["pvalue"])]
    assert_allclose(points(display), expected[np.argsort(expected[:, 0])], atol=1e-9)
    selected = table[table["selected"]]
    assert set(X.columns[display.columns[display.selected]]) == set(selected["feature"])
    assert named(display) == table["feature"][:5].tolist()
    assert (
        f"{contrast} minus {other} (positive: higher in {contrast})"
        in display.ax_.get_xlabel()
    )
    n_up = (selected["z"] > 0).sum()
    assert f"Selected, up ({n_up})" in display.ax_.get_legend_handles_labels()[1]
    by_text = Undrawn.from_estimator(selector, contrast=table["comparison"].iloc[0])
    assert_array_equal(by_text.effect_sizes, display.effect_sizes)


def test_a_contrast_may_be_an_output():
    X, y = make_data("continuous")
    selector = fit(X, pd.DataFrame({"age": X[:, 9] + X[:, 8], "dose": y}))
    display = plot(selector, kind="volcano", contrast="dose")
    assert display.ax_.get_xlabel().endswith("per SD of dose")
    assert_allclose(points(display), points(plot(fit(X, y), kind="volcano")))


def test_a_feature_may_be_untested_in_one_contrast():
    X, y = study()
    X.loc[y == "KO", "g0"] = np.nan
    selector = fit(X, y, reference="WT", nan_policy="omit")
    assert 0 in Undrawn.from_estimator(selector, contrast="Drug", labels="g0").labels
    with pytest.warns(UserWarning, match="not tested in contrast 'KO'"):
        assert (
            0
            not in Undrawn.from_estimator(selector, contrast="KO", labels="g0").columns
        )
    display = plot(selector, kind="contrasts", labels="g0")
    ticks = [tick.get_text() for tick in display.ax_.get_xticklabels()]
    assert_array_equal(display.scatters_[2].get_offsets(), [[ticks.index("KO"), 0]])


def test_what_cannot_be_shown_is_refused():
    selector = fit(*study(), reference="WT")
    with pytest.raises(ValueError, match="contrasts: 'Both', 'Drug', 'KO'"):
        plot(selector, contrast="ko")
    with pytest.raises(ValueError, match="It is the reference"):
        plot(selector, contrast="WT")
    with pytest.raises(ValueError, match="F test"):
        plot(fit(*study()), contrast="KO")
    for kind in ["alpha", "null"]:
        with pytest.raises(ValueError, match=f"kind='{kind}' cannot use labels"):
            plot(selector, kind=kind, labels="g0")
    with pytest.raises(ValueError, match="kind='contrasts' cannot use contrast"):
        plot(selector, kind="contrasts", contrast="KO")
    with pytest.raises((ValueError, TypeError), match="bonferroni must be"):
        plot(selector, bonferroni="no")
    assert not plt.get_fignums()
    with pytest.raises(ValueError, match="kind='contrasts' cannot use contrast"):
        plot(selector, contrast="KO").plot(kind="contrasts")


@pytest.mark.parametrize(
    "kind", ["alpha", pytest.param("null", marks=pytest.mark.slow)]
)
def test_bonferroni_is_dropped_now_and_later(kind):
    def has_line(display):
        return any("Bonferroni" in line.get_label() for line in display.ax_.lines)

    display = plot(fit(*study(), reference="WT"), kind=kind, bonferroni=False)
    assert not has_line(display)
    assert "WT" in display.ax_.get_xlabel() + display.ax_.get_ylabel()
    assert has_line(display.plot(kind=kind, bonferroni=True))
    assert not has_line(pickle.loads(pickle.dumps(display)).plot(kind=kind))


def test_up_and_down_differ_in_colour_and_marker():
    selected = plot(fit(*study("two")), kind="volcano").scatters_[1]
    looks = {
        (x > 0, to_hex(colour), path.vertices[0, 1] > 0)  # a triangle's tip is first
        for (x, _), colour, path in zip(
            selected.get_offsets(),
            selected.get_facecolors(),
            selected.get_paths(),
            strict=True,
        )
    }
    assert looks == {(True, "#d55e00", True), (False, "#0072b2", False)}


def test_an_f_test_has_no_direction():
    labels = plot(fit(*study())).ax_.get_legend_handles_labels()[1]
    assert any(label.startswith("Selected (") for label in labels)


def legend_of(display):
    return [
        " ".join(each.get_text().split()) for each in display.ax_.get_legend().texts
    ]


def test_no_threshold_is_drawn_if_nothing_can_pass():
    y = np.repeat(np.arange(3), 3)
    X = np.random.default_rng(0).standard_normal((9, 20)) + 9 * y[:, None]
    with pytest.warns(UserWarning, match="nothing can pass"):
        selector = fit(X, y, reference=0, null="permutation", n_permutations=199)
    display = plot(selector, kind="volcano")
    assert [line.get_label() for line in display.lines_] == ["Bonferroni threshold"]


def test_survival_has_higher_and_lower_hazard():
    X, risk = make_data("continuous", n=200, rho=0)
    y = pd.DataFrame({"time": np.exp(-risk), "event": np.arange(200) % 5 > 0})
    display = plot(fit(X, y, target="survival"), kind="volcano")
    expected = {"Selected, higher hazard (2)", "Selected, lower hazard (1)"}
    assert expected < set(legend_of(display))


def test_callable_on_its_own_scale_is_not_drawn_as_z():
    def covariance(X, y):
        return (y - y.mean()) @ X / 1e5

    options = {"statistic": covariance, "null": "permutation", "n_permutations": 99}
    selector = fit(*make_data(), **options)
    volcano = plot(selector, kind="volcano")
    assert_allclose(
        np.sort(points(volcano)[:, 1]), np.sort(-np.log10(selector.pvalues_))
    )
    assert not volcano.lines_
    null = plot(selector, kind="null")
    assert "Bonferroni threshold" not in legend_of(null)
    assert null.ax_.get_xlim()[1] < 0.01
