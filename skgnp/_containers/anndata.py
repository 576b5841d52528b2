"""An AnnData, or its ``raw``: values in another container, with names on both axes."""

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
    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "anndata" and hasattr(X, "var_names")

    @classmethod
    def open(cls, X: Any) -> Container:
        from . import open_container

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
        if (
            sparse.issparse(values) and library_of(values) == "anndata"
        ):  # a view's own type
            values = (
                sparse.csr_matrix if values.format == "csr" else sparse.csc_matrix
            )(values)
        container = open_container(values)
        container.columns, container.index = X.var_names, X.obs_names
        container.wrap_output = partial(_annotated, X)
        return container


def _annotated(source: Any, values: Any, columns: Array) -> Any:
    """Return the selected variables as a new AnnData in memory."""
    import anndata

    if hasattr(source, "isbacked") and not source.isbacked:
        return source[:, columns].copy()
    # Slicing a file would read all of it, and cannot be done to a view.
    parts = {
        "var": source.var.iloc[columns].copy(),
        "varm": {name: _rows(each, columns) for name, each in source.varm.items()},
    }
    if not hasattr(source, "obs"):  # raw, which gives its obs only from memory
        is_backed = library_of(source.X) in ("anndata", "h5py", "zarr")
        obs = (
            pd.DataFrame(index=source.obs_names)
            if is_backed
            else source[:, :1].to_adata().obs
        )
        return anndata.AnnData(values, obs=obs, **parts)
    parts |= {
        name: copy.deepcopy(dict(getattr(source, name)))
        for name in ("uns", "obsm", "obsp")
    }
    layers = {name: each[:, columns] for name, each in source.layers.items() if name}
    return anndata.AnnData(values, obs=source.obs.copy(), layers=layers, **parts)


def _rows(table: Any, positions: Array) -> Any:
    return getattr(table, "iloc", table)[positions]
