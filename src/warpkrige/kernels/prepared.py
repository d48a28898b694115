"""What kernels derive from supports, made once for each `Supports`. Numba loads on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from warpkrige.core.supports.elements import Elements, elements_of
from warpkrige.core.supports.supports import Supports
from warpkrige.kernels.rules import Rules, match_moments

if TYPE_CHECKING:
    from warpkrige.kernels.tree import Forest


def elements(supports: Supports) -> Elements:
    """The supports' edges and points."""
    if "elements" not in supports.memo:
        supports.memo["elements"] = elements_of(supports)
    return supports.memo["elements"]


def forest(supports: Supports) -> Forest:
    """The supports' trees, for near pairs."""
    from warpkrige.kernels.tree import plant

    if "forest" not in supports.memo:
        supports.memo["forest"] = plant(elements(supports))
    return supports.memo["forest"]


def rules(supports: Supports) -> Rules:
    """The supports' quadrature rules, for far pairs."""
    if "rules" not in supports.memo:
        supports.memo["rules"] = match_moments(elements(supports))
    return supports.memo["rules"]
