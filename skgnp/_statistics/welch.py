"""Welch's t, for two classes that may differ in spread."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._assumptions import depth, replicates, welch
from .._assumptions.contrast_fit import Check
from .._blocks import Block
from .._containers import Container
from .._design.incomplete import IncompleteBlock
from .._design.nuisance import Nuisance
from .._design.residuals import standardise
from .._design.satterthwaite import satterthwaite_df
from .._design.study import Study
from .._permutation.maxima import MaximaTracker, NeedsExact, NullMaxima, Tile
from .._permutation.scan import Scan
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._scores import as_scores
from .._typing import Array
from .._validation.conflicts import F_TEST, Conflict
from .._validation.options import Options
from .base import Effects, Observed, Statistic
from .ties import tie_thresholds
from .z_bounds import z_where_needed
from .zscores import ZScores, z_of_scaled_t

# A class with a smaller proportion of the feature's squares has only rounding error.
_SMALLEST_SQUARES = 1e-12


class WelchStatistic(Statistic):
    """t = (mean1 - mean0) / sqrt(s1**2 / n1 + s0**2 / n0), with Satterthwaite's df."""

    has_f_test = False
    conflicts = (
        Conflict(
            {"y": ("continuous", "survival", "numeric outputs")},
            "Welch's t compares two classes.",
            "Use statistic='linear' or 'rank'.",
        ),
        Conflict(
            F_TEST,
            "Welch's t compares two classes.",
            "Use multiclass='one-vs-rest' or a reference class, or statistic='linear' "
            "or 'rank'.",
        ),
        Conflict(
            {"groups": ("repeated measures",)},
            "Welch's t needs independent rows, and the paired t allows unequal spread.",
            "Use statistic='linear' or 'rank'.",
        ),
        Conflict(
            {"covariates": ("given",)},
            "Welch's t has no adjustment for covariates.",
            "Use statistic='linear' or 'rank'.",
        ),
    )

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        super().__init__(study, options, has_missing)
        # Without covariates, a two-class contrast is positive on its class.
        self._members = (self.design.basis.T > 0).astype(float)
        counts = self._members.sum(axis=0)
        self._smallest_class = int(min(counts.min(), len(self._members) - counts.max()))
        if self._smallest_class < 2:
            raise ValueError(
                "statistic='welch' needs two rows in each class, to measure its "
                "spread. Use statistic='linear'."
            )

    def observe(self, X: Container, runner: Runner) -> Observed:
        columns = np.arange(X.n_features)
        stacked = X.collect(self._test_block, columns, runner, "Scoring")
        test = _WelchTest(*(field.T for field in stacked))
        X.refuse_non_finite(columns[~np.isfinite(test.norm[:, 0])])

        tested = (test.norm > 0) & ~np.isnan(test.df)
        z = np.zeros(tested.shape)
        pvalues = np.ones(tested.shape)
        z[tested], pvalues[tested] = z_of_scaled_t(
            test.scaled_t[tested], 1, test.df[tested], signed=True
        )
        effects = Effects(
            "mean_difference",
            sizes=test.difference * test.norm,
            standard_errors=test.standard_error * test.norm,
            df=test.df.copy(),
            n_rows=test.n_rows[:, :1].astype(int),
        )
        return Observed(
            z=z,
            pvalues=self.pvalues_of(ZScores(z, pvalues), tested),
            effects=effects,
            tested=tested,
            thresholds=tie_thresholds(as_scores(z, self.direction), test.one_minus_r2),
            varies=test.norm[:, 0] > 0,
            df_share=test.df / self.design.residual_df,
        )

    def permute(
        self,
        X: Container,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        scan = _WelchScan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            self._members,
            self.has_missing,
        )
        # With many permutations, dense products are as quick even at 5% of entries.
        return X.densified().accumulate(scan, runner, "Permuting")

    def assumption_checks(self) -> list[Check]:
        return [
            partial(welch.tiny_class, smallest=self._smallest_class),
            replicates.alike_neighbours,
            replicates.unequal_group_sizes,
            depth.unequal_depth,
            welch.skew_with_unequal_variances,
        ]

    def tail_checks(self) -> list[Check]:
        return [*super().tail_checks(), welch.skew_with_unequal_classes]

    @property
    def test_name(self) -> str:
        return "Welch t test"

    def _test_block(self, block: Block) -> Array:
        """Stack the fields of a `_WelchTest` as (fields, contrasts, features)."""
        values = self.values(block)
        features = _Features.of(values, self.design.nuisance, self.has_missing)
        fields = np.broadcast_arrays(*_welch_test(features, self._members))
        return np.array([field.T for field in fields])


class _Features(NamedTuple):
    """Features scaled so that their squares about the mean sum to 1."""

    unit: Block  # centred if it is dense, and 0 where a value is missing
    norm: Array  # what each was divided by; NaN if it is not finite
    present: Array | None = None  # 1 where there is a value; None if all are there

    @classmethod
    def of(cls, values: Block, intercept: Nuisance, has_missing: bool) -> "_Features":
        if has_missing and np.isnan(values).any():
            incomplete = IncompleteBlock(values, intercept)
            return cls(incomplete.unit, incomplete.norm, incomplete.present)
        return cls(*standardise(values, intercept))


class _WelchTest(NamedTuple):
    """Arrays of (features, comparisons); NaN unless each class has two rows."""

    difference: Array  # of the feature at norm 1
    standard_error: Array
    df: Array
    one_minus_r2: Array
    n_rows: Array
    norm: Array

    @property
    def scaled_t(self) -> Array:
        return self.difference / (self.standard_error * np.sqrt(self.df))


def _welch_test(features: _Features, members: Array) -> _WelchTest:
    """Compare the 1s with the 0s in `members`, which is (samples, comparisons)."""
    unit = features.unit
    if features.present is None:
        n_rows = np.array([[len(members)]])
        n1 = members.sum(axis=0)
    else:
        n_rows = features.present.sum(axis=1, keepdims=True)
        n1 = features.present @ members
    n0 = n_rows - n1
    n1 = np.where(n1 > 1, n1, np.nan)
    n0 = np.where(n0 > 1, n0, np.nan)

    sum1 = unit @ members
    if sparse.issparse(unit):
        total = unit.sum(axis=1)[:, None]
        raw_squares = 1 + total**2 / n_rows
    else:
        total, raw_squares = 0, 1
    sum0 = total - sum1
    raw_squares1 = unit**2 @ members
    squares1 = np.maximum(raw_squares1 - sum1**2 / n1, _SMALLEST_SQUARES)
    squares0 = np.maximum(raw_squares - raw_squares1 - sum0**2 / n0, _SMALLEST_SQUARES)
    variance_of_mean1 = squares1 / (n1 * (n1 - 1))
    variance_of_mean0 = squares0 / (n0 * (n0 - 1))
    return _WelchTest(
        difference=sum1 / n1 - sum0 / n0,
        standard_error=np.sqrt(variance_of_mean1 + variance_of_mean0),
        df=satterthwaite_df([variance_of_mean1, variance_of_mean0], [n1 - 1, n0 - 1]),
        one_minus_r2=squares1 + squares0,
        n_rows=n_rows,
        norm=features.norm[:, None],
    )


class _Strip(NamedTuple):
    block: _Features
    columns: Array


@dataclass(frozen=True)
class _WelchScan(Scan[_Strip]):
    """Each permutation has its own degrees of freedom, so they meet on the z scale."""

    members: Array  # (samples, contrasts)
    has_missing: bool

    @property
    def _cells_per_permutation(self) -> int:
        return 8 * self.design.n_contrasts  # counting the arrays that follow from them

    def _prepare_strip(self, values: Block, columns: Array) -> _Strip:
        features = _Features.of(values, self.design.nuisance, self.has_missing)
        return _Strip(features, columns)

    def _make_tiles(self, strips: list[_Strip], batch: slice) -> list[Tile]:
        # (samples, contrasts, permutations)
        members = self.members[self.permutations.rows(batch).T].transpose(0, 2, 1)
        unbounded = np.full(members.shape[2], np.inf)
        return [
            Tile(
                features.columns,
                lambda: (-unbounded, unbounded),
                partial(self._scores, features.block, members),
            )
            for features in strips
        ]

    def _scores(
        self,
        block: _Features,
        members: Array,
        chosen: Array,
        needs_exact: NeedsExact,
    ) -> Array:
        test = _welch_test(block, members[..., chosen].reshape(len(members), -1))
        by_permutation = (-1, len(chosen))
        oriented = as_scores(test.scaled_t.reshape(by_permutation), self.alternative)
        df = test.df.reshape(by_permutation)
        return z_where_needed(oriented, 1, df, signed=True, needs_exact=needs_exact)
