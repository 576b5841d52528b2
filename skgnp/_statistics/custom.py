"""A user's own function ``(X, y) -> z``."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import joblib
import numpy as np
from scipy import special

from .._assumptions.contrast_fit import Check, ContrastFit
from .._containers import Container
from .._messages import first_few
from .._permutation.maxima import MaximaTracker, NullMaxima, Tile
from .._permutation.schemes import Permutations
from .._runner import Runner, spans
from .._scores import as_scores
from .._typing import Array
from .._validation.conflicts import OUTPUTS, Conflict
from .._validation.z import warn_if_not_z
from .base import Observed, Statistic
from .linear import LinearStatistic
from .ties import tie_thresholds_on_any_scale
from .zscores import ZScores

# A call may be slow, so tasks are short: Ctrl-C and the progress bar stay prompt.
_CALLS_PER_TASK = 4
# To tell whether it returns z, a function is called on at most so many permutations of
# y. True z are cleared by each with a probability of at least a half.
_TRIAL_CALLS = 16


class CustomStatistic(Statistic):
    """Calls the function on all of X, once for y and once for each permutation."""

    is_opaque = True
    has_f_test = False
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

    @property
    def test_name(self) -> str:
        function = self.options.function
        name = getattr(function, "__name__", type(function).__name__)
        return f"test by the custom statistic {name!r}"

    @property
    def direction(self) -> str:
        return self.options.alternative

    def observe(self, X: Container, runner: Runner) -> Observed:
        # The linear fit supplies the effect sizes, and tells which features vary.
        linear = LinearStatistic(self.study, self.options, self.has_missing)
        fitted = linear.observe(X.densified() if linear.needs_dense else X, runner)
        returned = self._call(X, self.study.target.labels)
        z = np.where(fitted.tested, returned[:, None], 0)
        _refuse_values(X, np.flatnonzero(~np.isfinite(z)))
        two_sided = ZScores(z, 2 * special.ndtr(-np.abs(z)))
        return Observed(
            z=z,
            pvalues=self.pvalues_of(two_sided, fitted.tested),
            effects=replace(fitted.effects, standard_errors=None),
            tested=fitted.tested,
            thresholds=tie_thresholds_on_any_scale(as_scores(z, self.direction)),
            varies=fitted.tested[:, 0],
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

        def count(batch: slice) -> NullMaxima:
            calls = [
                self._call(X, y[rows])[columns] for rows in permutations.rows(batch)
            ]
            z = np.stack(calls, axis=1)
            # inf is allowed, as a permutation can separate few rows perfectly. So is
            # NaN with missing values, which can leave a class without rows.
            if not self.has_missing:
                failed = columns[np.isnan(z).any(axis=1)]
                _refuse_values(X, failed, " after y was permuted")
            scores = np.fmax(as_scores(z, self.direction), -np.inf)
            return tracker.count(
                [Tile.from_statistics(columns, scores)], start.part(batch), batch
            )

        batches = spans(permutations.count, _CALLS_PER_TASK)
        return tracker.join(list(runner.map(count, batches, "Permuting")), start)

    def assumption_checks(self) -> list[Check]:
        return []  # they judge the built-in tests

    def tail_checks(self) -> list[Check]:
        return [self._warn_if_not_z]

    def fingerprint(self, X: Container) -> str:
        """Identify a function by its output: its code misses the state it reads."""
        X.check_finite(np.arange(X.n_features))
        return str(joblib.hash(self._call(X, self.study.target.labels)))

    def _warn_if_not_z(self, fit: ContrastFit) -> None:
        warn_if_not_z(fit.zscores[fit.tested], self._trial_calls(fit.X, fit.tested))

    def _trial_calls(self, X: Container, columns: Array) -> Iterator[Array]:
        """Yield the columns' values, less any NaN, under a few permutations of y."""
        rng = np.random.default_rng(0)  # so that every fit warns alike
        y = self.study.target.labels
        for _ in range(_TRIAL_CALLS):
            try:
                z = self._call(X, y[rng.permutation(len(y))])[columns]
            except Exception:
                return  # this null does not require that it accept any other y
            if not np.isnan(z).all():
                yield z[~np.isnan(z)]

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
