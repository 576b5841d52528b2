"""Reading y, the covariates and the groups together."""

from typing import Any

from .._design.nuisance import build_nuisance
from .._design.study import Study
from .covariates import read_covariates
from .groups import read_groups
from .rows import Layout
from .y import Reading, choose_target, kind_of, read_y


def read_study(
    y: Any, covariates: Any, groups: Any, reading: Reading, layout: Layout
) -> Study:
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
    return Study(target, adjusted, grouping, nuisance)
