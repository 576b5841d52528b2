"""A user's own function ``(X, y) -> z``."""

from dataclasses import replace
from typing import Any

import joblib
import numpy as np
from scipy import special

from .._containers import Container
from .._design.study import Study
from .._permutation.maxima import MaximaTracker, NullMaxima, Tile
from .._permutation.schemes import Permutations
from .._utils.blocks import spans
from .._utils.conflicts import Conflict
from .._utils.messages import first_few
from .._utils.parameters import as_scores
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.options import OUTPUTS, Options
from .base import Observed, Statistic
from .linear import LinearStatistic
from .zscores import ZScores, tie_thresholds_on_any_scale

# A call may be slow, so tasks are short: Ctrl-C and the progress bar stay prompt.
_CALLS_PER_TASK = 4


class CustomStatistic(Statistic):
    """Calls the function on all of X, once for y and once for each permutation."""

    is_opaque = True
    _thresholds: Array  # which `observe` finds
    conflicts = (
        Conflict(
            {"covariates": ("given",)},
            "Covariates cannot be used with a callable statistic, which sees only X "
            "and y.",
            "Use a built-in statistic.",
        ),
        Conflict(
            {"groups": ("replicates", "repeated measures")},
            "Groups cannot be used with a callable statistic, which sees only X and y.",
            "Use a built-in statistic.",
        ),
        Conflict(
            {"multiclass": ("one-vs-rest",)},
            "A callable gives one z per feature, not one per class.",
            "Use a built-in statistic.",
        ),
        Conflict(
            {"reference": ("given",)},
            "A callable chooses its own comparison and sign.",
            "Use a built-in statistic, or leave reference at its default.",
        ),
        Conflict(
            {"y": OUTPUTS},
            "A callable gives one z per feature, not one per output.",
            "Use a built-in statistic.",
        ),
        Conflict(
            {"rho": ("features", "effective")},
            "A callable's z need not correlate as the features do.",
            "Use 'mom', 'mle' or a number.",
        ),
        Conflict(
            {"X": ("distributed",)},
            "A callable needs all of X in one place, so it cannot run on a Dask array.",
            "Use a built-in statistic, or pass X.compute().",
        ),
    )

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        super().__init__(study, options, has_missing)
        name = getattr(options.function, "__name__", type(options.function).__name__)
        self.test_name = f"test by the custom statistic {name!r}"
        self._linear = LinearStatistic(study, options, has_missing)
        self.effect_kind = self._linear.effect_kind

    def observe(self, X: Container, runner: Runner) -> Observed:
        # The linear fit supplies the effect sizes, and tells which features vary.
        fitted = self._linear.observe(X, runner)
        returned = self.call(X, self.study.target.labels)
        z = np.where(fitted.tested, returned[:, None], 0)
        _refuse_values(X, np.flatnonzero(~np.isfinite(z)))
        two_sided = ZScores(z, 2 * special.ndtr(-np.abs(z)))
        self._thresholds = tie_thresholds_on_any_scale(as_scores(z, self.direction))
        return Observed(
            z=z,
            pvalues=self.pvalues_of(two_sided, fitted.tested),
            effects=replace(fitted.effects, standard_errors=None),
            tested=fitted.tested,
            thresholds=self._thresholds,
            varies=fitted.tested,
        )

    def permute(
        self,
        X: Container,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        columns = tracker.columns
        y = self.study.target.labels
        start = tracker.start(permutations.count)

        def count(batch: slice) -> tuple[NullMaxima, Array]:
            calls = [
                self.call(X, y[rows])[columns] for rows in permutations.rows(batch)
            ]
            z = np.stack(calls, axis=1)
            # inf is allowed, as a permutation can separate few rows perfectly. So is
            # NaN with missing values, which can leave a class without rows.
            if not self.has_missing:
                failed = columns[np.isnan(z).any(axis=1)]
                _refuse_values(X, failed, " after y was permuted")
            scores = np.fmax(as_scores(z, self.direction), -np.inf)
            tiles = [Tile.from_statistics(columns, scores)]
            reached = np.sum(scores >= self._thresholds[columns], axis=1, keepdims=True)
            return tracker.count(tiles, start.part(batch), batch), reached

        by_batch = []
        own_reached = np.zeros(self._thresholds.shape, dtype=int)
        batches = spans(permutations.count, _CALLS_PER_TASK)
        for maxima, reached in runner.map(count, batches, "Permuting"):
            by_batch.append(maxima)
            own_reached[columns] += reached
        return replace(tracker.join(by_batch, start), own_reached=own_reached)

    def fingerprint(self, X: Container) -> str:
        """Identify a function by its output: its code misses the state it reads."""
        X.check_finite(np.arange(X.n_features))
        return str(joblib.hash(self.call(X, self.study.target.labels)))

    def call(self, X: Container, y: Array) -> Array:
        assert self.options.function is not None
        returned: Any = self.options.function(X.whole(), y.copy())
        if isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[0]):
            raise ValueError(
                "statistic returned a pair, like the (scores, pvalues) of "
                "scikit-learn's score functions. It must return one z per feature: "
                "convert with sign * scipy.stats.norm.isf(pvalues / 2)."
            )
        z = np.asarray(returned, dtype=float)
        if z.shape != (X.n_features,):
            raise ValueError(
                f"statistic must return one z per feature, of shape {(X.n_features,)}; "
                f"got shape {z.shape}."
            )
        return z


def _refuse_values(X: Container, columns: Array, when: str = "") -> None:
    if len(columns):
        raise ValueError(
            f"statistic returned NaN or infinity for columns "
            f"{first_few(X.names(columns))}{when}. It must return a finite z for "
            "every feature that varies."
        )
