"""Study: the rows' contrasts, adjustments and allowed shuffles. Never sees X."""

from dataclasses import dataclass
from typing import Any

from .._options import Options
from .covariates import Covariates, read_covariates
from .design import Design
from .rows import Layout
from .targets import Target, read_target


@dataclass(frozen=True)
class Study:
    target: Target
    covariates: Covariates

    @classmethod
    def read(cls, y: Any, covariates: Any, options: Options, layout: Layout) -> "Study":
        target = read_target(y, options.target, layout)
        return cls(target, read_covariates(covariates, layout))

    def design(self) -> Design:
        return self.target.design(self.covariates.encoded())
