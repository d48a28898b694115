"""From a network as it was read to records that can be fitted: their scale and climatology."""

from functools import partial

import numpy as np
import xarray as xr

from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.projection import TOLERATED_DISTORTION
from warpkrige.core.times import Times
from warpkrige.core.transforms import Transform, transform_of
from warpkrige.io.wording import quoted
from warpkrige.pipeline.stations.stored import data_of, on_globe, with_records
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.records import Records, prepare


def transform_in(settings: StationsSettings) -> Transform:
    """The scale on which a study's values are modelled."""
    return transform_of("none" if settings.transform == "auto" else settings.transform)


def with_climatology(network: xr.Dataset, settings: StationsSettings) -> xr.Dataset:
    """The result of `read_network` with each station's mean, cycle and variance."""
    times, is_wide = Times.from_dataset(network), network.distortion > TOLERATED_DISTORTION
    options = settings.preparation
    has_drift = options.elevation and "elevation" in network
    records = prepare(
        data_of(network),
        times.middles if times.is_dated else None,
        seasonal=None if options.seasonal == "auto" else options.seasonal,
        elevation=network["elevation"].values if has_drift else None,
        globe=partial(on_globe, crs_of(network)) if is_wide else None,
        transform=transform_in(settings),
        describe=partial(_where, network["station"].values, times),
    )
    summary = "\n".join([network.attrs["summary"], *_findings(records)])
    return with_records(network, records).assign_attrs(summary=summary)


def _where(ids: np.ndarray, times: Times, time: int, station: int) -> str:
    when = f" ({times.labels[time]})" if len(times) > 1 else ""
    return f"at {quoted(ids[station])}{when}"


def _findings(records: Records) -> list[str]:
    lines = []
    if records.common:
        lines.append(
            "The records are short or constant, so the stations share one mean in each period."
        )
    elif records.climatology.terms.shape[1] > 1:
        lines.append("Each station has its own mean, variance and annual cycle.")
    if not records.transform.is_linear:
        lines.append(f"The values are modelled on the {records.transform.name} scale.")
    if records.elevation is not None:
        lines.append("Means are interpolated with a trend in elevation.")
    if records.globe is not None:
        lines.append("The network is too wide for a plane: distances are chords of the globe.")
    return lines
