"""Rule estimate_dilatation: the fractal index, and the dilatation and scale in each cell."""

from typing import Any

import numpy as np
import xarray as xr

from warpkrige.core.datasets import about
from warpkrige.images.estimate import BLOCK, estimate_locally
from warpkrige.images.local import LocalDilatations
from warpkrige.pipeline.inputs.read_field import FlatImage
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.raster import ImageDeformationSettings, RasterSettings

_SCALARS = {
    "alpha": "fractal index",
    "alpha_se": "standard error of the fractal index",
    "noise": "standard deviation of white noise",
    "blur": "standard deviation of the blur, in pixels",
    "pixel": "side of a square with a pixel's area",
    "bandwidth": "bandwidth with which the cells were smoothed",
    "scatter": "a cell's variance over the inverse of its information",
}
DILATATION_NAMES = {
    "mu_real": "real part of the complex dilatation",
    "mu_imag": "imaginary part of the complex dilatation",
    "log_scale": "log-scale: the logarithm of the modulus of the map's derivative by z",
}


def run_estimate_dilatation(stage: Stage[RasterSettings]) -> None:
    stage.write(estimate_dilatation(stage.read("field"), stage.settings.deformation))


def estimate_dilatation(dataset: xr.Dataset, settings: ImageDeformationSettings) -> xr.Dataset:
    """The local estimates of the method that the study's ``deformation`` settings name."""
    field = FlatImage.of(dataset)
    local = estimate_locally(
        field.image,
        settings.method,
        settings.alpha,
        settings.coefficient,
        settings.bandwidth,
        settings.block or BLOCK,
    )
    units = {"noise": dataset["value"].attrs["units"], "pixel": field.units}
    units["bandwidth"] = field.units
    variables: dict[str, Any] = {
        name: ((), getattr(local, name), about(long_name, units.get(name, "1")))
        for name, long_name in _SCALARS.items()
    }
    fields = (local.mu.real, local.mu.imag, local.log_scale)
    for (name, long_name), values in zip(DILATATION_NAMES.items(), fields, strict=True):
        variables[name] = ("cell", values, about(long_name))
    centre = about("centre of the cell, x first; on the globe, from the image's", field.units)
    variables |= {
        "centre": (("cell", "axis"), local.centres, centre),
        "stretch": (("cell", "part"), local.stretch, about("log of the scale, and the shear")),
        "information": (
            ("cell", "part", "part_b"),
            np.array(local.information),
            about("Fisher information of the stretch"),
        ),
    }
    return xr.Dataset(variables, attrs={"method": local.method, "summary": _summary(local)})


def local_estimates_of(dataset: xr.Dataset, field: FlatImage) -> LocalDilatations:
    """What a ``dilatation.nc`` holds."""
    return LocalDilatations(
        method=dataset.attrs["method"],
        bounds=field.image.bounds,
        centres=dataset["centre"].values,
        stretch=dataset["stretch"].values,
        information=dataset["information"].values,
        **{name: float(dataset[name]) for name in _SCALARS},
    )


def _summary(local: LocalDilatations) -> str:
    known = "as given" if np.isnan(local.alpha_se) else f"with standard error {local.alpha_se:.2g}"
    kind = "rough" if local.alpha < 2 else "differentiable"
    lines = [f"The field is {kind}: its fractal index is {local.alpha:.3f}, {known}."]
    if local.noise > 0:
        lines += [f"It holds white noise with a standard deviation of {local.noise:.3g}."]
    elif local.noise == 0:
        lines += ["No white noise was found in it."]
    if local.blur > 0:
        lines += [f"It is blurred over about {local.blur:.2g} pixels, which was allowed for."]
    return "\n".join(lines)
