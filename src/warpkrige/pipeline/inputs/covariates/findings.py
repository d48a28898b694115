"""Covariates as they are found: whether they cover the regions, and a summary of them."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.covariates import MapCovariate
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.rasters import RasterCovariate
from warpkrige.core.supports.sampling import samples_in
from warpkrige.io.wording import listed

log = logging.getLogger(__name__)

_BEYOND = 0.02
"""The share of a target that may lie beyond a raster's edge without a warning."""
_GAPS = 0.5
"""The share of a region in which a covariate may be unknown without a warning."""


class Found(NamedTuple):
    """A covariate, and words for where it was found."""

    covariate: MapCovariate | RasterCovariate
    origin: str


def summary_of(found: Sequence[Found]) -> list[str]:
    """A sentence for each origin, which is logged too."""
    origins: dict[str, list[str]] = {}
    for covariate, origin in found:
        varies = isinstance(covariate, MapCovariate) and covariate.values.ndim == 2
        origins.setdefault(origin + ", varying in time" * varies, []).append(covariate.name)
    lines = [f"Covariates from {origin}: {listed(names, 30)}." for origin, names in origins.items()]
    log.info("%s", " ".join(lines))
    return lines


def check_names(names: Sequence[str]) -> None:
    """Refuse two covariates of one name."""
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise WarpkrigeError(
            f"Two covariates are called '{name}'. Keep one, or name a raster by `columns`."
        )


def check_periods(name: str, values: Floats, periods: int) -> None:
    """Refuse (time, place) values that have another number of periods than the study."""
    if values.ndim > 1 and len(values) != periods:
        raise WarpkrigeError(
            f"The covariate '{name}' has {len(values):,} rows, and the study {periods:,} periods. "
            "Give a row for each period, or one value for each place."
        )


def check_reach(raster: RasterCovariate, ids: ArrayLike, targets: Geometries, origin: str) -> None:
    """Name the targets that lie beyond a raster's edge, wholly or in part."""
    tries = np.full(len(targets), np.clip(200_000 // max(len(targets), 1), 4, 200))
    points, owner, weight = samples_in(targets, tries)
    pixels = raster.pixels(points)
    inside = ((pixels >= 0) & (pixels <= [len(raster.x), len(raster.y)])).all(axis=1)
    missed = np.bincount(owner, weight * ~inside, len(targets))
    if (beyond := missed > _BEYOND).any():
        warn(
            f"{origin} misses up to {missed.max():.0%} of the targets "
            f"{listed(np.asarray(ids)[beyond])}. Give a raster that covers them."
        )


def check_cover(found: Sequence[Found], regions: xr.Dataset) -> None:
    """Name the regions in most of which a covariate is unknown."""
    shapes = geometries_of(regions)
    points, owner, weight = samples_in(shapes, np.full(len(shapes), 12))
    for covariate, origin in found:
        unknown = np.isnan(np.atleast_2d(covariate.at(points))).all(axis=0)
        if unknown.all():
            raise WarpkrigeError(
                f"The covariate '{covariate.name}', from {origin}, has no value in the regions. "
                "Check its column, its ids or its `crs`."
            )
        if (lacking := np.bincount(owner, weight * unknown) > _GAPS).any():
            warn(
                f"The covariate '{covariate.name}', from {origin}, is unknown in most of "
                f"{listed(regions['region'].values[lacking])}. Its mean stands in there."
            )
