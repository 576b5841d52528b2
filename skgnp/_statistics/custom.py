"""A user's own function ``(X, y) -> z``."""

from dataclasses import replace
from typing import Any

import joblib
import numpy as np
from scipy import special

from .._containers.base import Container
from .._messages import first_few
from .._permutation.maxima import MaximaTracker, NullMaxima, Tile
from .._permutation.schemes import Permutations
from .._runner import Runner, spans
from .._scores import as_scores
from .._typing import Array
from .._validation.conflicts import OUTPUTS, Conflict
from .._validation.z import warn_if_pvalues
from .base import Observed, Statistic
from .linear import LinearStatistic
from .prior import Prior

# A user's statistic may well work in float32.
_RELATIVE_TIE = 1e-6
_CALLS_PER_TASK = 4


class CustomStatistic(Statistic):
    is_opaque = True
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
            {"y": OUTPUTS},
            "A callable gives one z per feature, not one per output.",
            "Use a built-in statistic.",
        ),
        Conflict(
            {"rho": ("features",)},
            "rho='features' cannot be used with a callable statistic, whose z need not "
            "correlate as the features do.",
            "Use 'mom', 'mle' or a number.",
        ),
        Conflict(
            {"X": ("distributed",)},
            "A callable needs all of X in one place, so it cannot run on a Dask array.",
            "Use a built-in statistic, or pass X.compute().",
        ),
    )

    @property
    def direction(self) -> str:
        return self.options.alternative

    def observe(self, X: Container, runner: Runner) -> Observed:
        # The linear fit supplies the effect sizes, and tells which features vary.
        linear = LinearStatistic(self.study, self.options, self.has_missing)
        fitted = linear.observe(X.densified() if self.has_missing else X, runner)
        z = np.where(fitted.tested, self._call(X, self.study.target.labels)[:, None], 0)
        _refuse_values(X, np.flatnonzero(~np.isfinite(z)))
        if self.options.null == "exchangeable":  # any scale will do for permutations
            warn_if_pvalues(z[:, 0])
        typical = np.median(np.abs(z[z != 0])) if z.any() else 0
        tolerance = _RELATIVE_TIE * np.maximum(np.abs(z), typical)
        return Observed(
            z,
            2 * special.ndtr(-np.abs(z)),
            replace(fitted.effects, standard_errors=None),
            fitted.tested,
            as_scores(z, self.direction) - tolerance,
            fitted.tested[:, 0],
        )

    def permute(
        self,
        X: Container,
        prior: Prior,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        columns, labels = tracker.columns, self.study.target.labels
        start = tracker.start(permutations.count)

        def count(batch: slice) -> NullMaxima:
            z = np.stack(
                [self._call(X, labels[r])[columns] for r in permutations.rows(batch)]
            )
            # inf is allowed: a permutation can separate few rows perfectly.
            if not self.has_missing:  # which can leave a class without rows
                _refuse_values(
                    X, columns[np.isnan(z).any(axis=0)], " after y was permuted"
                )
            tile = Tile.known(columns, np.fmax(as_scores(z.T, self.direction), -np.inf))
            return tracker.count([tile], start.part(batch), batch)

        batches = spans(permutations.count, _CALLS_PER_TASK)
        return tracker.join(list(runner.map(count, batches, "Permuting")), start)

    def identify(self, X: Container) -> str:
        """Identify a function by its output: its code misses the state it reads."""
        X.check_finite(np.arange(X.n_features))
        return str(joblib.hash(self._call(X, self.study.target.labels)))

    def _call(self, X: Container, y: Array) -> Array:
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
