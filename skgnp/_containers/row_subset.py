"""The former name of `Container.take_rows`."""

from .._utils.typing import Array
from .base import Container


def take_rows(X: Container, rows: Array) -> Container:
    return X.take_rows(rows)
