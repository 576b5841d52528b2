"""Long names are cut short, and stay distinct."""

import numpy as np
import pytest

from skgnp._display.frame import shorten


def test_short_names_are_kept():
    assert shorten(["B", "x" * 30, "B"]) == ["B", "x" * 30, "B"]


@pytest.mark.parametrize("limit", [12, 20, 30])
@pytest.mark.parametrize(
    "pattern",
    [
        "{} cells of the peripheral blood of healthy donors",
        "Peripheral blood mononuclear cells, {} positive, of healthy donors",
        "Peripheral blood mononuclear cells of healthy donors, {}",
    ],
)
def test_the_word_that_differs_is_kept_whole(pattern, limit):
    words = ["CD4", "CD8", "CD14", "CD114"]
    short = shorten([pattern.format(word) for word in words], limit)
    assert all(word in text for word, text in zip(words, short, strict=True))
    assert max(map(len, short)) <= limit


@pytest.mark.parametrize("limit", [10, 16, 30])
def test_any_distinct_names_stay_distinct_and_within_the_limit(limit):
    rng = np.random.default_rng(0)
    parts = ["a" * 20, "a", "b", " ", "cell type ", "1", "…", "#1"]
    for _ in range(30):
        names = ["".join(rng.choice(parts, rng.integers(1, 9))) for _ in range(40)]
        short = shorten(names, limit)
        assert len(set(short)) == len(set(names))
        assert max(map(len, short)) <= limit
