"""Rule read_stations: a station study's ``observations.nc``, from files, NOAA or a simulation."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import shapely
import xarray as xr

from warpkrige.arrays import Floats
from warpkrige.errors import WarpkrigeError
from warpkrige.geometry.projection import (
    DEGREES,
    TOLERATED_DISTORTION,
    choose_projection,
    lonlat,
    worst_distortion,
)
from warpkrige.io.maps import Layer, in_plane
from warpkrige.io.netcdf import plane_units, with_crs
from warpkrige.io.observations import read_values
from warpkrige.io.points import read_points
from warpkrige.io.times import Times
from warpkrige.io.wording import quoted
from warpkrige.simulation.stations import simulate_stations
from warpkrige.stages.results import about
from warpkrige.stages.station_results import on_globe, with_records
from warpkrige.stations.records import Records, average, prepare, usable_stations


@dataclass(frozen=True)
class _Network:
    """Stations in their own coordinate system, with values on (time, station)."""

    layer: Layer
    times: Times
    values: Floats
    quantity: dict[str, str]


def read_stations(settings: dict[str, Any], fetched: xr.Dataset | None = None) -> xr.Dataset:
    """The usable stations in the plane, with their climatology. `fetched` is from `fetch_ghcn`."""
    spec, options = settings["observations"], settings["preparation"]
    if fetched is not None:
        network = _from_ghcn(fetched)
    elif spec.get("source") == "simulated":
        network = _simulated(spec)
    else:
        network = _from_files(settings["stations"], spec)
    if options["average"] != "none":
        network = _averaged(network, options["average"])
    kept = usable_stations(network.values, network.layer.ids)
    layer, times, values = network.layer.take(kept), network.times, network.values[:, kept]

    plane = choose_projection(layer.geometries, layer.crs, settings["projection"])
    layer = in_plane(layer, plane)
    distortion = worst_distortion(layer.geometries, plane)
    if options["seasonal"] is True and not times.is_dated:
        raise WarpkrigeError("`preparation.seasonal` needs dates, and these times are not dates.")
    records = prepare(
        shapely.get_coordinates(layer.geometries),
        values,
        times.middles if times.is_dated else None,
        seasonal=None if options["seasonal"] == "auto" else options["seasonal"],
        elevation=layer.columns.get("elevation") if options["elevation"] else None,
        globe=partial(on_globe, plane) if distortion > TOLERATED_DISTORTION else None,
        describe=partial(_where, layer, times),
    )
    result = with_records(_dataset(layer, times, records, network.quantity), records)
    result.attrs |= {"distortion": distortion, "summary": _summary(records, times)}
    if spec.get("source") == "simulated":
        result.attrs |= {"simulated": 1, "source": layer.credit}
    return result


def _where(layer: Layer, times: Times, time: int, station: int) -> str:
    when = f" ({times.labels[time]})" if len(times) > 1 else ""
    return f"at {quoted(layer.ids[station])}{when}"


def _from_files(stations: dict[str, Any], spec: dict[str, Any]) -> _Network:
    layer = read_points(stations)
    names = layer.columns["name"].tolist() if "name" in layer.columns else None
    reports = read_values(spec, layer.ids, "station", names)
    quantity = about(reports.quantity, spec.get("units", "1"))
    return _Network(layer, reports.times, reports.series["value"], quantity)


def _from_ghcn(fetched: xr.Dataset) -> _Network:
    layer = Layer(
        fetched["station"].values.tolist(),
        shapely.points(fetched["longitude"].values, fetched["latitude"].values),
        DEGREES,
        "NOAA's station list",
        {name: fetched[name].values for name in ("name", "elevation")},
    )
    value = fetched["value"]
    return _Network(layer, Times.of(fetched["time"].values, "day"), value.values, value.attrs)


def _simulated(spec: dict[str, Any]) -> _Network:
    keys = {
        "warp": "warp",
        "sites": "stations",
        "times": "times",
        "gaps": "missing",
        "seed": "seed",
    }
    data = simulate_stations(**{name: spec[key] for key, name in keys.items() if key in spec})
    ids = [f"S{number + 1}" for number in range(len(data.points))]
    credit = "Simulated, after section 4 of Chen, Morettin, Dias and Chiann"
    layer = Layer(ids, shapely.points(data.points), None, credit=credit)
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


def _dataset(layer: Layer, times: Times, records: Records, quantity: dict[str, str]) -> xr.Dataset:
    coords = {**times.coords(), "station": ("station", layer.ids, {"long_name": "station id"})}
    result = xr.Dataset({"value": (("time", "station"), records.values, quantity)}, coords)
    result = with_crs(result, layer.crs)
    for axis, values in zip("xy", records.points.T, strict=True):
        result[axis] = ("station", values, about(f"{axis} in the plane", plane_units(result)))
    if layer.crs is not None:
        degrees = lonlat(records.points, layer.crs).T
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


def _summary(records: Records, times: Times) -> str:
    missing = np.isnan(records.values).mean()
    gaps = f"{missing:.1%} of the values are missing" if missing else "No value is missing"
    lines = [f"{len(records.points):,} stations report over {times.describe()}. {gaps}."]
    if records.common:
        lines.append("The records are short, so the stations share one mean in each period.")
    elif records.climatology.terms.shape[1] > 1:
        lines.append("Each station has its own mean, variance and annual cycle.")
    if records.elevation is not None:
        lines.append("Means are interpolated with a trend in elevation.")
    if records.globe is not None:
        lines.append("The network is too wide for a plane: distances are chords of the globe.")
    return "\n".join(lines)
