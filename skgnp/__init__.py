"""Feature screening with family-wise error control, for scikit-learn."""

from . import simulation
from ._diagnostics.fwer import FWERResult, estimate_fwer
from ._display import SelectionDisplay
from ._inference.distribution import MaxNormal
from ._inference.global_tests import global_pvalue
from ._inference.gnp import GNPResult, gnp_test
from ._inference.rho import estimate_rho
from ._inference.student import MaxT
from ._selector import GNPSelector
from ._version import __version__
from ._warnings import AssumptionWarning, InputWarning

__all__ = [
    "AssumptionWarning",
    "FWERResult",
    "GNPResult",
    "GNPSelector",
    "InputWarning",
    "MaxNormal",
    "MaxT",
    "SelectionDisplay",
    "__version__",
    "estimate_fwer",
    "estimate_rho",
    "global_pvalue",
    "gnp_test",
    "simulation",
]
