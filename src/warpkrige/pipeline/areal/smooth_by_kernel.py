"""Rule smooth_by_kernel: the kernel smoother's field on a grid."""

from warpkrige.areal.thesis.simple import KernelPredictor
from warpkrige.core.datasets import Streamed
from warpkrige.core.prediction import Quantity
from warpkrige.fits.streaming import on_grid
from warpkrige.pipeline.areal.data import ArealInputs, areal_data
from warpkrige.pipeline.areal.thesis_covariance import bandwidth_result
from warpkrige.pipeline.predicting import grid_axes
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


def run_smooth_by_kernel(stage: Stage[ArealSettings]) -> None:
    observations, regions = stage.read("observations"), stage.read("regions")
    data = areal_data(regions, observations)
    stage.write(smooth_by_kernel(ArealInputs(data, regions, observations, stage.settings)))


def smooth_by_kernel(inputs: ArealInputs) -> Streamed:
    """``estimate`` on (time, y, x), and the ``bandwidth``."""
    given = inputs.settings.smoothing.bandwidth
    predictor = KernelPredictor(inputs.data, given, detailed=True)
    found = bandwidth_result(predictor.bandwidth, given is None, inputs.unit)
    axes = grid_axes(inputs.observations, inputs.grid).assign(found.data_vars)
    quantity = Quantity(inputs.observations["value"].attrs, by_median=predictor.by_median)
    return on_grid(predictor, axes.assign_attrs(found.attrs), quantity, ["estimate"])
