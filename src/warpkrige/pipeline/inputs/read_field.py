"""Rule read_field: a raster study's image, from a file or an array, an example or a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.datasets import about, crs_of, with_crs
from warpkrige.core.errors import about_file, warn
from warpkrige.core.geometry.grid import axis_attributes
from warpkrige.core.geometry.ground import Ground
from warpkrige.core.geometry.projection import TOLERATED_DISTORTION
from warpkrige.deformation.map import Deformation
from warpkrige.images.guyon_perrin import STEPS, check_steps
from warpkrige.images.limits import check_size
from warpkrige.images.pixels import Image, textured
from warpkrige.io.rasters.raster import Raster, read_raster
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.raster import FieldSettings, RasterSettings
from warpkrige.settings.section import given

_SIMULATION: dict[str, Any] = {"warp": "bend", "size": 400, "alpha": 0.7, "noise": 0.0, "seed": 0}


@dataclass(frozen=True, eq=False)
class FlatImage:
    """A ``field.nc`` as the methods take it: an `image` in the flat coordinates of its `ground`."""

    image: Image
    ground: Ground

    @classmethod
    def of(cls, dataset: xr.Dataset) -> FlatImage:
        own = Image.of(dataset["value"])
        ground = Ground(own.x, own.y, crs_of(dataset))
        return cls(Image(own.values, *ground.flat), ground)

    @property
    def units(self) -> str:
        return "1" if self.ground.crs is None else "km"

    def flat_map(self, deformation: Deformation) -> Deformation:
        """A map of the whole image, taking flat coordinates in place of the file's."""
        return _respaced(deformation, self.image.x, self.image.y)

    def own_map(self, deformation: Deformation) -> Deformation:
        """The inverse of `flat_map`."""
        return _respaced(deformation, self.ground.x, self.ground.y)


def _respaced(deformation: Deformation, x: np.ndarray, y: np.ndarray) -> Deformation:
    rows, columns = deformation.warped.shape[:2]
    nodes = np.linspace(x[0], x[-1], columns), np.linspace(y[0], y[-1], rows)
    return Deformation(*nodes, deformation.warped)


def run_read_field(stage: Stage[RasterSettings]) -> None:
    stage.write(read_field(stage.settings.field))


def read_field(spec: FieldSettings) -> xr.Dataset:
    """``value(y, x)`` in the order of the file. A simulated field carries its true ``map``."""
    if spec.source == "simulated":
        own = given(
            warp=spec.warp, size=spec.size, alpha=spec.alpha, noise=spec.noise, seed=spec.seed
        )
        return _simulated(_SIMULATION | own)
    if spec.source:
        from warpkrige.io.sources import elevation

        dataset = _as_dataset(elevation.example_elevation())
        return dataset.assign_attrs(title=elevation.TITLE, source=elevation.CREDIT)
    raster = read_raster(spec)
    with about_file(spec.origin):
        return _as_dataset(raster)


def check_field(settings: RasterSettings) -> tuple[list[str], int]:
    """What a study's image holds, and its pixels. One that its method cannot take is refused."""
    spec, chosen = settings.field, settings.deformation
    if spec.source == "simulated":
        size = spec.size or _SIMULATION["size"]
        check_size(chosen.method, size**2)
        return [f"A field of {size:,} x {size:,} pixels will be simulated."], size**2
    dataset = read_field(spec)
    with about_file(spec.origin):
        check_size(chosen.method, dataset["value"].size)
        textured(FlatImage.of(dataset).image)
        if chosen.method == "guyon_perrin":
            check_steps(chosen.steps or STEPS, dataset["value"].shape)
    return dataset.attrs["summary"].splitlines(), dataset["value"].size


def _simulated(chosen: dict[str, Any]) -> xr.Dataset:
    from warpkrige.images.simulation import simulate_image

    image = simulate_image(**chosen)
    dataset = _as_dataset(Raster(image.values, image.x, image.y, name="simulated value"))
    noise = (
        f" White noise of {chosen['noise']:.0%} of its spread is added." if chosen["noise"] else ""
    )
    summary = (
        f"A simulated field of {chosen['size']:,} x {chosen['size']:,} pixels with fractal index "
        f"{chosen['alpha']:g}, deformed by the map '{chosen['warp']}'.{noise}"
    )
    attrs = {"simulated": 1, "summary": summary, "source": "Simulated by warpkrige"}
    return dataset.merge(image.truth.to_dataset("1")).assign_attrs(attrs)


def _as_dataset(raster: Raster) -> xr.Dataset:
    coords = {
        name: (name, values, _axis_attributes(name, raster.crs))
        for name, values in (("y", raster.y), ("x", raster.x))
    }
    value = (("y", "x"), raster.values, about(raster.name, raster.units))
    dataset = with_crs(xr.Dataset({"value": value}, coords), raster.crs)
    dataset.attrs["summary"] = _described(FlatImage.of(dataset), raster.name)
    return dataset.isel(dict.fromkeys(raster.descending, slice(None, None, -1)))


def _described(field: FlatImage, name: str) -> str:
    height, width = field.image.values.shape
    summary = f"An image of {width:,} x {height:,} pixels ({name})"
    if field.ground.crs is not None:
        summary += ", each {:.3g} by {:.3g} km on the ground at its centre".format(
            *field.image.spacing
        )
    if masked := np.isnan(field.image.values).sum():
        summary += f", of which {masked:,} are masked"
    if (error := field.ground.curvature_error()) > TOLERATED_DISTORTION:
        warn(
            f"The image covers too much of the Earth for one plane, which distorts distances by "
            f"up to {error:.0%}, and the map will show that too. Cut it with `bounds`."
        )
    low, high = (extreme.reduce(field.image.values, axis=None) for extreme in (np.fmin, np.fmax))
    return f"{summary}.\nThe values range from {low:.6g} to {high:.6g}."


def _axis_attributes(name: str, crs: CRS | None) -> dict[str, str]:
    if crs is None:
        return axis_attributes(name, "1")
    if crs.is_geographic:
        word, side = ("longitude", "east") if name == "x" else ("latitude", "north")
        units = f"degrees_{side}"
        return {"standard_name": word, "long_name": word, "units": units, "axis": name.upper()}
    metres = crs.axis_info[0].unit_conversion_factor
    return axis_attributes(name, {1.0: "m", 1000.0: "km"}.get(metres, f"{metres:.12g} m"))
