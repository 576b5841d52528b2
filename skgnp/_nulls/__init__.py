"""Null: adjusted p-values, and the critical value at any alpha."""

from .base import Null
from .exchangeable import ExchangeableNull
from .permutation import PermutationNull

NULLS: dict[str, type[Null]] = {
    kind.name: kind for kind in (ExchangeableNull, PermutationNull)
}
