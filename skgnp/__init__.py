"""Feature screening with family-wise error control, for scikit-learn.

`GNPSelector` keeps the features of X that are related to y, so that the chance of
keeping even one unrelated feature is at most ``alpha``. `gnp_test` does the same for a
vector of z from elsewhere, and `StepwiseSelector` keeps a list without redundancy.

The method is that of Hiltunen and Rho, "Improving the Power of Bonferroni Adjustments
under Joint Normality and Exchangeability", Section 2. It has three steps:

1. Each feature gets a z, which is standard normal if the feature is unrelated to y:
   ``z_of_t_test`` in ``_statistics/zscores.py``.
2. The common correlation of the z is estimated as rho = max(0, 1 - var(z)), the paper's
   equation (MOM): ``method_of_moments`` in ``_gnp/rho.py``.
3. A feature is kept if its ``abs(z)`` reaches the critical value c, for which
   P(largest of n such ``abs(z)`` > c) = alpha: ``GNPProcedure.critical_value`` in
   ``_gnp/procedure.py``. That probability is the integral (GNP*), and
   ``_gnp/__init__.py`` leads to it.

``screen`` in ``_screening/flow.py`` runs these steps. ``docs/contributing.md``
describes the other folders, and how to add a statistic, a null or a container.
"""

from . import _old_paths, simulation
from ._display.display import SelectionDisplay
from ._estimate_fwer import FWERResult, estimate_fwer
from ._gnp.global_tests import global_pvalue
from ._gnp.max_normal import MaxNormal
from ._gnp.max_t import MaxT
from ._gnp.public_test import GNPResult, gnp_test, true_discoveries
from ._gnp.rho import estimate_rho
from ._selector import GNPSelector
from ._stepwise.selector import StepwiseSelector
from ._store_markers import store_markers
from ._utils.messages import AssumptionWarning, InputWarning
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
    "StepwiseSelector",
    "__version__",
    "estimate_fwer",
    "estimate_rho",
    "global_pvalue",
    "gnp_test",
    "simulation",
    "store_markers",
    "true_discoveries",
]

# Pickles then name no private module, and those are free to move.
for _name in __all__:
    if isinstance(_public := globals()[_name], type):
        _public.__module__ = __name__
        # inspect.getsource would look for that line in this file.
        if "__firstlineno__" in vars(_public):
            delattr(_public, "__firstlineno__")
_old_paths.register_old_paths()
