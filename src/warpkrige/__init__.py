"""Map a field from region totals, station records or one dense image.

The names below are the public interface. They load on first use, so that a workflow job pays only
for the libraries that it needs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ["WarpkrigeError", "WarpkrigeWarning"],
    "plan.config": ["snakefile"],
    "models": [
        "Model",
        "Exponential",
        "Gaussian",
        "Matern",
        "Nugget",
        "PoweredExponential",
        "Spherical",
    ],
    "supports.supports": ["Supports"],
    "kernels.pairs": ["pair_kernels"],
    "kernels.cross": ["cross_kernels"],
    "kriging.solver": ["Kriging"],
    "deformation.map": ["Deformation"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
