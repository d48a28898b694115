"""Rules reconstruct_map and cumulate_variations: a raster study's ``deformation.nc``."""

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import about
from warpkrige.core.geometry.grid import Grid, mesh
from warpkrige.deformation.map import Deformation
from warpkrige.images.distances import map_distances
from warpkrige.images.ellipses import dilatation_of
from warpkrige.images.estimate import ImageFit, reconstruct
from warpkrige.images.guyon_perrin import STEPS, guyon_perrin
from warpkrige.images.penalised import is_one_to_one
from warpkrige.images.resampling import resample
from warpkrige.pipeline.images.estimate_dilatation import DILATATION_NAMES, local_estimates_of
from warpkrige.pipeline.inputs.read_field import FlatImage
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.raster import ImageDeformationSettings, RasterSettings


def run_reconstruct_map(stage: Stage[RasterSettings]) -> None:
    field = stage.read("field")
    result = reconstruct_map(field, stage.read("dilatation"), stage.settings.deformation)
    stage.write(result, "deformation")
    stage.write(isotropic_image(field, result), "isotropic")


def run_cumulate_variations(stage: Stage[RasterSettings]) -> None:
    stage.write(cumulate_variations(stage.read("field"), stage.settings.deformation))


def reconstruct_map(
    dataset: xr.Dataset, dilatation: xr.Dataset, settings: ImageDeformationSettings
) -> xr.Dataset:
    """The map at every pixel of the field, with its dilatation and scale on the ground."""
    field, keep_area = FlatImage.of(dataset), settings.coefficient is None
    fit = reconstruct(local_estimates_of(dilatation, field), settings.bandwidth, keep_area)
    deformation = field.own_map(fit.deformation)
    nodes = mesh(deformation.x, deformation.y)
    ground = field.ground.derivative(nodes)
    if keep_area and field.ground.crs is not None:
        growth = np.sqrt(np.linalg.det(ground).mean() / field.ground.factors.prod())
        deformation = Deformation(deformation.x, deformation.y, growth * deformation.warped)
    derivative = deformation.derivative(nodes) @ np.linalg.inv(ground)
    mu, log_scale = dilatation_of(derivative)
    result = _warped(
        dataset, field, deformation.on_grid(field.ground.x, field.ground.y), "isotropic"
    )
    names = DILATATION_NAMES | {"jacobian": "signed determinant of the map's derivative"}
    fields = (mu.real, mu.imag, log_scale, np.linalg.det(derivative))
    for (name, long_name), values in zip(names.items(), fields, strict=True):
        spline = RectBivariateSpline(deformation.y, deformation.x, values)
        at_pixels = spline(field.ground.y, field.ground.x).astype(np.float32)
        result[name] = (("y", "x"), _in_file_order(at_pixels, dataset), about(long_name))
    stored = deformation.to_dataset(field.units)
    for axis in "xy":
        stored[f"map_{axis}"].attrs["units"] = dataset[axis].attrs["units"].split("_")[0]
    result = result.merge(stored).merge(dilatation[["alpha", "alpha_se", "noise", "blur"]])
    result["bandwidth"] = ((), fit.bandwidth, about("bandwidth of the smoothing, in pixels"))
    result["misfit"] = ((), fit.misfit, about("local stretch that the map leaves unexplained"))
    lines = [dilatation.attrs["summary"], *_findings(fit, derivative)]
    if "map" in dataset:
        distances = map_distances(deformation, Deformation.from_dataset(dataset))
        d1, sized = distances.d1, ""
        if keep_area:
            d1, sized = distances.d1_rescaled, " after rescaling"
        lines += [
            f"Against the true map, distances err by d1 = {d1:.2g}{sized}, and dilatations by "
            f"d2 = {distances.d2:.2g}."
        ]
    result.attrs = {"method": fit.local.method, "summary": "\n".join(lines)}
    return result


def isotropic_image(dataset: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """``isotropic.nc``: the field resampled into the plane of the map in `result`."""
    field = FlatImage.of(dataset)
    image = resample(field.image, field.flat_map(Deformation.from_dataset(result)))
    value = (("y", "x"), image.values, dataset["value"].attrs.copy())
    value[2].pop("grid_mapping", None)
    summary = "The image, interpolated to the plane in which it is isotropic."
    return xr.Dataset(
        {"value": value}, Grid(image.x, image.y).coords(field.units), {"summary": summary}
    )


def cumulate_variations(dataset: xr.Dataset, settings: ImageDeformationSettings) -> xr.Dataset:
    """Guyon and Perrin's ``warped``. It has no ``map``, since its plane is not isotropic."""
    assert settings.rates is not None
    field = FlatImage.of(dataset)
    image, steps = field.image, settings.steps or STEPS
    found = guyon_perrin(image.values, image.x, image.y, rates=settings.rates, steps=steps)
    result = _warped(dataset, field, found.deformation.warped, "stationary")
    result["warped"].attrs["units"] = "1"
    lines = [
        "Guyon and Perrin's estimator maps the image to a plane in which it is stationary, but not "
        "isotropic. It sums squares along single rows and columns, and so is rough.",
        *(found.violations or ["The estimate meets their conditions, as far as it can tell."]),
    ]
    return result.assign_attrs(method="guyon_perrin", summary="\n".join(lines))


def _warped(dataset: xr.Dataset, field: FlatImage, positions: Floats, plane: str) -> xr.Dataset:
    attrs = about(f"position in the plane where the field is {plane}, x first", field.units)
    result = xr.Dataset(
        {"warped": (("y", "x", "axis"), _in_file_order(positions, dataset), attrs)},
        {"y": dataset["y"], "x": dataset["x"]},
    )
    return result.assign(crs=dataset["crs"]) if "crs" in dataset else result


def _in_file_order(values: Floats, dataset: xr.Dataset) -> Floats:
    down, across = (1 if dataset[axis][-1] > dataset[axis][0] else -1 for axis in "yx")
    return values[::down, ::across]


def _findings(fit: ImageFit, derivative: Floats) -> list[str]:
    longer, shorter = np.moveaxis(np.linalg.svd(derivative, compute_uv=False), -1, 0)
    usual, most = np.quantile(longer / shorter, [0.5, 0.99])
    least, greatest = np.quantile(np.sqrt(longer * shorter), [0.01, 0.99])
    folds = "It does not fold." if is_one_to_one(fit.deformation) else "It is not one to one."
    lines = [
        f"The image's features are typically {usual:.2f} times as long as they are wide, and up to "
        f"{most:.2f} times. Their size varies by a factor of {greatest / least:.2f}.",
        f"The method '{fit.local.method}' estimated the map, and smoothed it over about "
        f"{fit.bandwidth:.0f} pixels. {folds}",
    ]
    if fit.misfit:
        return [
            *lines,
            f"Local scales and shapes differ from it by {fit.misfit:.0%} beyond chance.",
        ]
    return [*lines, "It explains the local scales and shapes to within chance."]
