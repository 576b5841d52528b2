"""All text fits a journal's column, and the plot of contrasts fits a page."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import fit, make_data
from matplotlib.text import Text
from numpy.testing import assert_allclose

from skgnp import SelectionDisplay

pytestmark = pytest.mark.slow

plot = SelectionDisplay.from_estimator
KINDS = ["scores", "volcano", "alpha", "contrasts", "null"]
CLASS = "Peripheral blood mononuclear cells, cluster {} of healthy donors"
FEATURE = "Homo sapiens ribosomal protein L{}, transcript variant 1"


@pytest.fixture(scope="module")
def long_names():
    X, y = make_data("many", p=300)
    return fit(
        pd.DataFrame(1e7 * X, columns=map(FEATURE.format, range(300))),
        [CLASS.format(each) for each in y],
        reference=CLASS.format(0),
        null="permutation",
        n_permutations=199,
        max_fdp=0.1,
    )


@pytest.fixture(scope="module")
def thousand_classes():
    y = np.repeat(np.arange(1000), 3)
    X = np.random.default_rng(0).normal(size=(3000, 100))
    X[y == 777, 42] += 20
    return fit(X, y, multiclass="one-vs-rest", check_assumptions=False)


def texts_of(ax):
    """Return the text that is drawn for an Axes and its insets."""
    texts = list(ax.texts)
    if ax.get_legend():
        texts += ax.get_legend().get_texts()
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
        texts += [label for place, label in ticks if low <= place <= high]
        texts += [axis.label, axis.get_offset_text()]
    for inset in ax.child_axes:
        texts += texts_of(inset)
    return [text for text in texts if text.get_text()]


def assert_text_fits(figure):
    """Check on the screen and in print, since hinting changes the width of text."""
    for dpi in (100, 150, 300):
        figure.set_dpi(dpi)
        figure.draw_without_rendering()
        texts = [text for ax in figure.axes for text in texts_of(ax)]
        boxes = {text: Text.get_window_extent(text) for text in texts}
        for text, box in boxes.items():
            assert text.get_fontsize() >= 6, text
            assert figure.bbox.contains(*box.p0), (dpi, text)
            assert figure.bbox.contains(*box.p1), (dpi, text)
        for a, b in combinations(texts, 2):
            assert not boxes[a].overlaps(boxes[b]), (dpi, a, b)
        for ax in figure.axes:
            legend = ax.get_legend().get_window_extent()
            assert ax.bbox.x0 <= legend.x0 < legend.x1 <= ax.bbox.x1, dpi


def column(layout=None, height=2.8):
    return plt.subplots(figsize=(3.4, height), layout=layout)[1]


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@pytest.mark.parametrize("kind", KINDS)
def test_long_names_fit_a_column(long_names, kind, layout):
    display = plot(long_names, kind=kind, ax=column(layout))
    assert_text_fits(display.figure_)
    assert_allclose(display.figure_.get_size_inches(), [3.4, 2.8])
    names = [label.get_text() for label in display.annotations_]
    assert len(set(names)) == len(names)


@pytest.mark.parametrize("kind", KINDS)
def test_long_names_fit_a_default_figure(long_names, kind):
    assert_text_fits(plot(long_names, kind=kind).figure_)


@pytest.mark.parametrize("kind", KINDS)
def test_real_data_fit_a_column(golub, kind):
    assert_text_fits(plot(fit(*golub), kind=kind, ax=column(), n_labels=10).figure_)


def test_panels_without_a_layout_engine_keep_apart(long_names):
    figure, axes = plt.subplots(2, 2, figsize=(7, 6))
    for ax, kind in zip(axes.flat, KINDS[:4], strict=True):
        plot(long_names, kind=kind, ax=ax)
    assert_text_fits(figure)


def test_an_axes_with_room_is_not_moved(long_names):
    ax = plt.figure(figsize=(10, 8)).add_axes((0.3, 0.3, 0.5, 0.5))
    plot(long_names, ax=ax)
    assert_allclose(ax.get_position().bounds, (0.3, 0.3, 0.5, 0.5))


def test_classes_with_a_common_beginning_stay_distinct(long_names):
    ax = plot(long_names, kind="contrasts", ax=column()).ax_
    for number, tick in enumerate(ax.get_xticklabels(), start=1):
        assert str(number) in tick.get_text()
    volcano = plot(long_names, kind="volcano", contrast=CLASS.format(2))
    subject, reference = volcano.ax_.get_xlabel().split("(")[0].split("minus")
    assert "2" in subject
    assert "0" in reference


def test_too_many_labels_are_reported(long_names):
    with pytest.warns(UserWarning, match="30 labels do not all find room"):
        plot(long_names, ax=plt.subplots(figsize=(2, 2))[1], n_labels=30)


@pytest.mark.parametrize("is_narrow", [False, True])
def test_a_thousand_classes_fit_and_the_rest_are_counted(thousand_classes, is_narrow):
    ax = column() if is_narrow else None
    display = plot(thousand_classes, kind="contrasts", ax=ax)
    assert np.all(display.figure_.get_size_inches() <= [8.5, 11])
    assert_text_fits(display.figure_)
    classes = [tick.get_text() for tick in display.ax_.get_xticklabels()]
    features = [tick.get_text() for tick in display.ax_.get_yticklabels()]
    xlabel = " ".join(display.ax_.get_xlabel().split())
    assert f"the strongest {len(classes)} of 1,000" in xlabel
    cell = [classes.index("777"), features.index("x42")]
    assert cell in display.scatters_[1].get_offsets().tolist()


def test_named_rows_that_do_not_fit_are_counted(long_names):
    ax = plot(long_names, kind="contrasts", labels=range(100), ax=column()).ax_
    assert_text_fits(ax.figure)
    n_rows = len(ax.get_yticklabels())
    assert f"the first {n_rows} of 100" in " ".join(ax.get_ylabel().split())


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@pytest.mark.parametrize("width", [8, 9])
def test_equal_panels_have_one_font_size(layout, width):
    selector = fit(*make_data())
    _, panels = plt.subplots(1, 2, figsize=(width, 3), layout=layout)
    for ax in panels:
        plot(selector, kind="volcano", ax=ax)
    first, second = ({text.get_fontsize() for text in texts_of(ax)} for ax in panels)
    assert first == second
