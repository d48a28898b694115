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
    "io.geometries": ["geometries_of"],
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
    "kernels.pairs": ["PairKernels", "pair_kernels"],
    "kernels.cross": ["cross_kernels"],
    "kernels.spectral": ["kernel_v", "kernel_q"],
    "kernels.prisms": ["prism_covariance"],
    "kernels.discrete": ["discrete_covariance"],
    "kriging.solver": ["Kriging"],
    "fitting.fit": ["fit_covariance"],
    "areal.data": ["ArealData", "People"],
    "areal.predictor": ["Prediction"],
    "areal.ensemble.predictor": ["Ensemble", "fit_ensemble"],
    "areal.kriging_fit": ["fit_kriging"],
    "areal.simple": ["KernelPredictor", "PiecewiseConstant"],
    "areal.warp_fit": ["deform_regions"],
    "geometry.adjacency": ["adjacency"],
    "smoothing.medians": ["moving_median"],
    "smoothing.outbreaks": ["detect_outbreaks", "median_polish"],
    "stations.fit": ["StationFit", "fit_stations"],
    "sources.ghcn": ["find_stations", "ghcn_daily"],
    "sources.ghcn_files": ["parse_dly"],
    "deformation.map": ["Deformation"],
    "deformation.images.estimate": ["ImageFit", "estimate_from_image", "estimate_from_points"],
    "deformation.images.guyon_perrin": ["guyon_perrin"],
    "deformation.images.conformal": ["map_from_dilatation"],
    "deformation.images.distances": ["map_distances"],
    "simulation.totals": ["simulate_regions"],
    "simulation.stations": ["simulate_stations"],
    "simulation.images": ["simulate_field", "simulate_image"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
