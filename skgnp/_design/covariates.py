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
    """Numeric and categorical covariates, each of shape (n_samples,).

    A number with two values counts as a factor, and a constant covariate is left out.
    The names are the user's column labels.
    """

    numbers: list[Array] = field(default_factory=list)
    # Codes from 0, in the order of first appearance.
    factors: list[Array] = field(default_factory=list)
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
        codes, levels = pd.factorize(labels)
        if len(levels) > 1:
            self.factors.append(codes)
            self.factor_names.append(name)

    def take(self, rows: Array) -> "Covariates":
        """Return the covariates as they would have been read on these rows alone."""
        taken = Covariates()
        for name, values in zip(self.number_names, self.numbers, strict=True):
            taken.add_number(name, values[rows])
        for name, codes in zip(self.factor_names, self.factors, strict=True):
            taken.add_factor(name, codes[rows])
        return taken

    def averaged(self, replicates: Levels) -> "Covariates":
        """Return the covariates with one value for each set of replicates.

        A number becomes its mean. A factor that varies among replicates becomes one
        number per level: the proportion of the replicates that have that level.
        """
        averaged = Covariates()
        first_rows = replicates.first_rows

        def mean(values: Array) -> Array:
            return replicates.average(values[None])[0]

        for name, values in zip(self.number_names, self.numbers, strict=True):
            # Averaging the offsets keeps the exact value of replicates that agree.
            first_values = values[first_rows]
            offsets = values - first_values[replicates.codes]
            averaged.add_number(name, first_values + mean(offsets))

        for name, codes in zip(self.factor_names, self.factors, strict=True):
            first_codes = codes[first_rows]
            differs = codes != first_codes[replicates.codes]
            if replicates.sums(differs[None]).any():
                check_design_size(len(first_rows), int(codes.max()))
                for level in range(codes.max() + 1):
                    averaged.add_number(name, mean(codes == level))
            else:
                averaged.add_factor(name, first_codes)
        return averaged


def is_two_valued(values: Array) -> bool:
    """Tell whether there are exactly two distinct values, without sorting."""
    others = values[values != values[0]]
    return len(others) > 0 and bool(np.all(others == others[0]))
