"""Map a field from region totals, station records or one dense image.

The names below are the public interface. They load on first use, so that a workflow job pays only
for the libraries that it needs. ``__init__.pyi`` lists them again, for editors and type checkers.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "core.errors": ["WarpkrigeError", "WarpkrigeWarning"],
    "pipeline.plan.config": ["snakefile"],
    "study": ["Study", "StudyFit"],
    "pipeline.export_grids": ["write_geotiff"],
    "core.geometry.encoding": ["geometries_of"],
    "core.models": [
        "Model",
        "Exponential",
        "Gaussian",
        "Matern",
        "Nugget",
        "PoweredExponential",
        "Spherical",
        "Stationary",
        "Sum",
    ],
    "core.supports.supports": ["Supports"],
    "core.supports.quadrature": ["Quadrature"],
    "kernels.pairs": ["PairKernels", "pair_kernels"],
    "kernels.cross": ["CrossKernels", "cross_kernels"],
    "kernels.spectral": ["kernel_v", "kernel_q"],
    "kernels.prisms": ["prism_covariance"],
    "kernels.discrete": ["discrete_covariance"],
    "gaussian.solver": ["Kriging"],
    "areal.thesis.fitting.fit": ["fit_covariance"],
    "areal.data": ["ArealData", "People"],
    "core.prediction": ["Prediction"],
    "core.observations": ["Observations"],
    "core.transforms": ["Transform"],
    "core.trend": ["Covariate"],
    "core.covariates": ["MapCovariate"],
    "fits.base": ["Fit"],
    "gaussian.leave_out": ["Moments"],
    "areal.thesis.fitting.estimators": ["CovarianceFit"],
    "areal.ensemble.predictor": ["Ensemble", "fit_ensemble"],
    "areal.thesis.kriging_fit": ["KrigingFit", "fit_kriging"],
    "areal.thesis.simple": ["KernelPredictor", "PiecewiseConstant"],
    "areal.deformation": ["DeformationScores", "RegionDeformation", "deform_regions"],
    "core.geometry.adjacency": ["adjacency"],
    "areal.thesis.smoothing.medians": ["moving_median"],
    "areal.thesis.smoothing.outbreaks": [
        "MedianPolish",
        "OutbreakEpisode",
        "Outbreaks",
        "detect_outbreaks",
        "median_polish",
    ],
    "stations.fit": ["StationFit"],
    "stations.fitting": ["fit_stations"],
    "stations.filling": ["Filling"],
    "io.sources.ghcn": ["find_stations", "ghcn_daily"],
    "io.sources.ghcn_files": ["DailyRecord", "parse_dly"],
    "deformation.map": ["Deformation"],
    "images.estimate": ["ImageFit", "estimate_from_image", "estimate_from_points"],
    "images.guyon_perrin": ["GuyonPerrinFit", "guyon_perrin"],
    "images.local": ["LocalDilatations"],
    "images.conformal": ["map_from_dilatation"],
    "images.distances": ["MapDistances", "map_distances"],
    "areal.simulation": ["SimulatedRegions", "simulate_regions"],
    "stations.simulation": ["SimulatedStations", "simulate_stations"],
    "images.simulation": ["SimulatedImage", "simulate_field", "simulate_image"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
