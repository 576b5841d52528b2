"""All that a fit knows about its samples apart from X: y, covariates and groups."""

from dataclasses import dataclass
from typing import NamedTuple

from .._typing import Array
from .covariates import Covariates
from .design import Design
from .levels import Levels
from .nuisance import Nuisance
from .targets import Target


class Groups(NamedTuple):
    """How the rows of X belong together.

    Attributes
    ----------
    case : {"none", "replicates", "repeated measures"}
        The last if y varies within any group. A `Conflict` refers to these names.
    replicates : Levels or None
        For each row of X, the sample that it is averaged into. Rows are replicates if
        they have the same group and the same y. None if each row is a sample.
    within : ndarray of shape (n_samples,) or None
        With repeated measures, the code of each sample's group.
    """

    case: str
    replicates: Levels | None = None
    within: Array | None = None


@dataclass(frozen=True)
class Study:
    """A study's samples are the rows of X, once replicates are averaged."""

    target: Target
    covariates: Covariates
    groups: Groups
    nuisance: Nuisance

    def design(self) -> Design:
        return self.target.design(self.nuisance)
