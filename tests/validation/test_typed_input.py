"""Tables as people type them: the clean result, or a message that names the cause."""

import io
import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, exchangeable, fit, make_data
from scipy import sparse, stats
from sklearn.datasets import load_diabetes, load_digits, load_wine

from skgnp import InputWarning, gnp_test

ROWS = np.arange(60)


def labelled(typed="Tumor", usual="Tumor"):
    """Return X, y and y as text, with two of the `usual` labels spelled as `typed`."""
    X, y = make_data()
    labels = np.array(["Normal", usual], dtype=object)[y]
    labels[np.flatnonzero(y)[:2]] = typed
    return X, y, labels


@pytest.mark.parametrize("container", [np.asarray, list, pd.Categorical])
@pytest.mark.parametrize(
    "typed",
    [
        "Tum\u00f6r ",
        " Tum\u00f6r",
        "Tum\u00f6r\u00a0",
        "Tum\u00f6r\t",
        "\u3000Tum\u00f6r",
        "\ufeffTum\u00f6r",
        "Tum\u00f6r\u200b",
        unicodedata.normalize("NFD", "Tum\u00f6r"),
    ],
    ids=ascii,
)
def test_spaces_and_unicode_forms_never_matter(typed, container):
    X, y, labels = labelled(typed, "Tum\u00f6r")
    with pytest.warns(InputWarning, match="spaces around them.*str.strip"):
        selector = fit(X, container(labels))
    assert list(selector.classes_) == ["Normal", "Tum\u00f6r"]
    assert_same_fit(selector, fit(X, y))
    with pytest.warns(InputWarning, match="covariate"):
        assert_same_fit(fit(X, ROWS % 2, container(labels)), fit(X, ROWS % 2, y))


@pytest.mark.parametrize(
    "typed",
    [
        "tumor",
        "TUMOR",
        "Tumor.",
        "\uff34umor",
        '"Tumor"',
        "Tum\u00f3r",
        "Tu mor",
        "Tu-mor",
    ],
    ids=ascii,
)
def test_lookalikes_are_named_and_kept_apart(typed):
    X, _, labels = labelled(typed)
    with pytest.warns(InputWarning, match="kept apart") as caught:
        assert len(fit(X, labels).classes_) == 3
    assert repr(typed) in str(caught[0].message)


@pytest.mark.parametrize("marker", ["", "n/a", "?", "-", "NULL"])
def test_missing_markers_are_named(marker):
    X, _, labels = labelled(marker)
    with pytest.warns(InputWarning, match="look like missing values"):
        fit(X, labels)


@pytest.mark.parametrize(
    "labels",
    [
        ["CD4+", "CD4-", "CD4"],
        ["+", "-"],
        ["<5", ">5", "5"],
        ["1.5", "15", "-1.5"],
        ["type 1", "type 2", "type 12"],
        ["none", "low", "high"],
        ["3'", "5'"],
        [str(cluster) for cluster in range(20)],
        [10, 20, 30],
    ],
)
def test_distinct_labels_are_silent(labels):
    X, _ = make_data()
    assert len(fit(X, np.resize(labels, 60)).classes_) == len(labels)
    fit(X, np.sin(ROWS), np.resize(labels, 60))


def test_row_of_totals_is_named():
    X, y, labels = labelled()
    X = np.vstack([X, X.sum(axis=0)])
    with pytest.warns(InputWarning, match="single row: 'Total'"):
        fit(X, [*labels, "Total"])
    amounts = y + 2 + np.sin(ROWS)
    with pytest.warns(InputWarning, match="Row 60 of y.*sum of the others"):
        fit(X, [*amounts, amounts.sum()])


def test_measurements_as_text_are_named(gasoline):
    X, y = gasoline
    text = y.astype(str)
    with pytest.warns(InputWarning, match="not numbers: '<LOD'.*na_values"):
        fit(X, ["<LOD", *text[1:]])
    with pytest.warns(InputWarning, match="not numbers: '8.,.*decimal=','"):
        fit(X, np.char.replace(text, ".", ","))
    with pytest.raises(ValueError, match=r"identifier.*not numbers: '<LOD'"):
        fit(X, ["<LOD", *np.sin(ROWS[1:]).astype(str)])


@pytest.mark.parametrize(
    ("cell", "fix"),
    [
        ("<LOD", r"na_values=\['<LOD'\]"),
        ("1,5", "decimal=','"),
        ("1,234.5", "thousands=','"),
        ("12 mg", "without its unit"),
        ("\u22121.5", "minus sign"),
    ],
)
def test_text_in_x_gives_value_row_and_fix(cell, fix):
    X, y = make_data()
    table = pd.DataFrame(X).add_prefix("g").astype({"g7": object})
    table.loc[12, "g7"] = cell
    with pytest.raises(ValueError, match=f"'g7' has '{cell}' in row 12.*{fix}"):
        fit(table, y)


def test_misread_files_name_the_cause():
    X, y = make_data()
    table = pd.DataFrame(X).add_prefix("gene")
    with pytest.raises(ValueError, match=r"transposed.*index_col=0"):
        fit(pd.read_csv(io.StringIO(table.T.to_csv())).T, y)
    with pytest.raises(ValueError, match="sep="):
        fit(pd.read_csv(io.StringIO(table.to_csv(sep=";", index=False))), y)


@pytest.mark.parametrize("rows", [ROWS, np.random.default_rng(0).permutation(60)[:50]])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_column_that_counts_the_rows_is_named(container, rows):
    X, _ = make_data()
    X[:, 17] = 1001 + ROWS
    with pytest.warns(InputWarning, match="columns 17 count the rows"):
        fit(container(X[rows]), rows < 30)


def test_row_count_is_named_among_stronger_features_of_tall_data():
    rng, n = np.random.default_rng(0), 140_000
    y = rng.random(n) < np.linspace(0.48, 0.52, n)
    X = rng.standard_normal((n, 60), np.float32) + np.float32(0.3) * y[:, None]
    X[:, 30] = np.arange(n)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(X, y)
    assert any("columns 30 count the rows" in str(each.message) for each in caught)


def test_ranked_data_do_not_count_the_rows():
    X, y = make_data(p=10)
    assert fit(stats.rankdata(X, axis=0), y).get_support()[:3].all()


@pytest.mark.parametrize("statistic", ["linear", "rank"])
@pytest.mark.parametrize(
    "pair", [(0.1 + 0.2, 0.3), (1.0, 1 - 2e-16), np.float32([0.7, 0.70000005])]
)
def test_column_that_varies_by_rounding_is_named(pair, statistic):
    X, y = make_data()
    X[:, 9] = np.where(y, *pair)
    with pytest.warns(InputWarning, match="columns 9 are constant but for rounding"):
        fit(X, y, statistic=statistic)


def test_coded_batches_are_advised_to_be_categorical():
    rng = np.random.default_rng(0)
    batch = np.arange(120) % 6 + 1
    zigzag = batch % 2
    y = rng.random(120) < 0.2 + 0.6 * zigzag
    X = rng.standard_normal((120, 200))
    with pytest.warns(InputWarning, match=r"'batch'.*categorical"):
        fit(X + 2 * zigzag[:, None], y, pd.DataFrame({"batch": batch}))
    age = rng.integers(40, 70, 120)
    fit(X + 0.1 * age[:, None], y, np.c_[age, batch])


def test_covariates_that_became_levels():
    rng = np.random.default_rng(0)
    X, y = make_data(n=120)
    days = pd.Timestamp("2024") + pd.to_timedelta(np.arange(120) % 108, "D")
    with pytest.warns(
        InputWarning, match="108 levels .* in 120 rows.*uses up the rows"
    ):
        fit(X, y, days.astype(str))
    site = rng.choice(["north", "south"], 120)
    age = rng.integers(20, 80, 120)
    with pytest.warns(InputWarning, match="numbers stored as text.*column_stack"):
        fit(X, y, np.column_stack([site, age]))


def test_doubtful_whole_numbers_advise_target(gasoline):
    X, octane = gasoline
    with pytest.warns(InputWarning, match="target='continuous'"):
        assert fit(X, octane.round()).target_type_ == "categorical"
    X, _ = make_data(n=150)
    codes = np.arange(150) % 25 + 101
    with pytest.warns(InputWarning, match="target='categorical'"):
        assert fit(X, codes).target_type_ == "continuous"
    fit(X, codes, target="continuous")
    for load in (load_digits, load_wine, load_diabetes):
        fit(*load(return_X_y=True))


@pytest.mark.parametrize(
    "retype",
    [
        lambda ids: ["typo", *ids[1:]],
        lambda ids: ids.astype(str),
        lambda ids: ids * 1.0,
    ],
)
def test_reordered_rows_warn_though_the_ids_differ(retype):
    X, y = make_data()
    table = pd.DataFrame(X, index=ROWS + 500)
    fit(table, pd.Series(y, retype(ROWS + 500)))
    with pytest.warns(InputWarning, match="another order"):
        fit(table, pd.Series(y, retype(ROWS[::-1] + 500)))


def test_split_frame_beside_a_fresh_series_is_silent():
    X, y = make_data()
    rows = np.random.default_rng(0).permutation(60)[:50]
    fit(pd.DataFrame(X).iloc[rows], pd.Series(y[rows]))


def test_z_from_a_pvalue_of_zero():
    z = stats.norm.isf(np.array([0, 0.001, 0.6]) / 2)
    for options in ({}, {"step_down": True}, {"rho": "mle"}, {"rho": 0.5}):
        assert gnp_test(z, **options).reject.tolist() == [True, True, False]


def test_lost_signs_are_told_from_a_common_factor():
    rng = np.random.default_rng(0)
    with pytest.warns(InputWarning, match="signs seem lost"):
        gnp_test(np.abs(rng.standard_normal(1000)))
    gnp_test(np.abs(rng.standard_normal(1000)), rho=0)
    for z in exchangeable(rng, 50, 1000, 0.9):
        gnp_test(z)


def test_row_of_totals_is_named_among_several_outputs():
    X, _ = make_data()
    amounts = 2 + np.c_[np.sin(ROWS), np.cos(ROWS)]
    with pytest.warns(InputWarning, match="sum of the others"):
        fit(np.vstack([X, X.sum(axis=0)]), np.vstack([amounts, amounts.sum(axis=0)]))


def test_outputs_that_look_like_survival_are_named():
    X, y = make_data()
    for table in (
        {"t": ROWS - 1, "s": ROWS % 3},
        {"start": ROWS, "stop": ROWS**2, "event": y},
    ):
        with pytest.warns(InputWarning, match="a time and an event"):
            fit(X, pd.DataFrame(table))


def test_row_numbers_warn_if_reordered_but_not_if_shifted():
    X, y = make_data()
    with pytest.warns(InputWarning, match="another order"):
        fit(pd.DataFrame(X), pd.Series(y, [99, *ROWS[:0:-1]]))
    fit(pd.DataFrame(X), pd.Series(y, ROWS + 1))


def test_rounding_error_is_named_beside_missing_values():
    X, y = make_data()
    X[:, 3:6] = np.where(y, 0.1 + 0.2, 0.3)[:, None]
    X[0, 3:6] = np.nan
    with pytest.warns(InputWarning, match="columns 3, 4, 5 are constant but"):
        fit(X[:, :8], y, nan_policy="omit")


def test_integers_beyond_64_bits():
    X, y = make_data()
    covariate = [10**25 * (row % 3) for row in range(60)]
    assert_same_fit(fit(X, y, covariate), fit(X, y, ROWS % 3))
    ids = [10**25 + row // 6 for row in range(60)]
    assert_same_fit(fit(X, y, groups=ids), fit(X, y, groups=ROWS // 6))


@pytest.mark.parametrize(
    ("row", "advice"),
    [("a,b", "repeats the header"), ("1.5\u00a0,2", "Remove the space")],
)
def test_a_stray_row_in_a_file_is_explained(row, advice):
    X, y = make_data(p=2)
    lines = pd.DataFrame(X, columns=["a", "b"]).to_csv(index=False).splitlines()
    lines[30] = row
    with pytest.raises(ValueError, match=advice):
        fit(pd.read_csv(io.StringIO("\n".join(lines))), y)


def test_a_separator_at_the_end_of_each_line_is_explained():
    X, y = make_data(p=3)
    text = pd.DataFrame(X).add_prefix("g").to_csv(index=False).replace("\n", ",\n")
    with pytest.raises(ValueError, match="separator at the end of each line"):
        fit(pd.read_csv(io.StringIO(text)), y)


def test_rows_of_names_and_of_empty_units_are_explained():
    X, y = make_data(p=2)
    cells = X.astype(object)
    cells[0] = ["weight", "height"]
    cells[5, 1] = None
    with pytest.raises(ValueError, match="first row holds names"):
        fit(pd.DataFrame(cells), y)
    with pytest.raises(ValueError, match="Drop them, pass them"):
        fit(pd.DataFrame({"a": ["x"] * 60, "b": ["1"] + ["y"] * 59}), y)


def test_quotes_around_a_label_are_noticed():
    X, _, labels = labelled("'Tumor'")
    with pytest.warns(InputWarning, match="differ only in case, punctuation"):
        fit(X, labels)


def test_a_label_that_is_always_decomposed_stays_as_it_is():
    name = unicodedata.normalize("NFD", "Tum\u00f6r")
    X, _, labels = labelled(name, name)
    assert fit(X, labels).classes_.tolist() == ["Normal", name]


def test_amounts_with_unused_values_give_no_warning():
    X, _ = make_data(n=300)
    doses = np.tile(np.arange(0, 50, 2), 12)
    assert fit(X, doses).target_type_ == "continuous"


def test_equal_z_give_no_warning():
    assert gnp_test(np.full(100, 5.0)).reject.all()
