"""Feature screening with family-wise error control, for scikit-learn."""

from . import _old_paths, simulation
from ._display.display import SelectionDisplay
from ._estimate_fwer import FWERResult, estimate_fwer
from ._gnp.global_tests import global_pvalue
from ._gnp.max_normal import MaxNormal
from ._gnp.max_t import MaxT
from ._gnp.public_test import GNPResult, gnp_test
from ._gnp.rho import estimate_rho
from ._messages import AssumptionWarning, InputWarning
from ._selector import GNPSelector
from ._version import __version__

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

# Pickles then name no private module, and those are free to move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
_old_paths.register_old_paths()
