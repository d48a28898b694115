"""The settings of `kind: raster`."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from annotated_types import Ge, Interval

from warpkrige.settings.inputs import InputSettings
from warpkrige.settings.section import NonNegative, Positive, Section, Seed
from warpkrige.settings.study import StudySettings

_Step = tuple[Annotated[int, Ge(1)], Annotated[int, Ge(1)]]


class RasterFileSettings(InputSettings):
    """Any raster."""

    path: str | None = None
    """A NetCDF, GeoTIFF, PNG or .npy file. The first row of a PNG is its top, and that of a .npy
    array has the least y."""
    variable: str | None = None
    """The variable of a NetCDF file that holds several."""
    select: dict[Any, Any] | None = None
    """One label for each further dimension, such as `{time: 2001-07-15}` or `{band: 2}`. Bands
    count from 1, and NetCDF dimensions without labels from 0."""
    nodata: float | None = None
    """A value that marks missing pixels, besides the one that the file declares."""
    bounds: tuple[float, float, float, float] | None = None
    """The part to read, as [xmin, ymin, xmax, ymax] in the file's own coordinates."""
    crs: str | int | None = None
    """The coordinate system, such as EPSG:4326, if the file lacks it or has it wrong. `plane` takes
    x and y as they are, as happens when the file names none."""
    spacing: tuple[Positive, Positive] | Positive | None = None
    """A pixel's width and height, for a file without coordinates. Both are 1 by default."""


class FieldSettings(RasterFileSettings):
    """The image, from a file or simulated."""

    section = "field"

    source: Literal["simulated", "example_elevation"] | None = None
    """In place of `path`: a `simulated` field on the unit square, or `example_elevation`, the
    elevation model in matplotlib's sample data."""
    warp: Literal["bend", "affine", "bulge", "identity", "ripple", "twist"] | None = None
    """The map of a simulated field. `bend` by default, Anderes and Stein's equation 10."""
    size: Annotated[int, Interval(ge=32, le=4000)] | None = None
    """The pixels along each side of a simulated field. 400 by default."""
    alpha: Annotated[float, Interval(ge=0.1, le=5)] | None = None
    """The fractal index of a simulated field. 0.7 by default."""
    noise: NonNegative | None = None
    """The standard deviation of simulated white noise, as a share of the field's. 0 by default."""
    seed: Seed | None = None
    """The seed of a simulated field. 0 by default."""

    def faults(self) -> Iterator[str]:
        if not (self.is_own or self.source):
            yield "give either `path` or `source`, and not both."
        if self.source != "simulated" and any(self.has("warp", "size", "alpha", "noise", "seed")):
            yield (
                "`warp`, `size`, `alpha`, `noise` and `seed` belong to `source: simulated`. Remove "
                "them."
            )
        if self.source and any(
            self.has("variable", "select", "nodata", "bounds", "crs", "spacing")
        ):
            yield (
                "`variable`, `select`, `nodata`, `bounds`, `crs` and `spacing` belong to `path`. "
                "Remove them."
            )


class ImageDeformationSettings(Section):
    """How an image's deformation is estimated."""

    method: Literal["auto", "local_likelihood", "quadratic_variation", "guyon_perrin"] = "auto"
    """The estimator. `auto` is a method of its own, and never picks `guyon_perrin`."""
    alpha: Annotated[float, Interval(gt=0, le=5)] | None = None
    """The fractal index, if it is known. Without it, it is estimated."""
    coefficient: Positive | None = None
    """The c in a covariance C(0) - c t^alpha of the undeformed field, which fixes the size of the
    isotropic plane. Without it the map keeps the image's area."""
    bandwidth: Positive | None = None
    """The standard deviation of the smoothing kernel, in pixels. Without it, it is chosen from the
    data."""
    block: Annotated[int, Interval(ge=5, le=24)] | None = None
    """The side of `local_likelihood`'s blocks, in pixels. 10 by default, as in the paper."""
    rates: tuple[Positive, Positive] | None = None
    """For `guyon_perrin`, the known [a, b] in its correlation 1 - a|u| - b|v|, for a field of
    variance 1. For another variance, multiply both by it."""
    steps: tuple[_Step, _Step] | None = None
    """For `guyon_perrin`, the [width, height] in pixels of its two grid shapes. [[1, 2], [2, 1]] by
    default."""

    def faults(self) -> Iterator[str]:
        if self.method == "guyon_perrin":
            if self.rates is None:
                yield (
                    "`guyon_perrin` needs the constants of its correlation 1 - a|u| - b|v|. Add "
                    "`rates: [a, b]`."
                )
            if any(self.has("alpha", "coefficient", "bandwidth")):
                yield "`guyon_perrin` has no `alpha`, `coefficient` or `bandwidth`. Remove them."
        elif any(self.has("rates", "steps")):
            yield "`rates` and `steps` belong to `method: guyon_perrin`. Set it, or remove them."
        if self.block is not None and self.method != "local_likelihood":
            yield "`block` belongs to `method: local_likelihood`. Set it, or remove `block`."


class RasterSettings(StudySettings):
    """One dense image."""

    field: FieldSettings
    """The image, from a file or simulated."""
    deformation: ImageDeformationSettings = ImageDeformationSettings()
    """How the deformation is estimated. docs/images.md compares the methods."""

    @property
    def seeks_isotropy(self) -> bool:
        """Whether the method looks for a plane in which the image is isotropic."""
        return self.deformation.method != "guyon_perrin"
