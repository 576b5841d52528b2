"""An AnnData, or its ``raw``: values in another container, with labels on both axes."""

import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.libraries import is_dask, library_of
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array
from .base import Container


class AnnDataContainer(Container):
    """Never built itself: `open` returns the container of the values."""

    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "anndata" and hasattr(X, "var_names")

    @classmethod
    def open(cls, X: Any) -> Container:
        from . import open_container  # late, because it lists this class

        # pandas may take a slice of an index to have the duplicates of the whole.
        names = X.var_names.copy(deep=True)
        _refuse_repeated_names(names, _is_raw(X))
        container = open_container(values_of(X))
        container.index = X.obs_names
        container.columns = names
        container.wrap_output = partial(_to_anndata, X)
        return container


def values_of(source: Any) -> Any:
    """Return the matrix of an AnnData or raw, with one column per ``var_names``."""
    values = source.X
    if values is None:
        raise ValueError(
            "This AnnData has no X. Set it, as with adata.X = adata.layers['counts']."
        )
    if sparse.issparse(values) and library_of(values) == "anndata":
        # A view of an AnnData has anndata's subclass of SciPy's matrix.
        is_csr = values.format == "csr"
        values = sparse.csr_matrix(values) if is_csr else sparse.csc_matrix(values)
    if _is_raw(source):
        parent = _parent_of(source)
        if parent.isbacked and source is not parent.raw:
            return _slice_as_var(values, source.var_names, parent.raw.var_names)
    return values


def _is_raw(source: Any) -> bool:
    return not hasattr(source, "obs")


def _parent_of(raw: Any) -> Any:
    """Return the AnnData that raw belongs to, which anndata has no public way to ask.

    Without it, a slice of a backed raw cannot be told from the whole.
    """
    return vars(raw)["_adata"]


def _refuse_repeated_names(names: pd.Index, is_raw: bool) -> None:
    if not names.has_duplicates:
        return
    if is_raw:
        fix = (
            "A raw keeps names of its own. Before any slicing, run "
            "adata.raw.var.index = anndata.utils.make_index_unique(adata.raw.var_names)"
        )
    else:
        fix = "Before any slicing, call adata.var_names_make_unique()"
    repeated = first_few(names[names.duplicated()].unique())
    raise ValueError(f"X has repeated var_names: {repeated}. {fix}.")


def _slice_as_var(values: Any, names: pd.Index, stored_names: pd.Index) -> Any:
    """Return the columns called `names`, of `values` whose columns are `stored_names`.

    Slicing a backed raw slices its ``var``, but leaves every column in its ``X``.
    """
    from . import open_container

    if names.equals(stored_names):
        return values
    positions = pd.Series(np.arange(len(stored_names)), stored_names)
    positions = positions[~stored_names.duplicated(keep=False)]
    unmatched = names.difference(positions.index, sort=False)
    if unmatched.empty:
        # A file is read in the order of its columns.
        columns, order = np.unique(positions.loc[names], return_inverse=True)
        return open_container(values).select(columns)[:, order]

    problem = (
        "X is a slice of a backed raw, whose columns anndata leaves unsliced, and its "
        f"var_names {first_few(unmatched)} do not each name one column of adata.raw."
    )
    fix = "Slice it in memory, as with adata.to_memory().raw[:, genes]."
    if len(names) != len(stored_names):
        raise ValueError(f"{problem} {fix}")
    warn(f"{problem} They are taken to be in the file's order. {fix}", InputWarning)
    return values


def _to_anndata(source: Any, values: Any, columns: Array) -> Any:
    """Return ``source[:, columns]`` as a new AnnData in memory, given its `values`."""
    import anndata

    if not _is_raw(source) and not source.isbacked:
        selected = source[:, columns].copy()
        if is_dask(values):
            selected.X = values  # computing these refuses NaN and inf
        return selected

    # Slicing a file would read all of it, and cannot be done to a view.
    var = source.var.iloc[columns].copy()
    varm = {name: _take_rows(table, columns) for name, table in source.varm.items()}
    if _is_raw(source):
        obs = _parent_of(source).obs.copy()
        return anndata.AnnData(values, obs=obs, var=var, varm=varm)
    varp = {name: pairs[columns][:, columns] for name, pairs in source.varp.items()}
    # A layer without a name is X itself.
    layers = {name: layer[:, columns] for name, layer in source.layers.items() if name}
    return anndata.AnnData(
        values,
        obs=source.obs.copy(),
        var=var,
        varm=varm,
        varp=varp,
        layers=layers,
        raw=None if source.raw is None else _load_raw(source.raw),
        uns=copy.deepcopy(dict(source.uns)),
        obsm=copy.deepcopy(dict(source.obsm)),
        obsp=copy.deepcopy(dict(source.obsp)),
    )


def _load_raw(raw: Any) -> dict[str, Any]:
    """Read all of a backed raw, in the form that AnnData's constructor takes."""
    values = raw.X
    return {
        "X": values.to_memory() if hasattr(values, "to_memory") else values[:],
        "var": raw.var.copy(),
        "varm": copy.deepcopy(dict(raw.varm)),
    }


def _take_rows(table: Any, positions: Array) -> Any:
    """Index a DataFrame or an array by position."""
    return getattr(table, "iloc", table)[positions]
