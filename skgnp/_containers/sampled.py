"""X with a sample of its columns at hand, for checks that come back to them."""

import copy
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._utils.blocks import Block
from .._utils.threads import Runner
from .._utils.typing import Array
from .base import Container, Result


def with_sample(X: Container, choose: Callable[[], Array]) -> Container:
    """Return X, prepared to read the columns that `choose` gives in a single pass.

    If X has no room for them all, the first ones are taken.
    """
    return SampledContainer(X, choose) if X.sample_capacity else X


class SampledContainer(Container):
    """Reads the sample when it is first needed, and any other column from X."""

    def __init__(self, X: Container, choose: Callable[[], Array]) -> None:
        super().__init__(X.data)
        self.columns = X.columns
        self.allows_missing = X.allows_missing
        self._X = X
        self.is_densified = False

        @cache
        def load() -> tuple[Array, Container]:
            columns = np.sort(pd.unique(choose())[: X.sample_capacity])
            return columns, X.copy_columns(columns)

        self._load = load  # a densified view shares it

    def read(self, columns: Array) -> Block:
        source, positions = self._source_of(columns)
        return source.read(positions)

    def whole(self) -> Any:
        return self._X.whole()

    def densified(self) -> Container:
        view = copy.copy(self)
        view.is_densified = True
        return view

    def reduce(
        self,
        task: Callable[[Block], Result],
        merge: Callable[[Result, Result], Result],
        columns: Array,
        runner: Runner,
        label: str = "",
    ) -> Result:
        source, positions = self._source_of(columns)
        return source.reduce(task, merge, positions, runner, label)

    def collect_rows(
        self,
        task: Callable[[Array], Array],
        rows: Array,
        columns: Array,
        runner: Runner,
    ) -> Array:
        source, positions = self._source_of(columns)
        return source.collect_rows(task, rows, positions, runner)

    def gather(
        self, prepare: Callable[[Block], Block], columns: Array, runner: Runner
    ) -> Callable[[Callable[[Block], Result]], Result]:
        source, positions = self._source_of(columns)
        return source.gather(prepare, positions, runner)

    def _source_of(self, columns: Array) -> tuple[Container, Array]:
        """Return the container to read the columns from, and their positions in it."""
        sampled, source = self._load()
        if np.isin(columns, sampled).all():
            columns = np.searchsorted(sampled, columns)
        else:
            source = self._X
        return source.densified() if self.is_densified else source, columns
