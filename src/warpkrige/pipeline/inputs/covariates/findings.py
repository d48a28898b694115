"""Covariates as they are found: whether they cover the regions, and a summary of them."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from warpkrige.core.covariates import MapCovariate, RasterCovariate
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.supports.sampling import samples_in
from warpkrige.io.wording import listed

log = logging.getLogger(__name__)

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
