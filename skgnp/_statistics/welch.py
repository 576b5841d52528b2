"""Welch's t, for two classes that may differ in spread."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._containers import Container
from .._design.design import Design
from .._design.incomplete import IncompleteBlock
from .._design.residuals import satterthwaite_df, standardise
from .._design.study import Study
from .._permutation.maxima import MaximaTracker, NeedsExact, NullMaxima
from .._permutation.scan import PlainScan, Scan
from .._permutation.schemes import Permutations
from .._utils.blocks import Block
from .._utils.conflicts import Conflict
from .._utils.parameters import as_scores
from .._utils.threads import Runner
from .._utils.typing import Array
from .._validation.options import F_TEST, Options
from .base import Effects, Observed, Statistic
from .zscores import ZScores, tie_thresholds, z_of_scaled_t, z_where_needed

# A class with a smaller proportion of the feature's squares has only rounding error.
_SMALLEST_SQUARES = 1e-12


class WelchStatistic(Statistic):
    """t = (mean1 - mean0) / sqrt(s1**2 / n1 + s0**2 / n0), with Satterthwaite's df."""

    test_name = "Welch t test"
    effect_kind = "mean_difference"
    variance = "by class"
    tail = "t"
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
        if smallest_class(self.design) < 2:
            raise ValueError(
                "statistic='welch' needs two rows in each class, to measure its "
                "spread. Use statistic='linear'."
            )

    def observe(self, X: Container, runner: Runner) -> Observed:
        columns = np.arange(X.n_features)
        test = X.collect(self._test_block, columns, runner, "Scoring")
        X.refuse_non_finite(columns[~np.isfinite(test.norm[:, 0])])

        tested = (test.norm > 0) & ~np.isnan(test.df)
        z = np.zeros(tested.shape)
        pvalues = np.ones(tested.shape)
        z[tested], pvalues[tested] = z_of_scaled_t(
            test.scaled_t[tested], 1, test.df[tested], signed=True
        )
        effects = Effects(
            self.effect_kind,
            sizes=test.difference * test.norm,
            standard_errors=test.standard_error * test.norm,
            df=test.df,
            n_rows=test.n_rows.astype(int),
        )
        return Observed(
            z=z,
            pvalues=self.pvalues_of(ZScores(z, pvalues), tested),
            effects=effects,
            tested=tested,
            thresholds=tie_thresholds(as_scores(z, self.direction), test.one_minus_r2),
            varies=test.norm > 0,
            df_share=test.df / self.design.residual_df,
        )

    def scan(self, permutations: Permutations, tracker: MaximaTracker) -> Scan[Any]:
        return PlainScan(
            self.values,
            self.design,
            permutations,
            self.direction,
            tracker,
            self._features,
            self._scores,
        )

    def permute(
        self,
        X: Container,
        permutations: Permutations,
        tracker: MaximaTracker,
        runner: Runner,
    ) -> NullMaxima:
        # With many permutations, dense products are as quick even at 5% of entries.
        return super().permute(X.densified(), permutations, tracker, runner)

    def _features(self, values: Block) -> "_Features":
        if self.has_missing and np.isnan(values).any():
            incomplete = IncompleteBlock(values, self.design.nuisance)
            return _Features(incomplete.unit, incomplete.norm, incomplete.present)
        return _Features(*standardise(values, self.design.nuisance))

    def _test_block(self, block: Block) -> "_WelchTest":
        test = _welch_test(self._features(self.values(block)), self.design.basis.T)
        return _WelchTest(
            *(np.broadcast_to(each, (len(test.norm), each.shape[1])) for each in test)
        )

    def _scores(
        self, features: "_Features", targets: Array, needs_exact: NeedsExact
    ) -> Array:
        """Each permutation has its own df, so they meet on the z scale."""
        test = _welch_test(features, targets.reshape(len(targets), -1))
        by_permutation = (-1, targets.shape[2])
        oriented = as_scores(test.scaled_t.reshape(by_permutation), self.direction)
        df = test.df.reshape(by_permutation)
        return z_where_needed(oriented, 1, df, signed=True, needs_exact=needs_exact)


def smallest_class(design: Design) -> int:
    counts = np.count_nonzero(design.basis > 0, axis=1)
    return int(min(counts.min(), design.n_samples - counts.max()))


class _Features(NamedTuple):
    """Features scaled so that their squares about the mean sum to 1."""

    unit: Block  # centred if it is dense, and 0 where a value is missing
    norm: Array  # what each was divided by; NaN if it is not finite
    present: Array | None = None  # 1 where there is a value; None if all are there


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


def _welch_test(features: _Features, targets: Array) -> _WelchTest:
    """Compare two classes in each column of `targets`, which is positive on one."""
    members = (targets > 0).astype(float)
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
