"""The covariates of a study, once they are read."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .levels import Levels
from .nuisance import check_design_size


@dataclass(frozen=True)
class Covariates:
    """Each has a value per row. A number with two values counts as a factor."""

    numbers: list[Array] = field(default_factory=list)
    factors: list[Array] = field(default_factory=list)  # codes, by first appearance
    number_names: list[Any] = field(default_factory=list)
    factor_names: list[Any] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.numbers or self.factors)

    def add_number(self, name: Any, values: Array) -> None:
        if is_two_valued(values):
            self.add_factor(name, values)
        elif np.any(values != values[0]):
            self.numbers.append(values)
            self.number_names.append(name)

    def add_factor(self, name: Any, labels: Array) -> None:
        codes = pd.factorize(labels)[0]
        if codes.any():
            self.factors.append(codes)
            self.factor_names.append(name)

    def averaged(self, replicates: Levels) -> "Covariates":
        """Average over replicates; a factor that varies among them becomes shares."""
        result, first = Covariates(), replicates.first_rows
        for name, values in zip(self.number_names, self.numbers, strict=True):
            start = values[first]
            result.add_number(
                name,
                start + replicates.average((values - start[replicates.codes])[None])[0],
            )
        for name, codes in zip(self.factor_names, self.factors, strict=True):
            if not replicates.sums(
                (codes != codes[first][replicates.codes])[None]
            ).any():
                result.add_factor(name, codes[first])
                continue
            check_design_size(len(first), int(codes.max()))
            for level in range(codes.max() + 1):
                result.add_number(name, replicates.average((codes == level)[None])[0])
        return result


def is_two_valued(values: Array) -> bool:
    others = values[values != values[0]]
    return len(others) > 0 and bool(np.all(others == others[0]))
