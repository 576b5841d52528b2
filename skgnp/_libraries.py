"""Recognising other packages' objects without importing those packages."""

from typing import Any

import pandas as pd


def library_of(data: Any) -> str:
    """Name the package that defines a container."""
    if isinstance(data, pd.DataFrame):  # a subclass may come from anywhere
        return "pandas"
    return type(data).__module__.partition(".")[0]


def is_dask(data: Any) -> bool:
    return hasattr(data, "__dask_graph__") and library_of(data) != "xarray"
