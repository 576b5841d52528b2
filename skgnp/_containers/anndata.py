"""An AnnData, or its ``raw``: values in another container, with labels on both axes."""

import copy
from functools import partial
from typing import Any

import pandas as pd
from scipy import sparse

from .._libraries import library_of
from .._messages import first_few
from .._typing import Array
from .base import Container


class AnnDataContainer(Container):
    """Never built itself: `open` returns the container of the values."""

    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "anndata" and hasattr(X, "var_names")

    @classmethod
    def open(cls, X: Any) -> Container:
        from . import open_container  # late, because it lists this class

        values = X.X
        if values is None:
            raise ValueError(
                "This AnnData has no X. Set it, as with adata.X = "
                "adata.layers['counts']."
            )
        if X.var_names.has_duplicates:
            repeated = first_few(X.var_names[X.var_names.duplicated()].unique())
            raise ValueError(
                f"X has repeated var_names: {repeated}. Call "
                "adata.var_names_make_unique()."
            )
        if sparse.issparse(values) and library_of(values) == "anndata":
            # A view of an AnnData has anndata's subclass of SciPy's matrix.
            is_csr = values.format == "csr"
            values = sparse.csr_matrix(values) if is_csr else sparse.csc_matrix(values)
        container = open_container(values)
        container.index = X.obs_names
        container.columns = X.var_names
        container.wrap_output = partial(_to_anndata, X)
        return container


def _to_anndata(source: Any, values: Any, columns: Array) -> Any:
    """Return ``source[:, columns]`` as a new AnnData in memory, given its `values`."""
    import anndata

    is_raw = not hasattr(source, "obs")
    if not is_raw and not source.isbacked:
        return source[:, columns].copy()

    # Slicing a file would read all of it, and cannot be done to a view.
    var = source.var.iloc[columns].copy()
    varm = {name: _take_rows(table, columns) for name, table in source.varm.items()}
    if is_raw:
        return anndata.AnnData(values, obs=_obs_of_raw(source), var=var, varm=varm)
    # A layer without a name is X itself.
    layers = {name: layer[:, columns] for name, layer in source.layers.items() if name}
    return anndata.AnnData(
        values,
        obs=source.obs.copy(),
        var=var,
        varm=varm,
        layers=layers,
        uns=copy.deepcopy(dict(source.uns)),
        obsm=copy.deepcopy(dict(source.obsm)),
        obsp=copy.deepcopy(dict(source.obsp)),
    )


def _obs_of_raw(raw: Any) -> pd.DataFrame:
    """Return the ``obs`` of raw's AnnData, or only its index if raw is in a file."""
    is_backed = library_of(raw.X) in ("anndata", "h5py", "zarr")
    if is_backed:
        return pd.DataFrame(index=raw.obs_names)
    return raw[:, :1].to_adata().obs


def _take_rows(table: Any, positions: Array) -> Any:
    """Index a DataFrame or an array by position."""
    return getattr(table, "iloc", table)[positions]
