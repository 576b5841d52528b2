"""The pooled t, Pearson's t and the ANOVA F, which are one linear model."""

from typing import Any

import numpy as np

from .._containers.base import Container
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._runner import Runner, spans
from .._typing import Array
from .base import Effects, Observed, Statistic
from .least_squares import AvailableRows, CompleteRows, Fits, Model
from .prior import Prior
from .zscores import convert, convert_odds

_CONVERSIONS_PER_TASK = 2**14


class LinearStatistic(Statistic):
    # Whether `prepare` leaves X alone, so that a container's own sums will do.
    reads_raw_values = True

    @property
    def shares_one_scale(self) -> bool:
        """Whether one function turns every test's correlation into its z."""
        return not self.has_missing

    @property
    def needs_dense(self) -> bool:
        return not self.shares_one_scale

    @property
    def model(self) -> Model:
        case = CompleteRows if self.shares_one_scale else AvailableRows
        return case(
            self.design, self.direction, self.values, self.study.groups.replicates
        )

    def observe(self, X: Container, runner: Runner) -> Observed:
        model = self.model
        fits = model.fit(X, self.reads_raw_values, runner)
        prior = self._fit_prior(fits)
        variance = prior.variance(fits.unexplained, fits.length, fits.df)
        tested = (fits.length > 0) & (fits.model_df > 0) & (variance > 0)
        z, pvalues = np.zeros(tested.shape), np.ones(tested.shape)

        def test(span: slice) -> None:
            own: Any = slice(None) if tested[span].all() else tested[span]

            def pick(values: Array | int) -> Array:
                return np.broadcast_to(values, tested.shape)[span][own].ravel()

            if self.shares_one_scale and not prior:
                found = convert(
                    pick(fits.correlation), pick(fits.unexplained), self.design
                )
            else:
                df = pick(total_df)
                root = pick(fits.correlation) / np.sqrt(pick(variance) * df)
                found = convert_odds(root, pick(fits.model_df), df, self.design.signed)
            z[span][own], pvalues[span][own] = found.reshape(2, *z[span][own].shape)

        total_df = prior.total_df(fits.df)
        list(runner.map(test, spans(len(z), _CONVERSIONS_PER_TASK // z.shape[1])))
        effects = self._effects(fits, variance, total_df)
        thresholds = model.thresholds(fits, z, prior)
        return Observed(
            z, pvalues, effects, tested, thresholds, fits.length[:, 0] > 0, prior
        )

    def permute(
        self,
        X: Container,
        prior: Prior,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        return X.accumulate(
            self.model.scan(prior, permutations, tracker), runner, "Permuting"
        )

    def scores_of(self, statistics: Array, prior: Prior) -> Array:
        return self.model.scores_of(statistics, prior)

    def _fit_prior(self, fits: Fits) -> Prior:
        return Prior()

    def _effects(self, fits: Fits, variance: Array, df: Array) -> Effects:
        design, correlation = self.design, fits.correlation
        if design.contrast_norms is None:
            amplitudes = (
                correlation * fits.length / np.sqrt(fits.df + fits.model_df + 1)
            )
            if design.signed:
                return Effects("correlation", correlation.copy(), amplitudes)
            return Effects("variance_share", correlation**2, amplitudes)
        lengths = np.where(fits.model_df > 0, design.contrast_norms * fits.kept, np.inf)
        scale = fits.length / lengths
        with np.errstate(invalid="ignore"):  # where a feature does not vary
            errors = np.sqrt(variance) * scale if self.reads_raw_values else None
        return Effects("mean_difference", correlation * scale, None, errors, df)
