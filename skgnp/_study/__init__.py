"""Study: the rows' contrasts, adjustments and allowed shuffles. Never sees X."""

from dataclasses import dataclass
from typing import Any, Self

from .covariates import Covariates, read_covariates
from .design import Design
from .groups import Groups, read_groups
from .nuisance import Nuisance, build_nuisance
from .read_target import Reading, choose_target, kind_of, read_y
from .rows import Layout
from .targets import Target


@dataclass(frozen=True)
class Study:
    """Its rows are those of X, once replicates are averaged."""

    target: Target
    covariates: Covariates
    groups: Groups
    nuisance: Nuisance

    @classmethod
    def read(
        cls, y: Any, covariates: Any, groups: Any, reading: Reading, layout: Layout
    ) -> Self:
        columns = read_y(y, layout)
        adjusted = read_covariates(covariates, layout)
        grouping = read_groups(groups, columns, layout)
        if replicates := grouping.replicates:
            columns = [column.take(replicates.first_rows) for column in columns]
            adjusted = adjusted.averaged(replicates)
        target = choose_target(columns, kind_of(y, reading.target), reading)
        nuisance = build_nuisance(
            len(target.labels), adjusted.numbers, adjusted.factors, grouping.within
        )
        return cls(target, adjusted, grouping, nuisance)

    def design(self) -> Design:
        return self.target.design(self.nuisance)
