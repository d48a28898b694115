"""Rule smooth_by_kernel: the kernel smoother's field on a grid."""

from warpkrige.areal.thesis.simple import KernelPredictor
from warpkrige.core.datasets import Streamed
from warpkrige.pipeline.areal.data import Study
from warpkrige.pipeline.areal.krige import on_grid
from warpkrige.pipeline.areal.thesis_covariance import bandwidth_result


def smooth_by_kernel(study: Study) -> Streamed:
    """``estimate`` on (time, y, x), and the ``bandwidth``."""
    given = study.settings["smoothing"].get("bandwidth")
    predictor = KernelPredictor(study.data, given, detailed=True)
    result = on_grid(study, predictor, ["estimate"])
    found = bandwidth_result(predictor.bandwidth, given is None, study.unit)
    dataset = result.dataset.assign(found.data_vars).assign_attrs(found.attrs)
    return Streamed(dataset, result.variables, result.blocks)
