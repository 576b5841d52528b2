"""Least squares on features that each lack some rows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._blocks import Block
from .._containers import Container
from .._containers.base import Weights
from .._design.incomplete import IncompleteBlock, Products, can_pair_up, pair_up
from .._design.levels import linked_sets
from .._design.nuisance import Nuisance
from .._design.study import Study
from .._permutation.maxima import MaximaTracker
from .._permutation.schemes import Permutations
from .._runner import Runner
from .._scores import as_scores
from .._typing import Array
from .available_rows_scan import AvailableRowsScan
from .gram import correlations
from .least_squares import Fits, LeastSquares, has_its_digits
from .prior import Prior
from .ties import tie_thresholds

# The work on each feature grows with the square or cube of this.
_MOST_DIRECTIONS = 64


class _Fit(NamedTuple):
    """The first four are (contrasts, features), and the last three (features,)."""

    correlation: Array
    one_minus_r2: Array
    model_df: Array
    target_norm: Array
    n_rows: Array
    total_df: Array  # what the nuisance leaves
    norm: Array

    @classmethod
    def of(
        cls,
        products: Products,
        n_rows: Array,
        total_df: Array,
        norm: Array,
        signed: bool,
    ) -> "_Fit":
        n_contrasts = products.cross.shape[1] if signed else 1
        target_norm = np.sqrt(np.maximum(products.gram[:, :n_contrasts], 0))
        found = correlations(products, signed)
        return cls(
            correlation=np.clip(found.r, -1, 1)[..., 0].T,
            one_minus_r2=found.one_minus_r2[..., 0].T,
            model_df=found.rank[..., 0].T,
            target_norm=target_norm[..., 0].T,
            n_rows=n_rows,
            total_df=total_df,
            norm=norm,
        )

    def pack(self) -> Array:
        return np.vstack(self)

    @classmethod
    def unpack(cls, packed: Array) -> "_Fit":
        return cls._make([*np.vsplit(packed[:-3], 4), *packed[-3:]])


class AvailableRows(LeastSquares):
    """The tests differ in their degrees of freedom, so permutations compare their z."""

    def fit(self, X: Container, runner: Runner) -> Fits:
        _check_size(self.design.nuisance, self.design.model_df)
        return super().fit(X, runner)

    def scan(
        self, prior: Prior, permutations: Permutations, tracker: MaximaTracker
    ) -> AvailableRowsScan:
        return AvailableRowsScan(
            self.values, self.design, permutations, self.direction, tracker, prior
        )

    def thresholds(self, fits: Fits, z: Array, prior: Prior) -> Array:
        variance = prior.variance(fits.one_minus_r2, fits.norm, fits.df)
        with_prior = variance * (fits.df + prior.df)
        return tie_thresholds(as_scores(z, self.direction), with_prior)

    def scores_of(self, permuted: Array, prior: Prior) -> Array:
        return permuted

    def _fit_from_sums(self, X: Container, runner: Runner) -> Array | None:
        design = self.design
        if design.nuisance.rank > 1 or self.replicates:
            return None
        if not can_pair_up(design.n_samples, len(design.basis), design.signed):
            return None
        of_values = [np.ones((1, design.n_samples)), design.basis]
        of_presence = [*of_values, pair_up(design.basis.T, design.signed).T]
        n_present = sum(map(len, of_presence))
        weights = Weights(np.vstack([*of_values, *of_presence]), n_present)
        del of_presence  # the pairs are as large as the design, or larger
        finish = partial(
            _fit_sums, n_directions=len(design.basis), signed=design.signed
        )
        return X.sums(weights, finish, runner)

    def _project(self, values: Block) -> Array:
        fit = _Fit.unpack(self._fit_values(values))
        return fit.correlation * fit.norm

    def _fit_values(self, values: Block) -> Array:
        signed = self.design.signed
        features = IncompleteBlock(values, self.design.nuisance)
        targets = self.design.basis.T[:, :, None]
        products = features.products(targets, signed)
        fit = _Fit.of(products, features.n_rows, features.df, features.norm, signed)
        return fit.pack()

    def _unpack_fit(self, packed: Array) -> Fits:
        fit = _Fit.unpack(packed)
        return Fits(
            correlation=fit.correlation.T,
            one_minus_r2=fit.one_minus_r2.T,
            norm=fit.norm[:, None],
            df=(fit.total_df - fit.model_df).T,
            model_df=fit.model_df.T,
            n_rows=fit.n_rows[:, None],
            target_norm=fit.target_norm.T,
        )


def check_number_of_classes(study: Study) -> None:
    """Refuse an F test that is past the limits, before its large design is built."""
    target = study.target
    if target.contrasts is not None:
        return
    levels = study.nuisance.levels
    n_sets = int(linked_sets(target.values, levels.codes).max()) + 1 if levels else 1
    # Each covariate column may be confounded with one direction of the classes.
    n_columns = len(study.nuisance.rows) - 1
    _check_size(study.nuisance, max(len(target.names) - n_sets - n_columns, 1))


def _check_size(nuisance: Nuisance, model_df: int) -> None:
    n_columns = len(nuisance.rows) - 1
    if n_columns + model_df > _MOST_DIRECTIONS:
        remedy = "Use multiclass='one-vs-rest', merge classes"
        if n_columns >= _MOST_DIRECTIONS:
            remedy = "Use fewer covariates or levels"
        raise ValueError(
            "With missing values each feature is fitted anew, so y and the covariates "
            f"may have at most {_MOST_DIRECTIONS} degrees of freedom; they have "
            f"{n_columns + model_df:,} or more. {remedy}, or impute the missing values."
        )


def _fit_sums(sums: Array, n_directions: int, signed: bool) -> Array:
    """Return a packed `_Fit` from raw sums, with NaN where they lost their digits.

    With x a feature and q the target's directions, the rows of `sums` are the sums of
    x, x * q, 1, q, the pairs of q, and x**2, each over the rows that x has.
    """
    ends = np.cumsum([1, n_directions, 1, n_directions])
    sum_x, sum_xq, count, sum_q, sum_qq = np.split(sums[:-1].T, ends, axis=1)
    squares = sums[-1]
    with np.errstate(all="ignore"):
        centred_squares = squares - (sum_x**2 / count)[:, 0]
        norm = np.sqrt(centred_squares)
        cross = (sum_xq - sum_q * sum_x / count) / norm[:, None]
        gram = sum_qq - pair_up(sum_q, signed) / count
        products = Products(cross[..., None], gram[..., None])
        fit = _Fit.of(products, count[:, 0], count[:, 0] - 1, norm, signed)
        residual_squares = fit.one_minus_r2.min(axis=0) * centred_squares
        packed = fit.pack()
        packed[:, ~has_its_digits(residual_squares, squares)] = np.nan
    return packed
