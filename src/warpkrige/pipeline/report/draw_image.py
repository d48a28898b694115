"""Rule draw_image: a raster study's figures, with their captions."""

from pathlib import Path

import xarray as xr

from warpkrige.core.geometry.similarity import Similarity
from warpkrige.deformation.map import Deformation
from warpkrige.images.pixels import Image
from warpkrige.images.resampling import directional_variograms
from warpkrige.pipeline.inputs.read_field import FlatImage
from warpkrige.pipeline.report.showing import is_simulated
from warpkrige.render.figures import image_figures
from warpkrige.render.labels import quantity_of
from warpkrige.render.style import Drawn, save_figures

_GRID = "A regular grid on the image, and where the map takes it. The dots mark the same corner."


def draw_image(
    folder: str | Path, dataset: xr.Dataset, result: xr.Dataset, isotropic: xr.Dataset | None
) -> None:
    """Draw the field in `dataset` and the deformation in `result`."""
    save_figures(folder, _figures(dataset, result, isotropic), is_simulated(dataset))


def _figures(dataset: xr.Dataset, result: xr.Dataset, isotropic: xr.Dataset | None) -> Drawn:
    field = FlatImage.of(dataset)
    image = field.image
    if isotropic is None:
        warped = result["warped"].sortby(["y", "x"]).values
        yield "grid", image_figures.draw_grid(image, warped, "stationary"), _GRID
        return
    deformation = field.flat_map(Deformation.from_dataset(result))
    label, km = quantity_of(dataset["value"]), field.units == "km"
    yield (
        "ellipses",
        image_figures.draw_ellipses(image, Image.of(isotropic["value"]), deformation, label, km),
        "The field changes by as much from the centre of each ellipse to any point on it. The map "
        "turns the ellipses into equal circles, and the image into one that varies alike "
        "everywhere and in all directions.",
    )
    truth, note = None, ""
    if "map" in dataset:
        true = Deformation.from_dataset(dataset).on_grid(deformation.x, deformation.y)
        truth = Similarity.taking(true, deformation.warped, mirror=False)(true)
        note = " The true map is turned and scaled to lie over the estimate."
    yield (
        "grid",
        image_figures.draw_grid(image, deformation.warped, "isotropic", truth),
        _GRID + note,
    )
    fields = [
        Image(Image.of(result[name]).values, image.x, image.y)
        for name in ("mu_real", "mu_imag", "jacobian")
    ]
    yield (
        "dilatation",
        image_figures.draw_dilatation(*fields),
        "The map's dilatation, as the ratio of each ellipse's axes with a bar along the longer, "
        "and the inverse of its scale. Where features are small, the field changes quickly.",
    )
    variograms = directional_variograms(image, deformation, float(result["alpha"]))
    yield (
        "variograms",
        image_figures.draw_variograms(variograms, " (km)" if km else ""),
        "Variograms in four directions of each quarter of the image. Both panels use the same "
        "pairs of pixels. If the map makes the field isotropic, the curves on the right are one.",
    )
