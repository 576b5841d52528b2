"""Where pickles of skgnp 0.1.0 and 0.2.0 look for classes that have since moved.

Public classes now pickle as members of ``skgnp`` itself, so this list never grows.
"""

import sys
from types import ModuleType

from ._display import details
from ._estimate_fwer import ConfidenceInterval, FWERResult
from ._gnp.max_normal import MaxNormal
from ._gnp.max_t import MaxT
from ._gnp.public_test import GNPResult
from ._nulls.base import TailCurve
from ._utils.messages import AssumptionWarning, InputWarning

# These paths are still real: _selector.GNPSelector, _display.SelectionDisplay,
# _display.display.SelectionDisplay, and the records in _display.details.
_CLASSES_BY_OLD_MODULE: dict[str, list[type]] = {
    "skgnp._diagnostics": [],
    "skgnp._diagnostics.fwer": [ConfidenceInterval, FWERResult],
    "skgnp._inference": [],
    "skgnp._inference.distribution": [MaxNormal],
    "skgnp._inference.gnp": [GNPResult],
    "skgnp._inference.student": [MaxT],
    "skgnp._warnings": [AssumptionWarning, InputWarning],
}


def register_old_paths() -> None:
    for name, classes in _CLASSES_BY_OLD_MODULE.items():
        module = ModuleType(name)
        vars(module).update({each.__name__: each for each in classes})
        sys.modules[name] = module
    # This module is still real, but TailCurve has replaced one of its records.
    vars(details)["Law"] = TailCurve
