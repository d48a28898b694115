"""Rule read_stations: a station study's ``observations.nc``, from files, NOAA or a simulation."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.datasets import about, plane_units, with_crs
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.projection import (
    DEGREES,
    choose_projection,
    lonlat,
    worst_distortion,
)
from warpkrige.core.times import Times
from warpkrige.io.maps.features import Features, in_plane
from warpkrige.io.maps.points import HEIGHTS, coordinate_columns, read_points
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.reports import Admit, read_values
from warpkrige.io.observations.request import of_stations
from warpkrige.io.wording import listed
from warpkrige.pipeline.results import lines_of, range_of
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.preparing import with_climatology
from warpkrige.settings.section import given
from warpkrige.settings.station_inputs import SitesSettings, StationObservationsSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.climatology import is_constant, is_short
from warpkrige.stations.records import average
from warpkrige.stations.screening import usable_stations, without_copies
from warpkrige.stations.simulation import simulate_stations


@dataclass(frozen=True)
class _Network:
    """Stations in their own coordinate system, with values on (time, station)."""

    layer: Features
    times: Times
    values: Floats
    quantity: dict[str, str]
    notes: tuple[str, ...] = ()

    def take(self, kept: Bools) -> "_Network":
        if kept.all():
            return self
        return replace(self, layer=self.layer.take(kept), values=self.values[:, kept])


def run_read_stations(stage: Stage[StationsSettings]) -> None:
    stage.write(read_stations(stage.settings, stage.read_optional("ghcn")))


def read_stations(settings: StationsSettings, fetched: xr.Dataset | None = None) -> xr.Dataset:
    """The usable stations in the plane, with their climatology. `fetched` is from `fetch_ghcn`."""
    return with_climatology(read_network(settings, fetched), settings, fetched)


def read_network(
    settings: StationsSettings, fetched: xr.Dataset | None = None, admit: Admit | None = None
) -> xr.Dataset:
    """The usable stations in the plane, each of them once."""
    spec, options = settings.observations, settings.preparation
    if fetched is not None:
        network = _from_ghcn(fetched)
    elif spec.source == "simulated":
        network = _simulated(spec, admit)
    else:
        assert settings.stations is not None
        network = _from_tables(settings.stations, spec, admit)
    if options.average != "none":
        network = _averaged(network, options.average)
    network = network.take(usable_stations(network.values, network.layer.ids))
    plane = choose_projection(network.layer.geometries, network.layer.crs, settings.projection)
    network = replace(network, layer=in_plane(network.layer, plane))
    points = shapely.get_coordinates(network.layer.geometries)
    network = network.take(without_copies(points, network.values, network.layer.ids))
    if options.seasonal is True and not network.times.is_dated:
        raise WarpkrigeError("`preparation.seasonal` needs dates, and these times are not dates.")
    result = _dataset(network)
    result.attrs["distortion"] = worst_distortion(network.layer.geometries, plane)
    result.attrs["summary"] = _summary(network, result["value"])
    if spec.source == "simulated":
        result.attrs |= {"simulated": 1, "source": network.layer.credit}
    return result


def _from_tables(
    stations: SitesSettings, spec: StationObservationsSettings, admit: Admit | None
) -> _Network:
    layer, table = read_points(stations)
    names = layer.columns["name"].tolist() if "name" in layer.columns else None
    own = [stations.id, stations.x, stations.y, stations.elevation, *coordinate_columns(table)]
    request = of_stations(spec, list(filter(None, own)) if stations.has_same_origin(spec) else ())
    reports = read_values(request, PlaceIndex(layer.ids, "station", names), spec.cumulative, admit)
    notes = reports.notes
    if "elevation" not in layer.columns and (column := next(filter(table.has, HEIGHTS), None)):
        notes += (
            f"The stations' '{column}' is not used, unless `stations.elevation` or `covariates` "
            "names it.",
        )
    quantity = about(reports.quantity, spec.units or reports.units)
    return _Network(layer, reports.times, reports.series["value"], quantity, notes)


def _from_ghcn(fetched: xr.Dataset) -> _Network:
    layer = Features(
        fetched["station"].values.tolist(),
        shapely.points(fetched["longitude"].values, fetched["latitude"].values),
        DEGREES,
        "NOAA's station list",
        {name: fetched[name].values for name in ("name", "elevation")},
    )
    value, times = fetched["value"], Times.of(fetched["time"].values, "day")
    return _Network(layer, times, value.values, value.attrs, tuple(lines_of(fetched, "summary")))


def _simulated(spec: StationObservationsSettings, admit: Admit | None) -> _Network:
    if admit:
        admit(spec.times or 2048, spec.sites or 50)
    data = simulate_stations(
        **given(
            warp=spec.warp, stations=spec.sites, times=spec.times, missing=spec.gaps, seed=spec.seed
        )
    )
    ids = [f"S{number + 1}" for number in range(len(data.points))]
    credit = "Simulated, after section 4 of Chen, Morettin, Dias and Chiann"
    layer = Features(ids, shapely.points(data.points), None, credit=credit)
    return _Network(layer, Times.numbered(len(data.values)), data.values, about("simulated value"))


def _averaged(network: _Network, step: str) -> _Network:
    times = network.times
    periods, place = times.within(step)
    if not times.is_dated or len(periods) == len(times):
        raise WarpkrigeError(
            f"`preparation.average: {step}` needs dates that come more often than once a {step}, "
            f"and the data has {times.describe()}. Remove the setting."
        )
    interval = np.median(np.diff(times.stamps) / np.timedelta64(1, "D"))
    means = average(network.values, place, periods.days / interval)
    if np.isnan(means).all():
        raise WarpkrigeError(
            f"No station reports enough of any {step} for an average. Remove `preparation.average`."
        )
    name = network.quantity["long_name"]
    quantity = {**network.quantity, "long_name": f"{name}, mean over a {step}"}
    return replace(network, times=periods, values=means, quantity=quantity)


def _dataset(network: _Network) -> xr.Dataset:
    layer, times, points = (
        network.layer,
        network.times,
        shapely.get_coordinates(network.layer.geometries),
    )
    coords = {**times.coords(), "station": ("station", layer.ids, {"long_name": "station id"})}
    result = xr.Dataset({"value": (("time", "station"), network.values, network.quantity)}, coords)
    result = with_crs(result, layer.crs)
    for axis, values in zip("xy", points.T, strict=True):
        result[axis] = ("station", values, about(f"{axis} in the plane", plane_units(result)))
    if layer.crs is not None:
        degrees = lonlat(points, layer.crs).T
        for name, way, values in zip(
            ("longitude", "latitude"), ("east", "north"), degrees, strict=True
        ):
            result[name] = (
                "station",
                values,
                {**about(name, f"degrees_{way}"), "standard_name": name},
            )
    if "name" in layer.columns:
        result["name"] = (
            "station",
            layer.columns["name"].astype(str),
            {"long_name": "station name"},
        )
    if "elevation" in layer.columns:
        result["elevation"] = ("station", layer.columns["elevation"], about("elevation", "m"))
    return result


def _summary(network: _Network, value: xr.DataArray) -> str:
    values, ids = network.values, np.array(network.layer.ids)
    missing = np.isnan(values).mean()
    gaps = f"{missing:.1%} of the values are missing" if missing else "No value is missing"
    lines = [f"{len(ids):,} stations report over {network.times.describe()}. {gaps}."]
    lines += [range_of(value), *network.notes]
    if not is_short(values) and (constant := is_constant(values)).any():
        lines += [f"Constant, but kept since others share their value: {listed(ids[constant])}."]
    return "\n".join(lines)
