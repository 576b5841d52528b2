"""The linear or rank statistic, with z from each feature's own permutation tail."""

from collections.abc import Callable
from dataclasses import replace
from operator import add

import numpy as np
from scipy import sparse, special

from .._assumptions import row_spread
from .._assumptions.contrast_fit import Check
from .._blocks import Block, float_rows
from .._containers import Container
from .._design.nuisance import Nuisance, build_nuisance
from .._design.residuals import standardise
from .._messages import first_few
from .._permutation.fourier import product_scan
from .._permutation.maxima import MaximaTracker, NullMaxima
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._saddlepoint.table import ZTables
from .._saddlepoint.zscores import Saddlepoint, SaddlepointZ
from .._scores import as_scores
from .._typing import Array
from .base import Observed, Statistic
from .linear import LinearStatistic
from .rank import RankStatistic
from .ties import TIE, tie_thresholds
from .zscores import ZScores, z_of_correlation

# Up to here the tables' z are reported, so that they agree with the permutation test.
# No permutation is likely to get further, and there the tables are coarse.
_LARGEST_TABULATED_Z = 6.0


class SaddlepointStatistic(Statistic):
    """Keeps a linear statistic's fit and effect sizes, and replaces its t tail."""

    def __init__(self, linear: LinearStatistic, will_permute: bool) -> None:
        super().__init__(linear.study, linear.options, linear.has_missing)
        self.design = linear.design  # the same, and large for many classes
        self._linear = linear
        self._will_permute = will_permute
        self._tables: ZTables | None = None

    def observe(self, X: Container, runner: Runner) -> Observed:
        least_squares = self._linear.least_squares
        saddlepoint = Saddlepoint(self.design, self.strata.labels, self._will_permute)

        def test_block(block: Block) -> list[tuple[Array, SaddlepointZ]]:
            samples = self.samples(block)
            values = self.prepare(samples)  # once for both, since ranking is slow
            if not sparse.issparse(values) and not values.flags.c_contiguous:
                values = float_rows(values)  # so is gathering a column
            packed = least_squares.pack(samples, values)
            return [(packed, saddlepoint(self._unit(values)))]

        columns = np.arange(X.n_features)
        packed, parts = zip(
            *X.reduce(test_block, add, columns, runner, "Scoring"), strict=True
        )
        fits = least_squares.unpack(np.hstack(packed))
        _refuse_non_finite(X.names(columns[np.isnan(fits.norm[:, 0])]))
        by_t = self._linear.test(fits, runner)
        found = SaddlepointZ(*map(np.concatenate, zip(*parts, strict=True)))

        z = found.z
        thresholds = tie_thresholds(as_scores(z, self.direction))
        if self._will_permute:
            self._tables = ZTables(
                found.table_correlations, found.table_z, self.direction
            )
            z, thresholds = _look_up(self._tables, found)
        tested = by_t.tested & ~np.isnan(found.standardised)
        z = np.where(tested, z, 0)
        extremes = np.stack([found.lowest_z, found.highest_z])
        return replace(
            by_t,
            z=z,
            pvalues=self.pvalues_of(ZScores(z, 2 * special.ndtr(-np.abs(z))), tested),
            thresholds=thresholds,
            tested=tested,
            z_for_rho=self._z_by_t_tail(np.where(tested, found.standardised, 0)),
            highest_score=float(as_scores(extremes, self.direction).max()),
        )

    def permute(
        self,
        X: Container,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        assert self._tables is not None
        scan = product_scan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            self._unit,
            self._tables.of_features,
        )
        return X.accumulate(scan, runner, "Permuting")

    def prepare(self, block: Block) -> Block:
        return self._linear.prepare(block)

    def assumption_checks(self) -> list[Check]:
        return self._linear.assumption_checks()

    def tail_checks(self) -> list[Check]:
        # Strata may differ in spread, but the rows within each must be alike.
        return [row_spread.noisy_batches] if self.strata.needs_readjustment else []

    @property
    def test_name(self) -> str:
        summed = "values" if self._linear.tests_raw_values else "ranks"
        is_survival = self.study.target.kind == "survival"
        scores = " against the log-rank scores" if is_survival else ""
        return (
            f"score test of its {summed}{scores}, with a saddlepoint approximation to "
            "the permutation p-value"
        )

    @property
    def rotation_nuisance(self) -> Nuisance:
        labels = self.strata.labels.astype(np.intp)
        if not labels.any():
            return self.design.nuisance
        covariates = self.study.covariates
        return build_nuisance(
            len(labels), covariates.numbers, covariates.factors, labels
        )

    @property
    def rotated_views(self) -> list[Callable[[Block], Block]]:
        if not self._linear.tests_raw_values:
            return [self.values]
        # One extreme row makes all values correlate, but not their permutation tails.
        # And the ranks miss the outliers that each feature has of its own.
        ranks = RankStatistic(self.study, self.options, self.has_missing)
        return [self.values, ranks.values]

    @property
    def needs_dense(self) -> bool:
        return self._linear.needs_dense or self.design.nuisance.rank > 1

    def _z_by_t_tail(self, standardised: Array) -> Array:
        """Return z that have the saddlepoint's correlations, and a variance of 1.

        Without covariates they are the t test's own.
        """
        df = self.design.residual_df
        r = np.clip(standardised.ravel() / np.sqrt(df + 1), -1, 1)
        z = z_of_correlation(r, 1 - r**2, 1, df, signed=True).z
        return z.reshape(standardised.shape)

    def _unit(self, values: Block) -> Block:
        return standardise(values, self.design.nuisance).unit


def _look_up(tables: ZTables, found: SaddlepointZ) -> tuple[Array, Array]:
    """Return the observed z and thresholds on the tables' scale."""
    tests = np.arange(found.z.size).reshape(found.z.shape)
    z = tables.z_at(tests, found.correlations)
    far_z = np.sign(z) * np.maximum(np.abs(found.z), _LARGEST_TABULATED_Z)
    # A table may be steep, so the allowance for ties goes on the correlation too.
    lowest_scores = tables.score_bounds(tests, found.correlations, TIE).low
    return np.where(np.abs(z) > _LARGEST_TABULATED_Z, far_z, z), tie_thresholds(
        lowest_scores
    )


def _refuse_non_finite(names: Array) -> None:
    if len(names):
        raise ValueError(
            f"X contains NaN or infinity, in columns {first_few(names)}. The "
            "saddlepoint needs every value: turn inf into NaN, and fill those with "
            "sklearn.impute.SimpleImputer."
        )
