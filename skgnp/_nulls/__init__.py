"""Where the null distribution of the largest score comes from.

A null turns the observed z into adjusted p-values, and later gives the critical value
at any alpha. `exchangeable` is the paper's model, whose effective rho `rotations`
measures. `permutation` is Westfall and Young's maxT, which `fdp` extends to a tolerated
false discovery proportion, and `post_hoc` to a bound for any set of features.
"""

from .base import Null
from .exchangeable import EffectiveNull, ExchangeableNull
from .permutation import PermutationNull

NULLS: dict[str, type[Null]] = {
    kind.name: kind for kind in (ExchangeableNull, PermutationNull)
}
# What a fit may have stored, by name.
FITTED_NULLS = NULLS | {EffectiveNull.name: EffectiveNull}
