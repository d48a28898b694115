"""Rule read_terrain: the heights around a study's stations and targets, without the sea."""

import logging
from dataclasses import replace

import numpy as np
import xarray as xr

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.datasets import crs_of, with_crs
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.rasters import RasterCovariate
from warpkrige.io.rasters.raster import Raster, Reduction
from warpkrige.io.rasters.sea import LOWEST_LAND_M, deep_sea, flat_sea, shore_means
from warpkrige.io.rasters.windows import read_around
from warpkrige.io.sources import prism
from warpkrige.io.sources.catalogue import PRISM, Locate
from warpkrige.io.wording import counted, listed
from warpkrige.pipeline.inputs.covariates.extent import window_around
from warpkrige.pipeline.inputs.covariates.findings import check_reach
from warpkrige.pipeline.inputs.covariates.stored import with_terrain
from warpkrige.pipeline.results import points_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.covariates import TerrainSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.covariates import ELEVATION

log = logging.getLogger(__name__)

MAX_PIXELS = 4_000_000
_FOOT_M = 0.3048
_METRES = {
    **dict.fromkeys(["", "1", "m", "meter", "meters", "metre", "metres", "gpm", "masl"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet", "us survey foot", "us-ft", "ftus"], _FOOT_M),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    # A reanalysis gives its ground as a geopotential.
    **dict.fromkeys(["m**2 s**-2", "m2 s-2", "m2/s2"], 1 / 9.80665),
}
_HIGHEST_M = 9000.0


def run_read_terrain(stage: Stage[StationsSettings]) -> None:
    assert stage.settings.terrain is not None
    observations, targets = stage.read("observations"), stage.read_optional("target_shapes")
    stage.write(read_terrain(stage.settings.terrain, observations, targets, stage.locate))


def read_terrain(
    spec: TerrainSettings, observations: xr.Dataset, targets: xr.Dataset | None, locate: Locate
) -> xr.Dataset:
    """``terrain.nc``. Of the `observations`, only the stations' ids, places and heights count."""
    plane, points, origin = crs_of(observations), points_of(observations), spec.origin
    window = window_around(points, None if targets is None else geometries_of(targets))
    grid = spec.changed(data=prism.prism_heights(locate(PRISM))) if spec.source else spec
    if plane is None and spec.crs is None and not spec.source:
        grid = grid.changed(crs="plane")
    raster = read_around(grid, window, plane, Reduction(MAX_PIXELS, shore_means), origin)
    heights = _in_metres(raster, spec)
    # Stations stand in valleys, which bilinear interpolation would fill.
    terrain = RasterCovariate(ELEVATION, heights, raster.x, raster.y, raster.crs, plane, "nearest")

    pixels = np.floor(terrain.pixels(points))
    inside = ((pixels >= 0) & (pixels < heights.shape[::-1])).all(axis=1)
    column, row = pixels[inside].astype(np.int64).T
    own = observations[ELEVATION].values if ELEVATION in observations else np.nan * points[:, 0]
    sea, words = _sea(heights, (row, column), own[inside], spec)
    land = np.where(sea, np.nan, heights).astype(np.float32)
    # A station shows that there is land, though it may be too small for the raster.
    beside = replace(terrain, values=land).at(points[inside])
    guess = np.where(sea[row, column], np.maximum(heights[row, column], 0), beside)
    guess, is_wet = np.where(np.isnan(own[inside]), guess, own[inside]), np.isnan(land[row, column])
    land[row[is_wet], column[is_wet]] = guess[is_wet]
    terrain = replace(terrain, values=land)

    size = f"{len(raster.x):,} x {len(raster.y):,} pixels"
    found = terrain.at(points)
    _check_cover(found, observations["station"].values, origin)
    if targets is not None and ELEVATION not in targets:
        check_reach(terrain, targets["target"].values, geometries_of(targets), origin)
    lines = [
        f"The terrain, from {origin}, has {size}{raster.how}, from {np.nanmin(land):,.0f} to "
        f"{np.nanmax(land):,.0f} m. {np.isnan(land).mean():.0%} of it is empty{words}.",
        *_agreement(own, found, origin),
    ]
    log.info("%s", " ".join(lines))
    attrs = {"summary": "\n".join(lines)} | ({"source": prism.CREDIT} if spec.source else {})
    return with_crs(with_terrain(xr.Dataset(attrs=attrs), terrain), plane)


def _in_metres(raster: Raster, spec: TerrainSettings) -> Floats:
    units = (spec.units or raster.units).strip().lower()
    factor = _METRES.get(units, _METRES.get(units.split(" ")[0]))
    if factor is None:
        raise WarpkrigeError(
            f"{spec.origin} is in '{raster.units}', which is no known unit of height. Choose "
            "another `variable`, or set `terrain.units` to m, ft or km."
        )
    heights = raster.values * factor
    if (highest := np.nanmax(heights)) > _HIGHEST_M:
        raise WarpkrigeError(
            f"{spec.origin} reaches {highest:,.0f} m, which no mountain does. Set `terrain.units: "
            "ft`, or `terrain.nodata` if that value marks empty cells."
        )
    return heights


def _sea(
    heights: Floats, stations: tuple[Ints, Ints], own: Floats, spec: TerrainSettings
) -> tuple[Bools, str]:
    """The pixels that have a height and yet are sea, and words for them."""
    if not isinstance(spec.sea, str):
        return heights <= spec.sea, f" or at most {spec.sea:g} m high, and counts as sea"
    if spec.sea == "none":
        return np.zeros(heights.shape, dtype=bool), ", and counts as sea"
    flat = flat_sea(heights)
    deep = np.zeros_like(flat) if spec.source else deep_sea(heights, stations, own)
    lowest = heights[deep].min(initial=0.0)
    # Beside a sea at 0 a small basin is dry, and beside a sea with depths there are tidal flats.
    if lowest > LOWEST_LAND_M and deep.sum() <= flat.sum():
        return flat, f"{' or flat at 0 m' * bool(flat.any())}, and counts as sea"
    if lowest > LOWEST_LAND_M:
        warn(
            f"{spec.origin}: {deep.mean():.0%} of the terrain lies below 0 m, down to "
            f"{lowest:,.0f} m, and is taken for sea. If it is dry land, set `terrain.sea: none`; "
            "to confirm it, `terrain.sea: 0`."
        )
    return deep | flat, " or under water, and counts as sea"


def _check_cover(found: Floats, ids: np.ndarray, origin: str) -> None:
    if (lacking := np.isnan(found)).all():
        raise WarpkrigeError(
            f"{origin} has no height at any station. Check `terrain.crs`, `terrain.sea` and the "
            "stations' `crs`."
        )
    if lacking.any():
        warn(
            f"{origin} has no height at {counted(int(lacking.sum()), 'station')}: "
            f"{listed(ids[lacking])}. The map is empty around them. Give a terrain that covers all."
        )


def _agreement(own: Floats, found: Floats, origin: str) -> list[str]:
    """A slope that is fitted to the stations' heights is wrong for heights in another unit."""
    both = np.isfinite(own + found)
    if both.sum() < 3:
        return []
    own, found = own[both], found[both]
    apart = float(np.median(np.abs(own - found)))
    if apart > max(20.0, 0.5 * min(own.std(), found.std())):
        ratio = np.abs(own).sum() / max(np.abs(found).sum(), 1e-9)
        remedy = "Check that both are in metres, and the `crs` of both."
        if 0.8 < ratio * _FOOT_M < 1.25:
            remedy = "The stations' seem to be in feet: convert them to metres."
        elif 0.8 < ratio / _FOOT_M < 1.25:
            remedy = "The terrain seems to be in feet: set `terrain.units: ft`."
        warn(f"The stations' elevations are typically {apart:,.0f} m off {origin}. {remedy}")
    return [f"Half the stations' own elevations are within {apart:,.0f} m of the terrain."]
