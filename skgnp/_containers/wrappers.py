"""Objects that wrap their values: lists and the like, xarray and AnnData.

Each `open` unwraps them, and returns the container that suits the values.
"""

import copy
import re
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.blocks import digest
from .._utils.libraries import fill_masked, is_dask, library_of, refuse_unknown_array
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array
from .base import Container
from .dense import DenseContainer
from .errors import REAL_KINDS, check_layout
from .files import ChunkedFileContainer
from .frames import PandasContainer

_LOST_ROWS = (
    "X is a slice of a raw, and anndata below 0.12.11 does not record which cells such "
    "a slice has. Upgrade anndata, or take cells with adata[rows].raw"
)


class ArrayLikeContainer(DenseContainer):
    """Anything that NumPy can turn into an array, such as lists or a masked array."""

    @staticmethod
    def accepts(X: Any) -> bool:
        return True

    @classmethod
    def open(cls, X: Any) -> Container:
        refuse_unknown_array(X, "X")
        X = fill_masked(X)
        array = np.asarray(X)
        check_layout(array.shape, array.dtype)
        if array.dtype.kind in REAL_KINDS:
            return cls(array)

        if array.dtype.kind in "SU":  # NumPy turns numbers beside text into text
            array = np.asarray(X, dtype=object)
        # pandas converts objects column by column, and names those that hold text.
        container = PandasContainer.open(pd.DataFrame(array, copy=False))
        # The user passed no frame, so its labels must not reach the output.
        container.frame = None
        container.columns = None
        container.index = None
        return container


class XarrayContainer(Container):
    """An xarray DataArray, with its coordinates as labels, or a bare Variable."""

    @staticmethod
    def accepts(X: Any) -> bool:
        return library_of(X) == "xarray"

    @classmethod
    def open(cls, X: Any) -> Container:
        from . import open_container  # late, because it lists this class

        if not hasattr(X, "dtype"):
            raise TypeError(
                "X is an xarray Dataset. Pass one of its variables, X['name']."
            )
        check_layout(X.shape, X.dtype)
        container: Container
        variable = getattr(X, "variable", X)
        may_be_stored = X.dtype.kind in REAL_KINDS and hasattr(variable, "encoding")
        if may_be_stored and _is_on_disk(variable):
            container = ChunkedFileContainer(_StoredValues(variable))
        else:
            container = open_container(X.data)
        indexes = getattr(X, "indexes", {})
        container.index, container.columns = map(indexes.get, X.dims)
        return container


class _StoredValues:
    """A variable on disk, with the interface of an h5py dataset.

    xarray reads and decodes only the slice that is asked for, and the variable keeps
    none of it. Its own ``data`` would load all values, and keep them.
    """

    def __init__(self, variable: Any) -> None:
        self._variable = variable
        self.shape = variable.shape
        self.dtype = variable.dtype
        # These go by name, so unlike encoding["chunks"] they hold after a transpose.
        by_dimension = variable.encoding.get("preferred_chunks") or {}
        sizes = [by_dimension.get(name) for name in variable.dims]
        self.chunks: tuple[int, ...] | None = None
        if all(isinstance(size, int) for size in sizes):
            self.chunks = tuple(np.minimum(np.array(sizes), self.shape).tolist())

    def __getitem__(self, slices: tuple[slice, slice]) -> Array:
        return self._variable[slices].to_numpy()


def _is_on_disk(variable: Any) -> bool:
    """Tell, from one value, whether slicing gives new NumPy arrays and not views."""
    first, second = variable[:1, :1].data, variable[:1, :1].data
    return isinstance(first, np.ndarray) and not np.may_share_memory(first, second)


class AnnDataContainer(Container):
    """An AnnData, or its ``raw``, with labels on both axes."""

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
        container.columns = names
        if _knows_its_cells(X):
            container.index = X.obs_names
            container.wrap_output = partial(_to_anndata, X)
        else:
            container.wrap_output = _refuse_unknown_cells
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
            if _raw_forgets_rows():
                _doubt_rows(source, parent)
            return _slice_as_var(values, source.var_names, parent.raw.var_names)
    return values


def _is_raw(source: Any) -> bool:
    return not hasattr(source, "obs")


def _parent_of(raw: Any) -> Any:
    """Return the AnnData that raw belongs to, which anndata has no public way to ask.

    Without it, a slice of a backed raw cannot be told from the whole.
    """
    return vars(raw)["_adata"]


@cache
def _raw_forgets_rows() -> bool:
    """Tell whether ``raw[rows]`` keeps all cells' obs, and if backed their values."""
    return tuple(map(int, re.findall(r"\d+", version("anndata"))[:3])) < (0, 12, 11)


def _doubt_rows(raw: Any, parent: Any) -> None:
    """Refuse a backed slice that has every gene, since it must be one of cells."""
    if raw.var_names.equals(parent.raw.var_names):
        raise ValueError(f"{_LOST_ROWS}. For all cells and genes, pass adata.raw.")
    warn(
        f"{_LOST_ROWS}. All cells were read, in the file's order, which is right if "
        "only genes were sliced.",
        InputWarning,
    )


def _knows_its_cells(source: Any) -> bool:
    """Tell whether the rows of ``source.X`` are those of its ``obs_names``."""
    if not _is_raw(source) or not _raw_forgets_rows():
        return True
    parent = _parent_of(source)
    whole = parent.raw
    if source is whole or parent.isbacked:
        return True
    if whole is None or source.X.shape[0] != parent.n_obs:
        return False
    columns = whole.var_names.get_indexer_for(source.var_names)
    return digest(whole.X[:, columns]) == digest(source.X)


def _refuse_unknown_cells(values: Any, columns: Array) -> None:
    raise ValueError(f"{_LOST_ROWS}. For the values alone, pass its X.")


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
