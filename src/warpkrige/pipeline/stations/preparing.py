"""From a network as it was read to records that can be fitted: their scale and climatology."""

from functools import partial

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.projection import TOLERATED_DISTORTION
from warpkrige.core.times import Times
from warpkrige.core.transforms import Identity, Transform, transform_of
from warpkrige.io.wording import listed, quoted
from warpkrige.pipeline.inputs.covariates.site_columns import Rows
from warpkrige.pipeline.negatives import has_no_floor
from warpkrige.pipeline.results import points_of
from warpkrige.pipeline.stations.reading_hour import with_reading_hour
from warpkrige.pipeline.stations.stored import data_of, on_globe, with_records
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.censoring import is_censored
from warpkrige.stations.covariates import ELEVATION, heights_of
from warpkrige.stations.records import Records, prepare
from warpkrige.stations.scales import scale_for


def transform_in(settings: StationsSettings, network: xr.Dataset) -> Transform:
    """The scale on which a study's values are modelled."""
    if settings.transform != "auto":
        return transform_of(settings.transform)
    return Identity() if has_no_floor(network["value"]) else scale_for(network["value"].values)


def heights_in(network: xr.Dataset, settings: StationsSettings) -> Floats | None:
    """The stations' elevations as a drift, with NaN for those that the terrain is to give."""
    own = network[ELEVATION].values if ELEVATION in network else None
    if not settings.preparation.elevation:
        return None
    if settings.terrain:
        return np.full(network.sizes["station"], np.nan) if own is None else own
    heights = heights_of(shapely.points(points := points_of(network)), own, None)
    return heights.completed(points).values if heights else None


def with_climatology(
    network: xr.Dataset, settings: StationsSettings, fetched: xr.Dataset | None = None
) -> xr.Dataset:
    """The result of `read_network` with each station's mean, cycle and variance."""
    times, is_wide = Times.from_dataset(network), network.distortion > TOLERATED_DISTORTION
    options, transform = settings.preparation, transform_in(settings, network)
    transform.require(network["value"].values)
    network = with_reading_hour(
        network, transform, options.align, _hours(network, settings, fetched)
    )
    records = prepare(
        data_of(network),
        times.middles if times.is_dated else None,
        seasonal=None if options.seasonal == "auto" else options.seasonal,
        globe=partial(on_globe, crs_of(network)) if is_wide else None,
        transform=transform,
        error=_errors(network, settings),
        describe=partial(_where, network["station"].values, times),
    )
    heights = heights_in(network, settings)
    summary = "\n".join([network.attrs["summary"], *_findings(records, heights is not None)])
    return with_records(network, records, heights).assign_attrs(summary=summary)


def _hours(
    network: xr.Dataset, settings: StationsSettings, fetched: xr.Dataset | None
) -> Floats | None:
    """NOAA's hours of reading. A minimum that is read in the morning is that morning's."""
    may_lag = (settings.observations.element or "TMAX").upper() in ("TMAX", "PRCP")
    if fetched is None or "reading_hour" not in fetched or not may_lag:
        return None
    return fetched["reading_hour"].sel(station=network["station"].values).values


def _errors(network: xr.Dataset, settings: StationsSettings) -> Floats | None:
    """The column `stations.error`."""
    if not settings.stations or not (heading := settings.stations.error):
        return None
    ids = network["station"].values
    rows = Rows.of(settings.stations, ids.tolist(), [heading])
    errors = rows.means(rows.table.numbers(heading))
    if (bad := ~(errors >= 0)).any():
        raise WarpkrigeError(
            f"{rows.table.name}: '{heading}' is missing or negative for {listed(ids[bad])}. Give "
            "each station a standard deviation, or 0 for no more error than the model's nugget."
        )
    return errors


def _where(ids: np.ndarray, times: Times, time: int, station: int) -> str:
    when = f" ({times.labels[time]})" if len(times) > 1 else ""
    return f"at {quoted(ids[station])}{when}"


def _findings(records: Records, has_heights: bool) -> list[str]:
    lines = []
    if records.common:
        lines.append(
            "The records are short or constant, so the stations share one mean in each period."
        )
    elif records.climatology.terms.shape[1] > 1:
        lines.append("Each station has its own mean, variance and annual cycle.")
    if not records.transform.is_linear:
        lines.append(f"The values are modelled on the {records.transform.name} scale.")
    if is_censored(records.values, records.transform):
        share = (
            np.sum(records.values == records.transform.bottom) / np.isfinite(records.values).sum()
        )
        lines.append(f"Of the values, {share:.0%} are zero. They count as censored.")
    if has_heights:
        lines.append("Means are interpolated with a trend in elevation.")
    if records.globe is not None:
        lines.append("The network is too wide for a plane: distances are chords of the globe.")
    return lines
