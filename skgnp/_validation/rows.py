"""Reading y, covariates or groups from any container, as a table with X's rows.

Rows are matched by position, as in scikit-learn. Row labels serve only to warn that
this is probably wrong. Throughout, `name` is the argument's name, for messages.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.libraries import is_dask, library_of, refuse_closed, refuse_unknown_array
from .._utils.messages import InputWarning, first_few, warn
from .._utils.typing import Array
from .columns import explain_lists

# Enough evenly spaced rows to tell whether two indexes name the same samples.
_ROWS_COMPARED = 200
# Two indexes name the same samples if they have this proportion of labels in common.
# A lower bound tolerates more mistyped ids, but takes more chance overlaps for a match.
_MIN_COMMON_PROPORTION = 0.6
# Row numbers overlap with many an index by chance, so they must nearly all be in
# common: one label in this many may be unmatched.
_ROW_NUMBERS_PER_UNMATCHED = 100


@dataclass(frozen=True)
class XLayout:
    """The shape of X, and its row labels if it has any."""

    n_samples: int
    n_features: int
    index: pd.Index | None


def read_table(data: Any, name: str, layout: XLayout) -> pd.DataFrame:
    """Return a vector or a table as a frame whose rows match those of X."""
    data = [data] if isinstance(data, str) else _in_memory(data)
    table = _as_frame(data, name)
    if len(table) != layout.n_samples:
        advice = "They must have one row per sample."
        if _could_be_names(table, layout):
            names = table.iloc[:, 0].to_numpy()
            advice = (
                f"If {first_few(names)} should name columns, pass their values "
                f"instead, as in {name}=table[names], and leave those out of X."
            )
        elif len(table) == layout.n_features:
            advice = "X looks transposed (features in rows): pass X.T."
        elif isinstance(data, dict):
            advice = "Cross-validation cannot split a dict: pass a DataFrame."
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: X has shape "
            f"{layout.n_samples, layout.n_features}, and {name} has {len(table)} "
            f"rows. {advice}"
        )
    parts = data.values() if isinstance(data, dict) else [data]
    indexes = [
        part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)
    ]
    _warn_if_reordered(indexes, layout.index, name)
    return table


def _could_be_names(table: pd.DataFrame, layout: XLayout) -> bool:
    if table.shape[1] != 1 or not 0 < len(table) < layout.n_samples:
        return False
    column = table.iloc[:, 0]
    return all(isinstance(each, str) for each in column) and bool(column.is_unique)


def as_table(data: Any, name: str) -> pd.DataFrame:
    """Return a vector or a table as a frame, without comparing its rows with X's."""
    return _as_frame(_in_memory(data), name)


def _in_memory(data: Any) -> Any:
    """Compute a Dask collection, and turn an xarray into pandas with its labels."""
    if is_dask(data):
        data = data.compute()
    if library_of(data) != "xarray":
        return data
    if hasattr(data, "data_vars"):  # a Dataset
        return {name: _in_memory(each) for name, each in data.data_vars.items()}
    data = data.compute()  # to_pandas would take a lazy Categorical for its values
    has_labels = hasattr(data, "to_pandas") and data.ndim in (1, 2)
    return data.to_pandas() if has_labels else data.data


def _as_frame(data: Any, name: str) -> pd.DataFrame:
    refuse_closed(data, name)
    library = library_of(data)
    if library in ("h5py", "zarr") and hasattr(data, "keys"):
        raise TypeError(
            f"{name} is a group of arrays ({first_few(list(data.keys()))}) in a file, "
            "not an array. For a column or table of an AnnData file, pass "
            "anndata.io.read_elem(group); otherwise pass one of the arrays."
        )
    if library == "polars":
        return _from_polars(data, name)
    if library == "pyarrow":
        data = data.to_pandas()
    elif library == "h5py" and hasattr(data, "asstr") and data.dtype.kind in "SO":
        data = data.asstr()[()]
    if isinstance(data, dict):
        # By position: pandas would align Series by label.
        return pd.DataFrame({key: _as_column(data[key], name) for key in data})
    if library_of(data) == "pandas":
        return _decode_dictionaries(pd.DataFrame(data))
    if sparse.issparse(data):
        raise ValueError(f"{name} cannot be sparse. Pass {name}.toarray().")
    return _from_array(data, name)


def _from_array(data: Any, name: str) -> pd.DataFrame:
    refuse_unknown_array(data, name)
    if hasattr(data, "__array__"):
        data = np.asanyarray(data)  # a netCDF4 variable gives a masked array
    try:
        array = np.asarray(data)
    except ValueError as error:  # the rows differ in length
        raise ValueError(explain_lists(name)) from error
    if array.dtype.names and array.ndim == 1:
        return _as_frame({field: array[field] for field in array.dtype.names}, name)
    if array.dtype.kind in "SUT" or np.ma.isMaskedArray(data):
        # As text, a list's NaN would pass for a label and its numbers for levels.
        array = np.ma.asarray(data, dtype=object).filled(np.nan)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have one row per sample; got shape {array.shape}."
        )
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real.")
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    return pd.DataFrame(array, copy=False)


def _as_column(data: Any, name: str) -> Any:
    """Return a dict's entry without an index; pandas repeats a scalar for each row."""
    if np.isscalar(data):
        return data
    return _as_frame(data, name).squeeze(axis=1).array


def _decode_dictionaries(table: pd.DataFrame) -> pd.DataFrame:
    """Turn Arrow's dictionary columns into Categoricals, which keep their order."""
    for position, dtype in enumerate(table.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
            table = table.copy(deep=False)
            chunks = table.iloc[:, position].array.__arrow_array__()
            table.isetitem(position, chunks.to_pandas().array)
    return table


def _from_polars(data: Any, name: str) -> pd.DataFrame:
    """Convert without pyarrow, which polars' own conversion needs."""
    if not hasattr(data, "shape"):
        raise TypeError(f"{name} is a polars LazyFrame. Pass {name}.collect().")
    columns = data.get_columns() if hasattr(data, "get_columns") else [data]
    table = {}
    for column in columns:
        values = column.to_numpy()
        dtype_name = type(column.dtype).__name__
        if dtype_name == "Enum":
            categories = column.dtype.categories.to_list()
            values = pd.Categorical(values, categories, ordered=True)
        elif dtype_name == "Categorical":
            values = pd.Categorical(values)
        table[column.name] = values
    return pd.DataFrame(table)


def _warn_if_reordered(
    indexes: list[pd.Index], x_index: pd.Index | None, name: str
) -> None:
    """Warn if an index holds X's row labels, or the first index's, in another order."""
    if x_index is not None and any(_is_reordered(each, x_index) for each in indexes):
        reference = "X"
        fix = f"{name}.loc[X.index], with the same ids in both"
    elif any(_is_reordered(each, indexes[0]) for each in indexes[1:]):
        reference = "its first entry"
        fix = "a DataFrame in the order of X"
    else:
        return
    warn(
        f"The index of {name} holds the row labels of {reference} in another order, "
        f"but rows are matched by position. To match by label, pass {fix}.",
        InputWarning,
    )


def _is_reordered(index: pd.Index, reference: pd.Index) -> bool:
    """Tell whether two indexes seem to name the same samples in different orders."""
    if index.equals(reference):
        return False
    rows = np.unique(np.linspace(0, len(index) - 1, _ROWS_COMPARED).astype(int))
    ids = np.array([_normal_id(label) for label in index[rows]])
    reference_ids = np.array([_normal_id(label) for label in reference[rows]])
    displaced = ids[ids != reference_ids]
    if not len(displaced):
        return False
    if np.char.isdigit(ids).any() != np.char.isdigit(reference_ids).any():
        return False  # numbers and names cannot be compared

    known_ids = set(map(_normal_id, reference))
    if _is_row_numbers(index) or _is_row_numbers(reference):
        if index.is_monotonic_increasing and reference.is_monotonic_increasing:
            return False
        n_unmatched = len(known_ids - set(map(_normal_id, index)))
        return n_unmatched <= max(1, len(known_ids) // _ROW_NUMBERS_PER_UNMATCHED)
    if np.mean([each in known_ids for each in ids]) < _MIN_COMMON_PROPORTION:
        return False
    return any(each in known_ids for each in displaced)


def _is_row_numbers(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _normal_id(label: Any) -> str:
    """Spell a row label so that 7, 7.0 and "007" agree, and so do "a" and "A"."""
    text = str(label).strip().casefold().removesuffix(".0")
    if text.isdigit():
        return text.lstrip("0") or "0"
    return text


def compare_columns(labels: Array | None, fitted: Array | None) -> None:
    """Refuse the `fitted` column labels in another order, and warn of other labels.

    Labels that are all strings are left to scikit-learn, which checks only those.
    """
    if labels is None or fitted is None:
        return
    if all(isinstance(label, str) for label in labels):
        return
    given = pd.Index(labels, tupleize_cols=False)
    expected = pd.Index(fitted, tupleize_cols=False)
    if given.equals(expected):
        return

    differing = np.flatnonzero(labels != fitted)
    mismatch = (
        f"X has columns {first_few(labels[differing])} "
        f"where fit had {first_few(fitted[differing])}."
    )
    if given.isin(expected).all():
        raise ValueError(
            f"{mismatch} Columns must be in the same order as they were in fit."
        )
    warn(f"{mismatch} They are matched by position; check their order.", InputWarning)
