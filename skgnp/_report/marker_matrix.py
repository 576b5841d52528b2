"""Which matrix of an AnnData a selector was fitted to, and its means by class.

The fit records only its mean differences, so the matrix is recognised by those.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._containers import open_container
from .._containers.base import Container, Weights
from .._containers.wrappers import values_of
from .._screening.result import Screening
from .._utils.blocks import Block, to_dense
from .._utils.messages import InputWarning, first_few, warn
from .._utils.threads import Runner
from .._utils.typing import Array
from .marker_groups import Groups
from .tables import effect_in_x_units

# So many of the strongest genes rule a matrix out, before all of it is read.
_PROBED_GENES = 20
# Relative to a gene's root mean square. It allows for a copy in float32.
_ROUNDING = 1e-6
# Adjusting moves the differences, so they can only be compared by their distance,
# relative to the fit's own. Labels that are unrelated to the fit's give about 1.
_MAX_DISTANCE = 0.5
# A matrix is clearly the closest if each other one is so many times as far away.
_MARGIN = 4


class Location(NamedTuple):
    """Where an AnnData keeps a matrix, in the terms of scanpy's parameters."""

    use_raw: bool = False
    layer: str | None = None

    def __str__(self) -> str:
        if self.layer is not None:
            return f"adata.layers[{self.layer!r}]"
        return "adata.raw" if self.use_raw else "adata.X"

    @property
    def argument(self) -> str:
        """The argument of `store_markers` that names this matrix."""
        if self.layer is not None:
            return f"layer={self.layer!r}"
        return f"use_raw={self.use_raw}"


class Means(NamedTuple):
    """The two means that each contrast compares. Both are (genes, contrasts)."""

    group: Array
    reference: Array
    # Each gene's root mean square, of shape (genes, 1). Rounding is relative to it.
    scale: Array

    @property
    def differences(self) -> Array:
        with np.errstate(invalid="ignore"):  # a layer may hold inf
            return self.group - self.reference


@dataclass(frozen=True, eq=False)
class Matrix:
    """One matrix of an AnnData. A gene is a position among the features of the fit."""

    location: Location
    container: Container
    columns: Array  # of each gene in the container
    gene_names: Array
    groups: Groups
    runner: Runner

    @cached_property
    def means(self) -> Means:
        """The means of all genes."""
        codes = self.groups.codes
        indicators = codes == np.arange(len(self.groups.names))[:, None]
        weights = Weights(indicators.astype(float))
        sums = self.container.sums(weights, np.transpose, self.runner)
        if sums is None or not np.isfinite(sums).all():  # as with missing values
            return self.means_of(np.arange(len(self.columns)))
        sums = sums[self.columns].T
        counts = np.bincount(codes)[:, None]
        return self._means_from(sums[:-1], counts, squares=sums[-1])

    def means_of(self, genes: Array) -> Means:
        """Return the means of some genes, leaving out missing values."""
        codes = self.groups.codes
        cells = np.arange(len(codes))
        indicators = sparse.csr_array((np.ones(len(codes)), (codes, cells)))
        # A file is read in the order of its columns.
        columns, order = np.unique(self.columns[genes], return_inverse=True)
        task = partial(_class_sums, indicators)
        totals = self.container.densified().collect(task, columns, self.runner)
        sums, counts, squares = totals[order].T
        return self._means_from(sums, counts, squares.sum(axis=0))

    def _means_from(self, sums: Array, counts: Array, squares: Array) -> Means:
        """`sums` and `counts` have one row per class."""
        n_cells = counts.sum(axis=0)
        with np.errstate(all="ignore"):  # a class may have no values for a gene
            means = sums / counts
            scale = np.sqrt(squares / n_cells)[:, None]
            if self.groups.has_baseline:
                return Means(means[1:].T, means[:1].T, scale)
            rest = (sums.sum(axis=0) - sums) / (n_cells - counts)
        return Means(means.T, rest.T, scale)


def chosen_location(adata: Any, use_raw: Any, layer: Any) -> Location | None:
    """Read the arguments as scanpy does. None leaves the matrix to be found."""
    if use_raw is None and layer is None:
        return None
    if use_raw and layer is not None:
        raise ValueError(
            "adata.raw has no layers. Pass use_raw=True or layer, not both."
        )
    location = Location(bool(use_raw), layer)
    present = _locations_in(adata)
    if location not in present:
        raise ValueError(
            f"{location.argument} names {location}, but this AnnData has only "
            f"{first_few(present, str)}. Name one of those, or leave the argument out."
        )
    return location


def strongest_genes(screening: Screening) -> Array:
    return screening.strongest_first()[:_PROBED_GENES]


def fitted_matrix(
    adata: Any,
    chosen: Location | None,
    screening: Screening,
    groups: Groups,
    runner: Runner,
) -> Matrix:
    """Return the matrix of the fit. Only the `chosen` one is tried, if there is one."""
    matrices = _open_matrices(adata, chosen, screening, groups, runner)
    differences = _fitted_differences(screening)
    genes = strongest_genes(screening)
    if not screening.is_adjusted:
        matches = [
            matrix
            for matrix in matrices
            if _reproduces(matrix.means_of(genes), differences[genes])
            and _reproduces(matrix.means, differences)
        ]
        if not matches:
            raise _mismatch_error(screening, matrices)
    else:
        matches = _closest(matrices, genes, differences[genes], chosen is not None)

    first, *others = matches
    # Copies of one matrix give one table. A centred copy has the same differences as
    # its original, but other fold changes.
    if not all(_have_equal_means(first.means, other.means) for other in others):
        raise ValueError(
            "It is unclear which matrix the selector was fitted to: "
            f"{_listed(matches)} differ, but suit its mean differences about equally "
            f"well. {_how_to_choose(matches)}"
        )
    return first


def _open_matrices(
    adata: Any,
    chosen: Location | None,
    screening: Screening,
    groups: Groups,
    runner: Runner,
) -> list[Matrix]:
    """Open the matrices that have the genes of the fit, the likeliest first."""
    matrices = []
    faults = []
    for location in _locations_in(adata) if chosen is None else [chosen]:
        owner = adata.raw if location.use_raw else adata
        names = owner.var_names
        try:
            columns = _columns_of_genes(names, screening)
        except LookupError as fault:
            faults.append(f"{location} {fault}")
            continue
        layer = location.layer
        values = values_of(owner) if layer is None else adata.layers[layer]
        container = open_container(values, allows_missing=True)
        gene_names = names.to_numpy(dtype=object)[columns]
        matrices.append(
            Matrix(location, container, columns, gene_names, groups, runner)
        )
    if not matrices:
        raise ValueError(
            f"The selector was fitted to other genes: {'; '.join(faults)}. Pass the "
            "AnnData as it was at the fit, or fit again to this one."
        )
    # One with exactly the genes of the fit comes before one with others besides.
    return sorted(matrices, key=lambda matrix: matrix.container.n_features)


def _locations_in(adata: Any) -> list[Location]:
    """List the matrices in the order of scanpy's preference."""
    locations = [] if adata.raw is None else [Location(use_raw=True)]
    if adata.isbacked and not adata.file.is_open:  # as after to_memory()
        adata.file.open()  # which reading adata.X does too
    has_x = "X" in adata.file if adata.isbacked else adata.X is not None
    if has_x:
        locations.append(Location())
    for name, values in adata.layers.items():
        # A layer can hold anything, such as text, which no fit has seen.
        if name is not None and values.dtype.kind in "biuf":
            locations.append(Location(layer=name))
    if not locations:
        raise ValueError("adata has no X, raw or layer. Pass the AnnData of the fit.")
    return locations


def _columns_of_genes(names: pd.Index, screening: Screening) -> Array:
    """Find the fit's genes by name, or by position if it saw no names."""
    labels = screening.labels
    n_genes = len(screening.tested)
    if labels is None or not all(isinstance(label, str) for label in labels):
        if len(names) != n_genes:
            raise LookupError(f"has {len(names):,} genes, and the fit {n_genes:,}")
        return np.arange(n_genes)

    is_unique = ~names.duplicated(keep=False)
    positions = names[is_unique].get_indexer(labels)
    if (positions < 0).any():
        raise LookupError(f"lacks or repeats {first_few(labels[positions < 0])}")
    return np.flatnonzero(is_unique)[positions]


def _class_sums(indicators: sparse.csr_array, block: Block) -> Array:
    """Return the sums, counts and sums of squares, as (genes, classes, 3)."""
    values = to_dense(block).T.astype(float)
    is_present = ~np.isnan(values)
    values[~is_present] = 0
    with np.errstate(over="ignore"):
        totals = [indicators @ each for each in (values, is_present, values**2)]
    return np.array(totals).T


def _fitted_differences(screening: Screening) -> Array:
    """Return (genes, contrasts), with NaN for what was not tested."""
    effect = effect_in_x_units(screening)
    if effect is None:
        raise ValueError(
            "This selector holds no mean differences by which to recognise its matrix, "
            "as when an older release stored it. Fit it again."
        )
    _, differences = effect
    differences = np.where(screening.tested, differences, np.nan)
    return screening.by_named_contrast(differences, signed=True)


def _reproduces(means: Means, fitted: Array) -> bool:
    errors = abs(means.differences - fitted)
    is_close = np.isfinite(errors) & (errors <= _ROUNDING * means.scale)
    return bool(np.all(is_close | np.isnan(fitted)))


def _have_equal_means(first: Means, second: Means) -> bool:
    tolerance = _ROUNDING * np.nan_to_num(first.scale)
    return all(
        np.isclose(mine, theirs, rtol=0, atol=tolerance, equal_nan=True).all()
        for mine, theirs in zip(first, second, strict=True)
    )


def _closest(
    matrices: list[Matrix], genes: Array, fitted: Array, is_chosen: bool
) -> list[Matrix]:
    """Return the matrices that an adjusted fit may have seen."""
    distances = [_distance(matrix.means_of(genes), fitted) for matrix in matrices]
    least = min(distances)
    if least > _MAX_DISTANCE:
        column = matrices[0].groups.column
        problem = (
            f"The mean differences by {column!r} in {_listed(matrices)} are far from "
            "the fit's. Either its covariates or groups explain much of them, or the "
            "cells, labels or values are not those of the fit."
        )
        if not is_chosen:
            raise ValueError(
                f"{problem} In the second case, fit again. In the first: "
                f"{_how_to_choose(matrices)}"
            )
        warn(
            f"{problem} The log fold changes are not adjusted, and may disagree with "
            "the scores. contrast_summary(details=True) has adjusted differences.",
            InputWarning,
        )
    limit = _MARGIN * least + _ROUNDING
    pairs = zip(matrices, distances, strict=True)
    return [matrix for matrix, distance in pairs if distance <= limit]


def _distance(means: Means, fitted: Array) -> float:
    """Return the norm of the errors over that of the fit's differences."""
    is_tested = ~np.isnan(fitted)
    error = np.linalg.norm((means.differences - fitted)[is_tested])
    if error == 0:
        return 0.0
    size = np.linalg.norm(fitted[is_tested])
    return float(error / size) if size and np.isfinite(error) else np.inf


def _mismatch_error(screening: Screening, matrices: list[Matrix]) -> ValueError:
    column = matrices[0].groups.column
    causes = "the cells are others, or the values have changed since"
    if screening.is_adjusted is None:
        causes += ", or an older release stored it without noting its covariates"
    return ValueError(
        f"The mean differences by {column!r} in {_listed(matrices)} are not those of "
        f"the fit. It was fitted to another column or matrix, {causes}. Call "
        "store_markers before any scaling or filtering, or fit again to this AnnData "
        f"with y=adata.obs[{column!r}]."
    )


def _listed(matrices: list[Matrix]) -> str:
    return first_few([matrix.location for matrix in matrices], str)


def _how_to_choose(matrices: list[Matrix]) -> str:
    options = [f"{each.location.argument} for {each.location}" for each in matrices]
    return f"Name the matrix of the fit, with {' or '.join(options)}."
