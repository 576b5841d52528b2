"""Where pickles of skgnp 0.1.0 and 0.2.0 look for classes that have since moved.

Public classes now pickle as members of ``skgnp`` itself, so this list never grows.
"""

import sys
from collections import namedtuple
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

from ._estimate_fwer import ConfidenceInterval, FWERResult
from ._gnp.max_normal import MaxNormal
from ._gnp.max_t import MaxT
from ._gnp.public_test import GNPResult
from ._utils.messages import AssumptionWarning, InputWarning

# The records in a display of 0.2.0.
Axis = namedtuple("Axis", "values name")
Law = namedtuple("Law", "scores tail k")
Grid = namedtuple("Grid", "features contrasts z selected name")


class Details:
    """What a display of 0.2.0 has in place of a dict."""

    def to_plain(self) -> dict[str, Any]:
        plain = {
            name: value._asdict() if isinstance(value, Axis | Law | Grid) else value
            for name, value in vars(self).items()
        }
        plain["null_tail"] = plain.pop("law")
        return plain


# These paths are still real: _selector.GNPSelector, _display.SelectionDisplay and
# _display.display.SelectionDisplay.
_CLASSES_BY_OLD_MODULE: dict[str, list[type]] = {
    "skgnp._diagnostics": [],
    "skgnp._diagnostics.fwer": [ConfidenceInterval, FWERResult],
    "skgnp._display.details": [Axis, Details, Grid, Law],
    "skgnp._inference": [],
    "skgnp._inference.distribution": [MaxNormal],
    "skgnp._inference.gnp": [GNPResult],
    "skgnp._inference.student": [MaxT],
    "skgnp._warnings": [AssumptionWarning, InputWarning],
}


def register_old_paths() -> None:
    for name, classes in _CLASSES_BY_OLD_MODULE.items():
        module = module_from_spec(ModuleSpec(name, loader=None))
        vars(module).update({each.__name__: each for each in classes})
        sys.modules[name] = module
