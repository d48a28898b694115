"""prediction.nc and targets.nc, from the fit of any kind of study."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import Chunk, Streamed, axes_of, plane_units
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import Grid
from warpkrige.core.placing import as_shapes
from warpkrige.core.prediction import ARRAYS, Quantity
from warpkrige.fits.base import VALUES_AT_ONCE, Fit
from warpkrige.fits.streaming import at_targets, on_grid
from warpkrige.io.wording import amount, counted
from warpkrige.pipeline.negatives import watching_negatives
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.stations import StationsSettings

Settings = ArealSettings | StationsSettings


def grid_axes(observations: xr.Dataset, grid: Grid) -> xr.Dataset:
    """The start of a result on a grid, for all periods of these observations."""
    axes = axes_of(observations, "crs", "time")
    return axes.assign_coords(grid.coords(plane_units(observations)))


def grid_result(
    fit: Fit,
    observations: xr.Dataset,
    settings: Settings,
    grid: Grid,
    span: slice,
    names: Collection[str] = ARRAYS,
) -> Streamed:
    """Those of `names` that the fit offers, on (time, y, x) for a `span` of periods."""
    quantity = Quantity(observations["value"].attrs, settings.threshold, fit.by_median)
    result = on_grid(fit, grid_axes(observations.isel(time=span), grid), quantity, names, span)
    blocks = watching_negatives(result.blocks, observations, settings.transform, "on the grid")
    return replace(result, blocks=blocks)


def targets_result(
    fit: Fit,
    observations: xr.Dataset,
    settings: Settings,
    shapes: xr.Dataset,
    names: Collection[str] = ARRAYS,
    known: Mapping[str, Floats] | None = None,
) -> Streamed:
    """The same on (time, target), with the targets' `shapes` and the simulations asked for.

    The findings come before whatever `summary` the caller gives the result's dataset.
    """
    targets, drawn = as_shapes(geometries_of(shapes, "target")), settings.simulations
    quantity = Quantity(observations["value"].attrs, settings.threshold, fit.by_median)
    axes = axes_of(observations, "crs", "time").merge(shapes.drop_vars("crs", errors="ignore"))
    axes.attrs = {key: value for key, value in shapes.attrs.items() if key != "summary"}
    if drawn.draws:
        draws = fit.simulate(targets, drawn.draws, drawn.seed, **(known or {}))
        axes["simulation"] = (("draw", "time", "target"), draws, quantity.attributes("simulation"))
    result = at_targets(fit, axes, targets, quantity, names, known)
    blocks = _summarising(result.blocks, axes, quantity.about.get("units", "1"), quantity.threshold)
    blocks = watching_negatives(blocks, observations, settings.transform, "at the targets")
    return replace(result, blocks=blocks)


def _summarising(
    blocks: Iterable[Chunk], axes: xr.Dataset, units: str, threshold: float | None
) -> Iterator[Chunk]:
    """The blocks; and after the last, their findings in the `summary` of `axes`."""
    periods, count = axes.sizes["time"], axes.sizes["target"]
    stride, sample, likely = -(-periods * count // VALUES_AT_ONCE), [], np.zeros(count, dtype=bool)
    for where, arrays in blocks:
        sample.append(arrays["sd"].ravel()[::stride].copy())
        # The risk's, where there is one: a single case among few people is no evidence.
        if (chances := arrays.get("risk_exceedance", arrays.get("exceedance"))) is not None:
            likely[where["target"]] |= (chances > 0.95).any(axis=0)
        yield where, arrays
    are_points = axes["target_geometry"].attrs["geometry_type"] == "point"
    what = "Values at" if are_points else "Averages over"
    line = f"{what} {counted(count, 'target')} are predicted"
    units = "1" if units[:1].isdigit() else units  # a rate's CF unit, such as 1e-05, is no word
    if np.isfinite(spreads := np.concatenate(sample)).any():
        line += f", with a typical standard deviation of {amount(np.nanmedian(spreads), units)}"
    lines = [f"{line}.", *axes.attrs.get("summary", "").splitlines()]
    if threshold is not None:
        when = " in at least one period" if periods > 1 else ""
        lines += [
            f"{likely.sum():,} of them exceed {threshold:g} with a probability of over 95%{when}."
        ]
    axes.attrs["summary"] = "\n".join(lines)
