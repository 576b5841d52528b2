"""The matrices of an AnnData that hold a fit's genes, and their means by class."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._containers import open_container
from ..._containers.anndata import values_of
from ..._containers.base import Container, Weights
from ..._screening.result import Screening
from ..._utils.blocks import Block, to_dense
from ..._utils.messages import first_few
from ..._utils.threads import Runner
from ..._utils.typing import Array
from .groups import Groups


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


def open_matrices(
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
        names = adata.raw.var_names if location.use_raw else adata.var_names
        try:
            columns = _columns_of_genes(names, screening)
        except LookupError as fault:
            faults.append(f"{location} {fault}")
            continue
        container = open_container(_values_at(adata, location), allows_missing=True)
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
    has_x = "X" in adata.file if adata.isbacked else adata.X is not None
    if has_x:
        locations.append(Location())
    for name, values in adata.layers.items():
        # A layer can hold anything, such as text, which no fit has seen.
        if name is not None and values.dtype.kind in "biuf":
            locations.append(Location(layer=name))
    return locations


def _values_at(adata: Any, location: Location) -> Any:
    if location.layer is None:
        return values_of(adata.raw if location.use_raw else adata)
    return adata.layers[location.layer]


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
