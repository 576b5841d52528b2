"""Which features and contrasts the plot of contrasts shows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.messages import as_text
from .._utils.typing import Array
from .view import View

# So many rows and columns can still be read on one page.
_MAX_ROWS = 60
_MAX_COLUMNS = 30


class Grid(NamedTuple):
    """Some features under some contrasts. The defaults serve older pickles."""

    features: list[str]
    contrasts: list[str]
    z: Array  # (features, contrasts)
    selected: Array  # (features, contrasts)
    name: str  # of the axis of contrasts
    scores: Array | None = None  # to rank the cells by, and -inf where untested
    n_each: int = 0  # top features taken from each contrast, or 0 if they were named
    n_features_left_out: int = 0  # of those that were named
    n_contrasts_left_out: int = 0

    @property
    def ranking_scores(self) -> Array:
        return np.abs(self.z) if self.scores is None else self.scores

    def trimmed(self, max_rows: int, max_columns: int) -> "Grid":
        """Keep the strongest contrasts that fit, and their features."""
        scores = self.ranking_scores
        # Every contrast that is shown needs a row for its own top feature.
        if self.n_each:
            max_columns = min(max_columns, max_rows)
        columns = np.sort(_strongest(scores.max(axis=0), max_columns))
        n_each = min(self.n_each, max_rows // len(columns))
        if n_each:
            rows = _top_rows(scores[:, columns], n_each)
            n_rows_left_out = 0
        else:
            rows = np.arange(min(len(scores), max_rows))
            n_rows_left_out = len(scores) - len(rows)
        n_columns_left_out = len(self.contrasts) - len(columns)
        cells = np.ix_(rows, columns)
        return self._replace(
            features=[self.features[row] for row in rows],
            contrasts=[self.contrasts[column] for column in columns],
            z=self.z[cells],
            selected=self.selected[cells],
            scores=scores[cells],
            n_each=n_each,
            n_features_left_out=self.n_features_left_out + n_rows_left_out,
            n_contrasts_left_out=self.n_contrasts_left_out + n_columns_left_out,
        )

    def bounded(self) -> "Grid":
        return self.trimmed(_MAX_ROWS, _MAX_COLUMNS)


def make_grid(view: View, named: Array | None, n_each: int) -> Grid | None:
    """Take the `named` columns of X, or else each contrast's `n_each` strongest."""
    screening = view.screening
    if screening.contrasts is None or (named is not None and not len(named)):
        return None
    z = screening.by_named_contrast(screening.zscores, signed=True)
    scores = screening.ranking_scores
    if z.shape != scores.shape:
        # Two classes that share one test each get the features that are higher in them.
        scores = np.where(screening.tested, z, -np.inf)
    n_each = min(max(n_each, 1), _MAX_ROWS, len(z)) if named is None else 0
    rows = _top_rows(scores, n_each) if named is None else named
    has_classes = screening.classes is not None
    # Both of two classes are shown under one-vs-rest, so neither is the baseline.
    baseline = "the rest" if screening.baseline is None else view.baseline()
    grid = Grid(
        features=[as_text(name) for name in screening.names(rows)],
        contrasts=[as_text(name) for name in screening.contrasts.tolist()],
        z=z[rows],
        selected=screening.by_named_contrast(view.selection.passing)[rows],
        name=f"Class, against {baseline}" if has_classes else "Output",
        scores=scores[rows],
        n_each=n_each,
    )
    return grid.bounded()


def _top_rows(scores: Array, n_each: int) -> Array:
    """Return the strongest tested rows of each column, column by column."""
    tops = []
    for column in scores.T:
        top = _strongest(column, n_each)
        tops.append(top[column[top] > -np.inf])
    return pd.unique(np.concatenate(tops))


def _strongest(scores: Array, count: int) -> Array:
    return np.argsort(-scores, kind="stable")[:count]
