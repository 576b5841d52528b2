"""A user's own function ``(X, y) -> z``."""

from dataclasses import replace
from typing import Any

import joblib
import numpy as np
from scipy import special

from .._checks import first_few
from .._containers import Container
from .._inference.statistics import as_scores
from .._inspection.statistics import warn_if_pvalues
from .._kernels.prior import Prior
from .._kernels.tallies import Record, Tally, Tile
from .._runner import Runner, spans
from .._study.shuffles import Shuffles
from .._typing import Array
from .base import Observed, Statistic
from .linear import LinearStatistic

# A user's statistic may well work in float32.
_RELATIVE_TIE = 1e-6
_CALLS_PER_TASK = 4


class CustomStatistic(Statistic):
    is_opaque = True

    @property
    def direction(self) -> str:
        return self.options.alternative

    def observe(self, X: Container, runner: Runner) -> Observed:
        # The linear fit supplies the effect sizes, and tells which features vary.
        linear = LinearStatistic(self.study, self.options, self.has_gaps)
        fitted = linear.observe(X.densified() if self.has_gaps else X, runner)
        z = np.where(fitted.tested, self._call(X, self.study.target.labels)[:, None], 0)
        _refuse_values(X, np.flatnonzero(~np.isfinite(z)))
        if self.options.null == "exchangeable":  # any scale will do for shuffles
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

    def shuffle(
        self,
        X: Container,
        prior: Prior,
        shuffles: Shuffles,
        tally: Tally,
        runner: Runner,
    ) -> Record:
        columns, labels = tally.columns, self.study.target.labels
        start = tally.start(shuffles.count)

        def count(batch: slice) -> Record:
            z = np.stack(
                [self._call(X, labels[r])[columns] for r in shuffles.rows(batch)]
            )
            # inf is allowed: a shuffle can separate few rows perfectly.
            if not self.has_gaps:  # which can leave a class without rows
                _refuse_values(
                    X, columns[np.isnan(z).any(axis=0)], " after y was shuffled"
                )
            tile = Tile.known(columns, np.fmax(as_scores(z.T, self.direction), -np.inf))
            return tally.count([tile], start.part(batch), batch)

        batches = spans(shuffles.count, _CALLS_PER_TASK)
        return tally.join(list(runner.map(count, batches, "Permuting")), start)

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
