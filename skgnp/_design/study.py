"""Study: the rows' contrasts, adjustments and allowed permutations. Never sees X."""

from dataclasses import dataclass
from typing import NamedTuple

from .._typing import Array
from .covariates import Covariates
from .design import Design
from .levels import Levels
from .nuisance import Nuisance
from .targets import Target


class Groups(NamedTuple):
    case: str  # among the options
    # Turns the rows of X into those of the study, unless they are the same.
    replicates: Levels | None = None
    # The group of each of the study's rows, if y varies within groups.
    within: Array | None = None


@dataclass(frozen=True)
class Study:
    """Its rows are those of X, once replicates are averaged."""

    target: Target
    covariates: Covariates
    groups: Groups
    nuisance: Nuisance

    def design(self) -> Design:
        return self.target.design(self.nuisance)
