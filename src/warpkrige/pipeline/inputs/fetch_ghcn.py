"""Rule fetch_ghcn: the records that a study asks of NOAA."""

import pandas as pd
import xarray as xr

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.observations.layouts import MAX_VALUES
from warpkrige.io.sources.ghcn import days_of, find_stations, ghcn_daily
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.section import given
from warpkrige.settings.station_inputs import StationObservationsSettings
from warpkrige.settings.stations import StationsSettings


def run_fetch_ghcn(stage: Stage[StationsSettings]) -> None:
    stage.write(fetch_ghcn(stage.settings.observations, stage.mirror))


def fetch_ghcn(spec: StationObservationsSettings, mirror: str | None) -> xr.Dataset:
    """Find, fetch and read the stations of an ``observations: {source: ghcn}``."""
    most_stations(spec, stations := stations_of(spec, mirror))
    options = given(
        coverage=spec.coverage,
        most_complete=spec.most_complete,
        keep_flagged=spec.keep_flagged,
        presumed_zero=spec.presumed_zero,
    )
    return ghcn_daily(stations, spec.element or "TMAX", spec.years or (), mirror=mirror, **options)


def stations_of(spec: StationObservationsSettings, mirror: str | None) -> pd.DataFrame:
    """Those that NOAA's lists leave to be fetched."""
    return find_stations(
        spec.element or "TMAX",
        spec.years,
        states=spec.states,
        countries=spec.countries,
        bbox=spec.bbox,
        network=spec.network,
        ids=spec.ids,
        coverage=spec.coverage or 0.0,
        mirror=mirror,
    )


def most_stations(spec: StationObservationsSettings, listed: pd.DataFrame) -> int:
    """How many of the `listed` stations can be kept. Too many for the years are refused."""
    count, days = min(len(listed), spec.most_complete or len(listed)), days_of(spec.years or ())
    if count * len(days) > MAX_VALUES:
        raise WarpkrigeError(
            f"{count:,} GHCN stations over {len(days):,} days take {8e-9 * count * len(days):.1f} "
            f"GB for each variable, and many times that in memory. The limit is {MAX_VALUES:,} "
            "values. Shorten `years`, narrow the choice of stations, or set `most_complete`."
        )
    return int(count)
