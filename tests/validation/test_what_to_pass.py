"""Arguments in a form that other tools take, and outputs that cannot be tested."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, fit, make_data
from sklearn.preprocessing import MultiLabelBinarizer

from skgnp import InputWarning

X, Y = make_data()


@pytest.mark.parametrize("argument", ["y", "covariates", "groups"])
@pytest.mark.parametrize("names", ["age", ["age"], ("age", "sex"), pd.Index(["age"])])
def test_names_of_columns(argument, names):
    with pytest.raises(ValueError, match=rf"If 'age'.* {argument}=table\[names\]"):
        fit(X, **{"y": Y, argument: names})


def test_too_few_labels_are_not_taken_for_names():
    with pytest.raises(ValueError, match="one row per sample"):
        fit(X, ["a", "b"] * 10)


@pytest.mark.parametrize(
    "lists",
    [
        [["a"], ["a", "b"], []] * 20,
        [(1,), (1, 2), (3,)] * 20,
        [{"a"}, {"a", "b"}, {"c"}] * 20,
        [["a", "b"], ["b", "c"], ["c", "a"]] * 20,
        pd.Series([["a"], ["a", "b"], []] * 20),
    ],
)
def test_lists_of_labels(lists):
    with pytest.raises((ValueError, TypeError), match="MultiLabelBinarizer"):
        fit(X, lists)
    fit(X, MultiLabelBinarizer().fit_transform(lists))


@pytest.mark.parametrize("value", [0, 2.5, "no", False])
@pytest.mark.parametrize(
    "params",
    [{}, {"statistic": "welch"}, {"null": "permutation", "n_permutations": 99}],
)
def test_a_constant_output_is_not_tested(value, params):
    y = pd.DataFrame({"rare": value, "a": Y, "b": X[:, 9] > 0})
    with pytest.warns(InputWarning, match="Outputs 'rare' of y are constant"):
        selector = fit(X, y, **params)
    expected = fit(X, y[["a", "b"]], **params)
    assert_same_fit(selector, expected)
    assert selector.contrast_summary().equals(expected.contrast_summary())


@pytest.mark.parametrize("statistic", ["linear", "rank", "moderated"])
@pytest.mark.parametrize("target", ["two", "continuous"])
def test_the_one_output_that_varies_keeps_its_name(target, statistic):
    X, y = make_data(target)
    with pytest.warns(InputWarning, match="Outputs 0 of y"):
        selector = fit(X, np.c_[0 * y, y], statistic=statistic)
    assert_same_fit(selector, fit(X, y, statistic=statistic))
    assert set(selector.contrast_summary(details=True)["contrast"]) == {1}
