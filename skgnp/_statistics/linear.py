"""The pooled t, Pearson's t and the ANOVA F, which are one linear model."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._containers import Container
from .._design.design import Design
from .._design.study import Study
from .._permutation.maxima import MaximaTracker
from .._permutation.scan import Scan
from .._permutation.schemes import Permutations
from .._utils.blocks import Block, spans
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.options import Options
from .base import EffectKind, Effects, Observed, Statistic, Variance
from .least_squares.available_rows import AvailableRows, check_number_of_classes
from .least_squares.complete_rows import CompleteRows
from .least_squares.fits import Fits, LeastSquares, Prior
from .least_squares.scales import ByCorrelation, ByZ
from .zscores import ZScores, z_of_correlation, z_of_scaled_t

# So many tests keep a task's arrays in the CPU's cache.
_TESTS_PER_TASK = 2**14


class LinearStatistic(Statistic):
    """Regresses each feature on y and the covariates, and tests the terms of y.

    A subclass that declares a `transform` gets the same test of the transformed values.
    """

    has_f_test = True
    has_saddlepoint = True
    variance: Variance = "pooled"
    tail = "t"
    prior = Prior()  # on the variances, which `observe` fits

    def __init_subclass__(cls) -> None:
        if not cls.has_sign:
            raise TypeError("A linear test has a sign. Extend BlockStatistic instead.")

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        if has_missing:
            check_number_of_classes(study)
        super().__init__(study, options, has_missing)
        self.test_name = _name_of_test(study, self.design)
        if self.transform:
            self.test_name += f", applied to {self.transform.name}"
        self.effect_kind = _kind_of_effect(self.design)

    def observe(self, X: Container, runner: Runner) -> Observed:
        """Make one fast pass over X, then redo the features that lost digits."""
        fits = None
        if not self.transform:
            fits = self._least_squares.fit_sums(X, self.study.groups.replicates, runner)
        if fits is None:
            fits = X.collect(
                self._fit_block, np.arange(X.n_features), runner, "Scoring"
            )
        elif len(unknown := fits.unknown):
            fits.put(unknown, X.collect(self._fit_block, unknown, runner, "Scoring"))
        X.refuse_non_finite(fits.unknown)
        return self.test(fits, runner)

    def fit(self, samples: Block, values: Block) -> Fits:
        """Fit the `values`, and keep what gives effects in the units of `samples`."""
        fits = self._least_squares.fit(values)
        if not self.transform:
            return fits
        projection = self._least_squares.project(samples)
        return fits._replace(untransformed_projection=projection)

    def test(self, fits: Fits, runner: Runner) -> Observed:
        """Refer each fit to its t or F distribution."""
        self.prior = self._fit_prior(fits)
        variance = self.prior.variance(fits.one_minus_r2, fits.norm, fits.df)
        tested = (fits.norm > 0) & (fits.model_df > 0) & (variance > 0)
        zscores = self._zscores(fits, variance, tested, runner)
        return Observed(
            z=zscores.z,
            pvalues=self.pvalues_of(zscores, tested),
            effects=self._effects(fits, variance),
            tested=tested,
            thresholds=self._scale.thresholds(fits, zscores.z),
            varies=fits.norm > 0,
            df_share=self._df_share(fits),
        )

    def scan(self, permutations: Permutations, tracker: MaximaTracker) -> Scan[Any]:
        return self._scale.scan(self.values, permutations, tracker)

    def scores_of(self, permuted: Array) -> Array:
        return self._scale.scores_of(permuted)

    @property
    def shares_one_scale(self) -> bool:
        """Whether one function turns every test's correlation into its z."""
        return not self.has_missing

    @property
    def needs_dense(self) -> bool:
        return not self.shares_one_scale

    @cached_property
    def _least_squares(self) -> LeastSquares:
        return (AvailableRows if self.has_missing else CompleteRows)(self.design)

    @property
    def _scale(self) -> ByZ:
        scale = ByCorrelation if self.shares_one_scale else ByZ
        return scale(self.design, self.direction, self.prior)

    def _fit_block(self, block: Block) -> Fits:
        samples = self.samples(block)
        return self.fit(samples, self.transformed(samples))

    def _fit_prior(self, fits: Fits) -> Prior:
        return Prior()

    def _df_share(self, fits: Fits) -> Array | None:
        if not (self.has_missing or self.prior):
            return None
        whole = self.design.residual_df + self.design.model_df
        return (fits.df + fits.model_df) / whole * self.prior.own_share(whole)

    def _zscores(
        self, fits: Fits, variance: Array, tested: Array, runner: Runner
    ) -> ZScores:
        design = self.design
        z = np.zeros(tested.shape)
        pvalues = np.ones(tested.shape)
        total_df = self.prior.total_df(fits.df)

        def convert(features: slice) -> None:
            # A slice is much quicker than a mask, and nearly always will do.
            is_tested = tested[features]
            where: Array | slice = slice(None) if is_tested.all() else is_tested

            def take(values: Array | int) -> Array:
                return np.broadcast_to(values, tested.shape)[features][where].ravel()

            r = take(fits.correlation)
            if self.shares_one_scale and not self.prior:
                df = design.residual_df
                found = z_of_correlation(
                    r, take(fits.one_minus_r2), design.model_df, df, design.signed
                )
            else:
                scaled_t = r / np.sqrt(take(variance) * take(total_df))
                found = z_of_scaled_t(
                    scaled_t, take(fits.model_df), take(total_df), design.signed
                )
            shape = z[features][where].shape
            z[features][where] = found.z.reshape(shape)
            pvalues[features][where] = found.pvalues.reshape(shape)

        list(runner.map(convert, spans(len(z), _TESTS_PER_TASK // design.n_contrasts)))
        return ZScores(z, pvalues)

    def _effects(self, fits: Fits, variance: Array) -> Effects:
        r = fits.correlation
        in_units = self._in_units(r * fits.norm, fits)
        if self.effect_kind == "mean_difference":
            effects = Effects(
                self.effect_kind, in_units, df=self.prior.total_df(fits.df)
            )
        else:
            sizes = r.copy() if self.is_signed else r**2
            effects = Effects(self.effect_kind, sizes, amplitudes=in_units)

        effects = replace(effects, n_rows=np.rint(fits.n_rows).astype(int))
        if fits.untransformed_projection is not None:
            untransformed = self._in_units(fits.untransformed_projection, fits)
            return replace(effects, untransformed=untransformed)
        if effects.df is None:
            return effects
        with np.errstate(invalid="ignore"):  # where a feature does not vary
            errors = self._in_units(np.sqrt(variance) * fits.norm, fits)
        return replace(effects, standard_errors=errors)

    def _in_units(self, projection: Array, fits: Fits) -> Array:
        """Turn a projection on the unit target into a mean difference or amplitude."""
        if self.design.contrast_norms is None:
            return projection / np.sqrt(fits.df + fits.model_df + 1)
        # The slope on a 0/1 target, r * |x| / |target|, is the difference in means. A
        # feature that one class lacks wholly has no difference, not one of 0.
        target_norms = self.design.contrast_norms * fits.target_norm
        return projection / np.where(fits.model_df > 0, target_norms, np.nan)


def _name_of_test(study: Study, design: Design) -> str:
    if not design.signed:
        return "analysis-of-variance F test"
    if study.target.kind == "survival":
        return "t test of its correlation with the log-rank scores"
    if design.contrast_norms is None:
        return "t test of its correlation"
    is_within_groups = study.groups.within is not None
    return "paired t test" if is_within_groups else "t test with pooled variance"


def _kind_of_effect(design: Design) -> EffectKind:
    if not design.signed:
        return "variance_share"
    return "correlation" if design.contrast_norms is None else "mean_difference"
