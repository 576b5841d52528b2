"""Least squares on features that each lack some rows.

The target is not orthonormal on a feature's rows. With c its products with the feature
and G its Gram matrix there, R**2 = c' G^-1 c.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._containers import Container
from ..._containers.base import Weights
from ..._design.incomplete import (
    VANISHED,
    IncompleteBlock,
    Products,
    can_pair_up,
    pair_up,
)
from ..._design.levels import Levels, linked_sets
from ..._design.nuisance import Nuisance
from ..._design.study import Study
from ..._utils.blocks import Block
from ..._utils.threads import Runner
from ..._utils.typing import Array
from ..zscores import ROUNDING_OF_R2
from .fits import Fits, LeastSquares, has_its_digits

# The work on each feature grows with the square or cube of this.
_MOST_DIRECTIONS = 64


@dataclass(frozen=True)
class AvailableRows(LeastSquares):
    def __post_init__(self) -> None:
        _check_size(self.design.nuisance, self.design.model_df)

    def fit_sums(
        self, X: Container, replicates: Levels | None, runner: Runner
    ) -> Fits | None:
        design = self.design
        if design.nuisance.rank > 1 or replicates:
            return None
        if not can_pair_up(design.n_samples, len(design.basis), design.signed):
            return None
        of_values = [np.ones((1, design.n_samples)), design.basis]
        of_presence = [*of_values, pair_up(design.basis.T, design.signed).T]
        n_present = sum(map(len, of_presence))
        weights = Weights(np.vstack([*of_values, *of_presence]), n_present)
        del of_presence  # the pairs are as large as the design, or larger
        return X.sums(weights, self._from_sums, runner)

    def fit(self, values: Block) -> Fits:
        features = IncompleteBlock(values, self.design.nuisance)
        products = features.products(
            self.design.basis.T[:, :, None], self.design.signed
        )
        return self._as_fits(products, features.n_rows, features.df, features.norm)

    def _from_sums(self, sums: Array) -> Fits:
        """Leave unknown the features whose raw sums lost their digits.

        With x a feature and q the target's directions, the rows of `sums` are the sums
        of x, x * q, 1, q, the pairs of q, and x**2, each over the rows that x has.
        """
        n_directions = len(self.design.basis)
        ends = np.cumsum([1, n_directions, 1, n_directions])
        sum_x, sum_xq, count, sum_q, sum_qq = np.split(sums[:-1].T, ends, axis=1)
        squares = sums[-1]
        with np.errstate(all="ignore"):
            centred_squares = squares - (sum_x**2 / count)[:, 0]
            norm = np.sqrt(centred_squares)
            cross = (sum_xq - sum_q * sum_x / count) / norm[:, None]
            gram = sum_qq - pair_up(sum_q, self.design.signed) / count
            products = Products(cross[..., None], gram[..., None])
            fits = self._as_fits(products, count[:, 0].copy(), count[:, 0] - 1, norm)
            residual_squares = fits.one_minus_r2.min(axis=1) * centred_squares
            fits.norm[~has_its_digits(residual_squares, squares)] = np.nan
        return fits

    def _as_fits(
        self, products: Products, n_rows: Array, total_df: Array, norm: Array
    ) -> Fits:
        """`total_df` is what the nuisance leaves of each feature's rows."""
        target_squares = products.gram[:, : self.design.n_contrasts, 0]
        target_norm = np.sqrt(np.maximum(target_squares, 0))
        found = correlations(products, self.design.signed)
        model_df = found.rank[..., 0].astype(float)
        return Fits(
            correlation=np.clip(found.r[..., 0], -1, 1),
            one_minus_r2=found.one_minus_r2[..., 0],
            norm=norm[:, None],
            df=total_df[:, None] - model_df,
            model_df=model_df,
            n_rows=n_rows[:, None],
            target_norm=target_norm,
        )


def check_number_of_classes(study: Study) -> None:
    """Refuse an F test that is past the limits, before its large design is built."""
    target = study.target
    if target.contrasts is not None:
        return
    levels = study.nuisance.levels
    n_sets = int(linked_sets(target.values, levels.codes).max()) + 1 if levels else 1
    # Each covariate column may be confounded with one direction of the classes.
    n_columns = study.nuisance.n_columns
    _check_size(study.nuisance, max(len(target.names) - n_sets - n_columns, 1))


def _check_size(nuisance: Nuisance, model_df: int) -> None:
    n_columns = nuisance.n_columns
    if n_columns + model_df > _MOST_DIRECTIONS:
        remedy = "Use multiclass='one-vs-rest', merge classes"
        if n_columns >= _MOST_DIRECTIONS:
            remedy = "Use fewer covariates or levels"
        raise ValueError(
            "With missing values each feature is fitted anew, so y and the covariates "
            f"may have at most {_MOST_DIRECTIONS} degrees of freedom; they have "
            f"{n_columns + model_df:,} or more. {remedy}, or impute the missing values."
        )


class Correlations(NamedTuple):
    """Arrays of (features, contrasts, arrangements)."""

    r: Array
    rank: Array  # how many of the contrast's directions the feature's rows keep

    @property
    def one_minus_r2(self) -> Array:
        difference = 1 - self.r**2
        return np.where(difference < ROUNDING_OF_R2, 0, difference)


def correlations(products: Products, signed: bool) -> Correlations:
    """Return each t test's correlation, or the F test's. `products` is overwritten."""
    cross, gram = products
    if signed:
        is_kept = gram > VANISHED
        return Correlations(
            cross / np.sqrt(np.maximum(gram, VANISHED)) * is_kept, is_kept
        )

    # Gaussian elimination, which skips the directions that have vanished.
    n_directions = cross.shape[1]
    gram_rows = np.split(gram, np.cumsum(np.arange(n_directions, 1, -1)), axis=1)
    r2 = np.zeros_like(cross[:, :1])
    rank = np.zeros(r2.shape, np.int8)
    for j, row in enumerate(gram_rows):
        pivot = row[:, :1]
        is_kept = pivot > VANISHED
        inverse = is_kept / np.maximum(pivot, VANISHED)
        r2 += cross[:, [j]] ** 2 * inverse
        rank += is_kept
        factors = row[:, 1:] * inverse
        cross[:, j + 1 :] -= factors * cross[:, [j]]
        for step, later_row in enumerate(gram_rows[j + 1 :]):
            later_row -= factors[:, [step]] * row[:, step + 1 :]
    return Correlations(np.sqrt(r2), rank)
