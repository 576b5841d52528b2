"""The linear or rank statistic, with z from each feature's own permutation tail."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ..._containers import Container
from ..._design.nuisance import Nuisance, build_nuisance
from ..._design.residuals import standardise
from ..._permutation.fourier import product_scan
from ..._permutation.maxima import MaximaTracker
from ..._permutation.scan import Scan
from ..._permutation.schemes import Permutations
from ..._utils.blocks import Block, float_rows
from ..._utils.conflicts import Conflict
from ..._utils.messages import first_few
from ..._utils.parameters import as_scores
from ..._utils.threads import Runner
from ..._utils.typing import Array
from ..._validation.options import F_TEST
from ..base import Observed, Statistic
from ..least_squares.fits import Fits
from ..linear import LinearStatistic
from ..rank import RankStatistic
from ..zscores import TIE, ZScores, tie_thresholds, z_of_correlation
from .table import ZTables
from .zscores import Saddlepoint, SaddlepointZ

# Up to here the tables' z are reported, so that they agree with the permutation test.
# No permutation is likely to get further, and there the tables are coarse.
_LARGEST_TABULATED_Z = 6.0


class _BlockTest(NamedTuple):
    fits: Fits
    saddlepoint: SaddlepointZ


class SaddlepointStatistic(Statistic):
    """Keeps a linear statistic's fit and effect sizes, and replaces its t tail."""

    variance = "pooled"
    tail = "saddlepoint"
    conflicts = (
        Conflict(
            F_TEST,
            "The saddlepoint needs a signed statistic, and an F test has no sign.",
            "Use multiclass='one-vs-rest' or a reference class, or "
            "pvalue_method='t' with null='permutation'.",
        ),
        Conflict(
            {"nan_policy": ("omit",)},
            "With missing values, each permutation would need its own saddlepoint.",
            "Impute them and leave nan_policy at its default, or use "
            "pvalue_method='t' with null='permutation'.",
        ),
        Conflict(
            {"rho": ("features",), "covariates": ("given",)},
            "The saddlepoint compares rows within strata of the covariates, where "
            "the features may correlate less than they do overall.",
            "Use rho='mom'.",
        ),
    )

    def __init__(self, linear: LinearStatistic, will_permute: bool) -> None:
        super().__init__(linear.study, linear.options, linear.has_missing)
        self.design = linear.design  # the same, and large for many classes
        self.effect_kind = linear.effect_kind
        self.transform = linear.transform
        self.uses_ranks = linear.uses_ranks
        summed = linear.transform.name if linear.transform else "values"
        if self.study.target.kind == "survival":
            summed += " against the log-rank scores"
        self.test_name = (
            f"score test of its {summed}, with a saddlepoint approximation to the "
            "permutation p-value"
        )
        self._linear = linear
        self._will_permute = will_permute
        self._tables: ZTables | None = None

    def observe(self, X: Container, runner: Runner) -> Observed:
        saddlepoint = Saddlepoint(self.design, self.strata.labels, self._will_permute)

        def test_block(block: Block) -> _BlockTest:
            samples = self.samples(block)
            values = self.transformed(samples)  # once for both, since ranking is slow
            if not sparse.issparse(values) and not values.flags.c_contiguous:
                values = float_rows(values)  # so is gathering a column
            return _BlockTest(
                self._linear.fit(samples, values), saddlepoint(self._unit(values))
            )

        fits, found = X.collect(test_block, np.arange(X.n_features), runner, "Scoring")
        _refuse_non_finite(X.names(fits.unknown))
        by_t = self._linear.test(fits, runner)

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

    def scan(self, permutations: Permutations, tracker: MaximaTracker) -> Scan[Any]:
        assert self._tables is not None
        return product_scan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            self._unit,
            self._tables.of_features,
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
        if self.uses_ranks:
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
